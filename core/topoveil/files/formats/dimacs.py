"""DIMACS: a line `p edge N M`, and then `e u v` for each link or `a u v w` for each arc."""

import re

from topoveil.errors import InputError
from topoveil.files.formats.attributes import Edge, collect
from topoveil.files.names import numbered
from topoveil.files.options import ReadOptions
from topoveil.files.source import Source
from topoveil.model.graph import Graph, check_size
from topoveil.wording import shown

_PROBLEM = re.compile(r"^\s*p\s+(\w+)\s+(\d{1,18})\s+(\d{1,18})\s*$", re.MULTILINE)
_EDGE = re.compile(r"(?:([ea])\s+)?(\d+)\s+(\d+)(?:\s+(\S+))?(\s.*)?")  # PACE's files leave out the letter
_OTHER_LINES = ("c", "p", "n", "v", "#", "%")  # comments, the problem, and data on nodes


def read_dimacs(source: Source, options: ReadOptions) -> Graph:
    """An `a` line is a one-way edge, and any other a two-way one."""
    text = source.text().lower()
    if not (problem := _PROBLEM.search(text)):
        raise InputError(
            "DIMACS needs a line such as `p edge 4 5`, with the numbers of nodes and edges. Add it."
        )
    nodes, announced = int(problem[2]), int(problem[3])
    check_size(nodes, announced)
    edges = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if edge := _EDGE.fullmatch(line):
            weight = None if edge[5] else edge[4]  # several numbers are bounds and costs
            edges.append(Edge(edge[2], edge[3], weight, edge[1] == "a"))
        elif line and not line.startswith(_OTHER_LINES):
            raise InputError(f"line {number}: DIMACS does not allow {shown(line)}. Correct it.")
    if announced not in (len(edges), 2 * len(edges), len(edges) / 2):  # a link may count once or twice
        source.note(f"The file announces {announced:,} edges but lists {len(edges):,}: is it cut short?")
    is_from_zero = any("0" in edge[:2] for edge in edges)
    names = map(str, range(nodes)) if is_from_zero else numbered(nodes)
    return collect(((name, "") for name in names), edges, source).graph(options)
