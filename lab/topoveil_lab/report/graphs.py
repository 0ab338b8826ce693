"""The true graph beside the best attack's. Where names no longer fit, a close-up with names follows."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from topoveil.model.network import Network
from topoveil_lab.audit import Audit
from topoveil_lab.report.axes import marks
from topoveil_lab.report.layout import places
from topoveil_lab.report.markup import Markup, breadth, joined, legend, picture, short, stroke, tag

_WIDTH, _HEIGHT = 520, 400
_NAMED_NODES, _ARROWS = 60, 400
_MAX_EDGES = 12_000  # more would be one blot
_CLOSE_UP_NODES, _CLOSE_UP_EDGES = 16, 50
Edges = Collection[tuple[int, int]]


def graphs(audit: Audit) -> Markup:
    network, true, guessed = audit.record.network, audit.true_links, audit.guessed_links
    used = audit.record.effective.edges
    right = guessed & true
    exposed = frozenset((i, j) for i, j in right if (i, j) in used or (audit.two_way and (j, i) in used))
    kinds = {"exposed": exposed, "inferred": right - exposed, "hidden": true - right, "false": guessed - true}
    meanings = {
        "exposed": "carries states",
        "inferred": "hidden, yet guessed",
        "hidden": "not found",
        "false": "a false guess",
    }
    keys = [
        (stroke(kind), f"{text} ({len(kinds[kind]):,})") for kind, text in meanings.items() if kinds[kind]
    ]
    keys += [(marks("node.watched", 15, 7, 5), "heard in this run"), (marks("node", 15, 7, 5), "not heard")]
    parts = [legend(*keys)]
    if len(true) <= _MAX_EDGES:
        parts.append(_pair(audit, range(network.n), kinds, ""))
    else:
        parts.append(tag("p.note", f"With over {_MAX_EDGES:,} links, only a part of the network is drawn."))
    if not _legible(network.n, kinds):
        nodes = _neighbourhood(network)
        parts.append(_pair(audit, nodes, kinds, f", near {short(network.names[nodes[0]], 16)}"))
    note = (
        "A line is a link that runs both ways." if audit.two_way else "An arrow runs from sender to listener."
    )
    note += " The attacker knows the design, may hear all nodes, and has as many guesses as there are links."
    if audit.links_found != len(right):
        note += " Some of its guesses tie: the picture draws them by lot, and the headline gives the mean."
    return joined([*parts, tag("p.note", note)])


def _legible(n: int, kinds: dict[str, frozenset[tuple[int, int]]]) -> bool:
    return n <= _NAMED_NODES and sum(map(len, kinds.values())) <= _ARROWS


def _neighbourhood(network: Network) -> list[int]:
    """The nodes nearest to one of median degree."""
    nodes = [sorted(range(network.n), key=lambda node: len(network.senders[node]))[network.n // 2]]
    edges = 0
    for node in nodes:
        for other in (*network.senders[node], *network.listeners[node]):
            if len(nodes) < _CLOSE_UP_NODES and edges < _CLOSE_UP_EDGES and other not in nodes:
                edges += sum(near in nodes for near in (*network.senders[other], *network.listeners[other]))
                nodes.append(other)
    return nodes


def _pair(
    audit: Audit, nodes: Sequence[int], kinds: dict[str, frozenset[tuple[int, int]]], where: str
) -> Markup:
    network, observed = audit.record.network, set(audit.record.observed.names)
    place = {node: k for k, node in enumerate(nodes)}
    kinds = {
        kind: frozenset((place[i], place[j]) for i, j in edges if i in place and j in place)
        for kind, edges in kinds.items()
    }
    names = [network.names[node] for node in nodes]
    named = _legible(len(nodes), kinds)
    inside = named and max(map(breadth, names)) <= 3.4
    radius = (
        (13 if len(nodes) <= 20 else 10.5)
        if inside
        else 6
        if named
        else float(np.clip(45 / np.sqrt(len(nodes)), 0.8, 4))
    )
    margin = 10 if not named else 24 if inside else 50
    unit = places(network.W[list(nodes)][:, list(nodes)])
    points = (margin + unit[:, 0] * (_WIDTH - 2 * margin)) + 1j * (20 + unit[:, 1] * (_HEIGHT - 48))
    fine = ".fine" if sum(map(len, kinds.values())) > 80 else ""
    lines = {
        kind: _arrows(kind + fine, sorted(edges), points, radius)
        if named and not audit.two_way
        else _lines(kind + (fine if named else ".thin"), edges, points)
        for kind, edges in kinds.items()
    }
    found = lines["inferred"], lines["exposed"]
    attacker = f"What the best attack ({audit.best_attack}) draws{where}"
    heard = np.array([name in observed for name in names])
    speck = "" if named else ".speck"
    dots = [
        marks(f"node{speck}", points[~heard].real, points[~heard].imag, radius),
        marks(f"node.watched{speck}", points[heard].real, points[heard].imag, radius),
        *(_labels(names, points, heard, inside) if named else ()),
    ]
    return tag(
        "div.panels",
        picture(f"The true network{where}", _WIDTH, _HEIGHT, lines["hidden"], *found, *dots),
        picture(attacker, _WIDTH, _HEIGHT, lines["false"], *found, *dots),
    )


def _labels(names: list[str], points: np.ndarray, heard: np.ndarray, inside: bool) -> Iterable[Markup]:
    few = len(names) <= 20
    for name, point, dark in zip(names, points.tolist(), heard.tolist(), strict=True):
        style = (".inverse" if dark else "") if inside else ".halo" if few else ".halo.small"
        label = short(name, 13 if few else 10)
        whole = tag("title", short(name, 200)) if label != name else ""
        yield tag(f"text.name{style}", label, whole, x=point.real, y=point.imag + (0 if inside else 14))


def _arrows(kind: str, edges: Edges, points: np.ndarray, radius: float) -> Markup:
    """Each bends a little to its own side, so that the two directions of a link stay apart."""
    shafts, heads = [], []
    for listener, sender in edges:
        start, end = points[sender], points[listener]
        bend = (start + end) / 2 + 1j * _unit(end - start) * (5 + abs(end - start) / 25)
        start, arrival = start + _unit(bend - start) * radius, _unit(end - bend)
        end -= arrival * (radius + 2)
        shafts.append(f"M{_xy(start)}Q{_xy(bend)} {_xy(end)}")
        heads.append(f"M{_xy(end - arrival * (6 + 3j))}L{_xy(end)} {_xy(end - arrival * (6 - 3j))}")
    return joined([tag(f"path.{kind}", d="".join(shafts)), tag(f"path.{kind}.heads", d="".join(heads))])


def _lines(kind: str, edges: Edges, points: np.ndarray) -> Markup:
    links = sorted({(min(edge), max(edge)) for edge in edges})
    spots = [f"{point.real:.0f} {point.imag:.0f}" for point in points.tolist()]
    return tag(f"path.{kind}", d="".join(f"M{spots[i]} {spots[j]}" for i, j in links))


def _unit(vector: complex) -> complex:
    return vector / (abs(vector) or 1)


def _xy(point: complex) -> str:
    return f"{point.real:.1f} {point.imag:.1f}"
