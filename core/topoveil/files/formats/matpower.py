"""MATPOWER and PYPOWER cases: a node for each bus, and a link for each branch that is in service."""

import re
from typing import Any

import numpy as np

from topoveil.errors import InputError
from topoveil.files.formats.attributes import Edge, collect
from topoveil.files.numbers import Numbers
from topoveil.files.options import ReadOptions
from topoveil.files.source import Source
from topoveil.files.tables.literals import literals_in, without_comments
from topoveil.model.graph import Graph
from topoveil.wording import counted

_STATUS = 10  # the column of a branch that is 0 if it is switched off
_BUS_TYPE, _ISOLATED = 1, 4


def read_matpower(source: Source, options: ReadOptions) -> Graph:
    """The graph of a case in MATLAB's or Python's text. Nothing in it is run."""
    code = without_comments(source.text())
    return from_case(_table(code, "bus"), _table(code, "branch"), options, source)


def _table(code: str, name: str) -> Any:
    """The matrix assigned to `name`. Only the columns that matter are converted; the others hold 1."""
    start = re.search(rf"""\b{name}(?:["']\])?\s*=\s*(?:(?:np\.)?array\(\s*)?(?=\[)""", code)
    end = start and re.compile(r"\](?!\s*[,\]])").search(code, start.end())
    if not start or not end:
        if name == "bus":
            return np.empty((0, 2))
        raise InputError("a MATPOWER case needs `mpc.branch = [ ... ];`. Check that the file is whole.")
    above = "\n" * code.count("\n", 0, start.end())  # keeps the lines' numbers
    rows = [row for literal in literals_in(above + code[start.end() : end.end()]) for row in literal.rows]
    table = np.ones((len(rows), _STATUS + 1))
    for k, row in enumerate(rows):
        for j in (0, 1, _STATUS) if name == "branch" and row.width > _STATUS else (0, 1):
            table[k, j] = Numbers().finite(row.cell(j), row.place)
    return table


def from_case(buses: Any, branches: Any, options: ReadOptions, source: Source) -> Graph:
    """The graph of a case's two matrices. Nodes are named by their bus numbers."""
    in_service = branches[:, _STATUS] != 0
    isolated = buses[buses[:, _BUS_TYPE] == _ISOLATED, 0]
    in_service &= ~np.isin(branches[:, :2], isolated).any(axis=1)
    source.note("Read as a MATPOWER case: a node for each bus, and a link for each branch in service.")
    if len(isolated) or not in_service.all():
        source.note(
            f"Left out what is out of service: {counted(int((~in_service).sum()), 'branch row')} and "
            f"{counted(len(isolated), 'bus row')}."
        )
    nodes = ((f"{bus:.0f}", "") for bus in buses[buses[:, _BUS_TYPE] != _ISOLATED, 0])
    edges = (Edge(f"{a:.0f}", f"{b:.0f}", None, False) for a, b in branches[in_service, :2])
    return collect(nodes, edges, source).graph(options)
