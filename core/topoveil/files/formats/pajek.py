"""Pajek.

networkx's reader drops *Arcslist and *Edgeslist, needs a line for every vertex, and gives one
direction to a file that has both *Arcs and *Edges.
"""

import re
from collections.abc import Iterator

from topoveil.errors import InputError
from topoveil.files.formats.attributes import Edge, collect
from topoveil.files.numbers import Numbers, is_number
from topoveil.files.options import ReadOptions
from topoveil.files.source import Source
from topoveil.model.graph import Graph, check_size
from topoveil.wording import shown

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_EDGE_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")


def read_pajek(source: Source, options: ReadOptions) -> Graph:
    labels: dict[str, str] = {}
    edges: list[Edge] = []
    section, row = "", 0
    for number, line in enumerate(source.text().split("\n"), 1):
        words = [quoted or bare for quoted, bare in _WORD.findall(line)]
        place = f"line {number}"
        if not words or words[0].startswith(("%", "#")):
            continue
        if words[0].startswith("*"):
            section, row = words[0].lower(), 0
            if section == "*vertices" and labels:
                source.note("The file holds more than one network or partition; the first network was read.")
                break
            if section == "*vertices":
                labels = dict.fromkeys((str(i + 1) for i in range(_count(words, place))), "")
        elif section == "*vertices":
            labels[_vertex(words[0], labels, place)] = "".join(words[1:2])
        elif section in _EDGE_SECTIONS:
            row += 1
            edges += _edges(section, words, row, labels, place)
            check_size(0, len(edges))
    return collect(labels.items(), edges, source).graph(options)


def _count(words: list[str], place: str) -> int:
    if len(words) < 2 or not re.fullmatch(r"[0-9]{1,18}", words[1]):
        raise InputError(f"{place}: *Vertices must be followed by their number. Add it.")
    check_size(int(words[1]))
    return int(words[1])


def _vertex(word: str, labels: dict[str, str], place: str) -> str:
    if (id_ := word.lstrip("0")) not in labels:
        raise InputError(f"{place}: {shown(word)} is not a vertex from 1 to {len(labels):,}. Correct it.")
    return id_


def _edges(section: str, words: list[str], row: int, labels: dict[str, str], place: str) -> Iterator[Edge]:
    if section == "*matrix":  # of arcs: row i holds those that leave vertex i
        if len(words) != len(labels):
            raise InputError(f"{place}: a *Matrix row needs {len(labels):,} numbers. Mend the row.")
        sender = _vertex(str(row), labels, place)
        weights = Numbers().read_all(words, place)
        yield from (Edge(sender, str(j), weight, True) for j, weight in enumerate(weights, 1) if weight)
        return
    sender, directed = _vertex(words[0], labels, place), section.startswith("*arcs")
    if section.endswith("list"):
        yield from (Edge(sender, _vertex(word, labels, place), None, directed) for word in words[1:])
    else:
        weight = words[2] if len(words) > 2 and is_number(words[2]) else None
        yield Edge(sender, _vertex("".join(words[1:2]), labels, place), weight, directed)
