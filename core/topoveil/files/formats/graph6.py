"""graph6 and sparse6, nauty's one-line forms of an undirected graph. networkx decodes them."""

import re
from dataclasses import replace

from topoveil.errors import InputError
from topoveil.files.building import from_networkx
from topoveil.files.options import ReadOptions
from topoveil.files.source import Source, parsing
from topoveil.model.graph import Graph, check_size

_HEADER = re.compile(r">>\w+6<<")


def _announced_nodes(code: str) -> tuple[int, int]:
    """The number of nodes that a line starts with, and how many characters say so."""
    start, end = (2, 8) if code.startswith("~~") else (1, 4) if code.startswith("~") else (0, 1)
    return sum((ord(sign) - 63) << 6 * k for k, sign in enumerate(reversed(code[start:end]))), end


def is_graph6(opening: str) -> bool:
    """Whether each line is in the format's alphabet, and has the length that its nodes need."""
    if _HEADER.match(opening):
        return True
    if not re.fullmatch(r"(?:[:&]?[?-~]{2,}(?:\s+|\Z))+", opening) or " " in opening.strip():
        return False
    return all(code[0] in ":&" or len(code) > 60_000 or _is_complete(code) for code in opening.split()[:9])


def _is_complete(code: str) -> bool:
    nodes, used = _announced_nodes(code)
    return len(code) == used + (nodes * (nodes - 1) // 2 + 5) // 6


def read_graph6(source: Source, options: ReadOptions) -> Graph:
    """The file's first graph, with its nodes numbered from 0."""
    import networkx as nx

    code, *others = _HEADER.sub("", source.text()).split() or [""]
    if code.startswith("&"):
        raise InputError("digraph6 is not read. Save the graph as a list of edges, with nauty's `showg -e`.")
    if others:
        source.note("The file holds several graphs; the first was read.")
    is_sparse = code.startswith(":")
    check_size(_announced_nodes(code[is_sparse:])[0])
    with parsing("graph6 file"):
        graph = (nx.from_sparse6_bytes if is_sparse else nx.from_graph6_bytes)(code.encode())
    return from_networkx(graph, replace(options, directed=None))
