"""What the graph formats share: weights, direction flags, and lists of nodes and edges."""

from collections.abc import Iterable
from typing import NamedTuple

from topoveil.errors import InputError
from topoveil.files.building import EdgeList
from topoveil.files.numbers import Numbers
from topoveil.files.source import Source
from topoveil.wording import listed, shown


def _weight(value: object, sender: str, listener: str) -> float | None:
    text = "" if value is None else str(value).strip()
    return Numbers(None).finite(text, f"the edge {shown(sender)} to {shown(listener)}") if text else None


def flag_of(value: object) -> bool | None:
    """Whether the value says "directed"; None if there is no value."""
    if value is None:
        return None
    word = str(value).strip().lower()
    if word not in ("true", "1", "yes", "directed", "false", "0", "no", "undirected", "mutual"):
        raise InputError(f"{shown(word)} is not a direction. Write true or false, directed or undirected.")
    return word in ("true", "1", "yes", "directed")


class Edge(NamedTuple):
    sender: str
    listener: str
    weight: object  # as the file gives it, or None
    directed: bool | None


def collect(nodes: Iterable[tuple[str, str]], edges: Iterable[Edge], source: Source) -> EdgeList:
    """`nodes` are pairs of id and label. Two with one id would silently become one, so they are refused."""
    found = EdgeList()
    for count, (id_, label) in enumerate(nodes):
        if found.node(id_, label) < count:
            raise InputError(f"two nodes have the id {shown(id_)}. Give each its own.")
    declared = len(found.numbers)
    for sender, listener, weight, directed in edges:
        found.add(sender, listener, _weight(weight, sender, listener), directed)
    if declared and (extra := list(found.numbers)[declared:]):
        source.note(f"Edges name nodes that the file does not list, so they were added: {listed(extra)}.")
    return found
