"""W, W + K and the attacker's estimate, on one scale from light to dark. Large ones are pooled in blocks."""

import io

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from topoveil.model.network import Array, Network
from topoveil.model.spectra import Matrix
from topoveil_lab.audit import Audit
from topoveil_lab.report.axes import marks
from topoveil_lab.report.markup import Markup, breadth, joined, legend, picture, png_address, short, tag
from topoveil_lab.results.facts import MAX_DENSE_NODES

_SIZE = 340
_NUMBERED, _NAMED, _BLOCKS = 10, 32, 110  # the most rows that take numbers, take names, and are drawn
_FAINTEST = 1e-6  # of the largest weight: less is an estimate's rounding
_RAMP = np.array([(214, 230, 244), (107, 174, 214), (33, 113, 181), (8, 37, 86)])


def heatmaps(audit: Audit) -> Markup:
    network, strongest = audit.record.network, audit.strongest()
    matrices: dict[str, Matrix] = {"W, the secret": network.W}
    if audit.record.pace is None:
        matrices["W + K, what ran"] = audit.record.effective.W
    elif network.n <= MAX_DENSE_NODES:
        matrices["W + K, what the states show"] = audit.record.dynamics()
    top = float(max(matrix.max() for matrix in matrices.values()))
    if strongest and audit.estimate is not None:
        matrices[f"The estimate ({strongest.attack} attack)"] = audit.estimate
    n, named = network.n, network.n <= _NAMED
    block = -(-n // _BLOCKS)
    order = np.arange(n) if block == 1 else reverse_cuthill_mckee((network.W + network.W.T).tocsr(), True)
    pooled = {title: _pooled(matrix, np.argsort(order) // block) for title, matrix in matrices.items()}
    panels = [picture(title, _SIZE, _SIZE, _map(cells, top, network)) for title, cells in pooled.items()]
    keys = [
        (tag("rect", width=30, height=14, fill=_colour(share)), f"{share * top:.2g}")
        for share in (0.02, 0.25, 0.5, 1)
    ]
    note = "Row i holds the weights that node i gives to the others; white is zero, and a shade shows size. "
    if block > 1:
        note += f"Nodes are sorted to bring neighbours together, and a cell is the largest of {block} by "
        note += f"{block} weights."
    if named:
        keys.append((marks("cross", 15, 7, 4), "an edge of W that is missing here"))
    return joined([legend(*keys), tag("div.panels", *panels), tag("p.note", note)])


def _pooled(matrix: Matrix, cell_of: np.ndarray) -> Array:
    entries = coo_array(matrix)
    if cell_of.max() + 1 == len(cell_of):
        return np.asarray(np.nan_to_num(entries.toarray()))
    cells = np.zeros((cell_of.max() + 1,) * 2)
    np.fmax.at(cells, (cell_of[entries.row], cell_of[entries.col]), np.abs(entries.data))
    return cells


def _map(cells: Array, top: float, network: Network) -> Markup:
    named = network.n <= _NAMED
    margin = 10 + 7 * min(max(map(breadth, network.names)), 9) if named else 20
    side = _SIZE - margin - 2
    shares = np.where(np.abs(cells) > _FAINTEST * top, np.minimum(np.abs(cells) / top, 1), 0)
    centres = margin + (np.arange(len(cells)) + 0.5) * side / len(cells)
    box = {"x": margin, "y": margin, "width": side, "height": side}
    parts = [tag("image", href=png_address(_png(shares)), **box), tag("rect.frame", **box)]
    if not named:
        middle = margin + side / 2
        parts.append(tag("text", "senders", x=middle, y=10))
        return joined([*parts, tag("text", "listeners", transform=f"translate(9 {middle})rotate(-90)")])
    gone = np.array([edge for edge in sorted(network.edges) if not shares[edge]], dtype=int).reshape(-1, 2)
    parts.append(marks("cross", centres[gone[:, 1]], centres[gone[:, 0]], min(4, side / len(cells) / 4)))
    if network.n <= _NUMBERED:
        for i, j in np.argwhere(shares).tolist():
            number = f"{cells[i, j]:.2f}".replace("0.", ".", 1) if abs(cells[i, j]) < 10 else "…"
            style = "text.name.inverse" if shares[i, j] > 0.3 else "text.name"
            parts.append(tag(style, number, x=centres[j], y=centres[i]))
    return joined([*parts, *_names(network.names, centres, margin)])


def _names(names: tuple[str, ...], centres: Array, margin: float) -> list[Markup]:
    size = ".small" if len(names) > 16 else ""
    upright = max(map(breadth, names)) <= (2 if len(names) <= 16 else 1)
    step = 1 if len(names) <= 24 else 2
    labels = []
    for name, at in zip(names[::step], centres[::step].tolist(), strict=True):
        turned = f"translate({at:.1f} {margin - 4})rotate(-90)"
        labels += [
            tag(f"text.name.end{size}", short(name, 9), x=margin - 4, y=at),
            tag(f"text.name{size}", name, x=at, y=margin - 9)
            if upright
            else tag(f"text.name.start{size}", short(name, 9), transform=turned),
        ]
    return labels


def _shades(shares: Array) -> np.ndarray:
    """By the square root, so that light edges show beside heavy self-loops."""
    stops = np.linspace(0, 1, len(_RAMP))
    shades = np.stack([np.interp(np.sqrt(shares), stops, channel) for channel in _RAMP.T], axis=-1)
    return np.where(shares[..., None] > 0, shades, 255).astype(np.uint8)


def _colour(share: float) -> str:
    return f"#{_shades(np.array([share])).tobytes().hex()}"


def _png(shares: Array) -> bytes:
    """Enlarged, so that cells stay sharp in viewers and printers that smooth pictures."""
    from PIL import Image

    side = len(shares) * -(-_SIZE // len(shares))
    file = io.BytesIO()
    Image.fromarray(_shades(shares)).resize((side, side), Image.Resampling.NEAREST).save(file, "PNG")
    return file.getvalue()
