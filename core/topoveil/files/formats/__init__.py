"""Graph and array formats, and telling them apart by content: a file's extension is often no guide.

Each reader is imported when it is needed, so that a CSV file loads no other format's library.
"""

import re
from importlib import import_module

from topoveil.errors import InputError
from topoveil.files.building import from_matrix
from topoveil.files.formats.graph6 import is_graph6
from topoveil.files.json_text import is_json
from topoveil.files.matrices import is_sparse, read_sparse
from topoveil.files.options import ReadOptions
from topoveil.files.source import Source
from topoveil.model.graph import Graph

_READERS = {
    "graphml": "markup.read_markup",
    "gexf": "markup.read_markup",
    "gml": "gml.read_gml",
    "json": "node_link.read_node_link",
    "pajek": "pajek.read_pajek",
    "dot": "dot.read_dot",
    "dimacs": "dimacs.read_dimacs",
    "graph6": "graph6.read_graph6",
    "matpower": "matpower.read_matpower",
    "mtx": "arrays.read_matrix_market",
    "mat": "arrays.read_matlab",
    "npy": "arrays.read_numpy",
}
_OPENINGS = {
    "graphml": r"<(?:\?xml|!--|!doctype|(?:\w+:)?(?:graphml|gexf|html)\b)",
    "json": r'\{\s*["}]|\[\s*(?:\{\s*["}]|\]|\Z)',
    "dimacs": r"(?:c(?:[ \t][^\n]*)?\n\s*)*+p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+\s*\n",
    "pajek": r"\*(?:vertices|network)\b",
    "gml": r'(?:\w+\s+(?:"[^"]*"|[\d.]+)\s+){0,5}graph\s*\[',
    "dot": r'(?:strict\s+)?(?:di)?graph\b\s*(?:"[^"]*"|[^\s{,;]+)?\s*\{',
}
_MATPOWER = re.compile(
    r"""\bmpc\.(?:bus|branch)\s*=\s*\[|\bppc\[["'](?:bus|branch)|^function.*\bbaseMVA""", re.MULTILINE
)
_COMMENTS = re.compile(r"(?:\s|(?:#|%|//)[^\n]*|/\*.*?\*/)*+", re.DOTALL)


def read_file(source: Source, options: ReadOptions) -> Graph:
    """The graph in a file, read in the format that the options give or else its content shows."""
    if options.format in (None, "matrix") and options.radius is None and is_sparse(source):
        names, W = read_sparse(source)
        return from_matrix(W, options, names)
    kind = options.format or format_of(source)
    if kind in ("matrix", "edges", "adjacency") and format_of(source) == "json":
        kind = "json"
    if kind not in _READERS:
        from topoveil.files.tables.kinds import read_tabular

        return read_tabular(source, options)
    arrays = kind in ("mat", "npy")
    unusable = {
        "--radius": options.radius is not None and not arrays,
        "--select": options.select is not None and not arrays,
        "--columns": options.columns is not None,
    }
    for flag in (flag for flag, given in unusable.items() if given):
        raise InputError(f"{flag} does not apply to this file's format ({kind}). Leave it out.")
    module, reader = _READERS[kind].split(".")
    graph: Graph = getattr(import_module(f"{__name__}.{module}"), reader)(source, options)
    return graph


def format_of(source: Source) -> str | None:
    """The file's format, as `--format` names it, or None for a table."""
    if source.start.startswith(b"\x93NUMPY"):
        return "npy"
    if source.start.startswith(b"PK\x03\x04"):
        return "npy" if any(name.endswith(".npy") for name in source.archive().namelist()) else None
    named_mat = source.path.suffix.lower() == ".mat" and b"\x00" in source.start[:4]  # version 4 has no mark
    if named_mat or re.match(rb"MATLAB \d\.\d MAT-file", source.start):
        return "mat"
    text = source.opening()
    if re.match(r"\s*%+\s*matrixmarket", text, re.IGNORECASE):
        return "mtx"
    code = _COMMENTS.sub("", text, count=1)
    if _MATPOWER.search(text):
        return "matpower"
    if is_graph6(code.strip()):
        return "graph6"
    if is_json(code):
        return "json"
    kinds = (kind for kind, opening in _OPENINGS.items() if re.match(opening, code, re.IGNORECASE))
    # A damaged file is better refused by its own format's reader than misread as a table.
    suffix = source.path.suffix.lower().lstrip(".")
    return next(kinds, suffix if suffix in _READERS and suffix != "mat" else None)
