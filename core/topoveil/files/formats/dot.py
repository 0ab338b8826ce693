"""Graphviz DOT: its nodes and edges, at any depth of subgraphs.

Nodes are named by their ids, since DOT's labels are drawing instructions. pydot's parser takes
milliseconds an edge, too slow for thousands of nodes, so this reads the tokens itself.
"""

import re
from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

from topoveil.errors import InputError
from topoveil.files.formats.attributes import Edge, collect
from topoveil.files.options import ReadOptions
from topoveil.files.source import Source
from topoveil.model.graph import Graph, check_size
from topoveil.wording import shown

_TOKEN = re.compile(
    r'(?:\s+|//[^\n]*|\#[^\n]*|/\*.*?\*/)|"(?P<quoted>(?:[^"\\]|\\.)*+)"'
    r"|(?P<word>(?:-(?=[\d.]))?(?:[\w.]|[^\x00-\x7f\s])+)|(?P<sign>--|->|.)",
    re.DOTALL,
)
_DRAWING = frozenset({"label", "color", "penwidth", "style"})
_DEVICE = re.compile(r"\{([^|]*)\|0x[0-9a-fA-F]{16}")  # Zigbee2MQTT's label: the name, and then the address
_KEYWORDS = ("strict", "graph", "digraph", "subgraph", "node", "edge")


class _Token(NamedTuple):
    kind: str  # "id", a keyword, or the sign itself
    text: str
    at: int


def _tokens(text: str) -> Iterator[_Token]:
    at = 0
    while match := _TOKEN.match(text, at):
        start, at = match.span()
        if match["sign"] == "<":  # an HTML string, in which brackets nest
            depth = 1
            while depth and at < len(text):
                depth += (text[at] == "<") - (text[at] == ">")
                at += 1
            yield _Token("id", text[start + 1 : at - 1], start)
        elif match["quoted"] is not None:
            yield _Token("id", match["quoted"].replace("\\\n", "").replace('\\"', '"'), start)
        elif word := match["word"]:
            yield _Token(word.lower() if word.lower() in _KEYWORDS else "id", word, start)
        elif sign := match["sign"]:
            yield _Token(sign, sign, start)


class _Parser:
    def __init__(self, text: str) -> None:
        self.nodes: dict[str, str] = {}
        self.edges: list[Edge] = []
        self.is_drawing = False  # an edge with weight 0 is drawn, so weights only guide the layout
        self._text = text
        self._tokens = _tokens(text)
        self._end = _Token("end", "the end of the file", len(text))
        self.next = next(self._tokens, self._end)

    def take(self, *kinds: str) -> _Token | None:
        if self.next.kind not in kinds:
            return None
        token, self.next = self.next, next(self._tokens, self._end)
        return token

    def expect(self, *kinds: str) -> _Token:
        if token := self.take(*kinds):
            return token
        line = self._text.count("\n", 0, self.next.at) + 1
        raise InputError(
            f"line {line}: DOT does not allow {shown(self.next.text)} here. "
            "Put names with signs in double quotes, and check that the file is whole."
        )

    def block(self, defaults: dict[str, str]) -> list[str]:
        """Reads `{ ... }`, and gives the nodes in it. `defaults` are the edge attributes in force."""
        self.expect("{")
        defaults, members = dict(defaults), []
        while not self.take("}"):
            if keyword := self.take("graph", "node", "edge"):
                attributes = self._attributes()
                defaults |= attributes if keyword.kind == "edge" else {}
            elif not self.take(";", ","):
                members += self._statement(defaults)
        return list(dict.fromkeys(members))

    def _statement(self, defaults: dict[str, str]) -> list[str]:
        groups, arrows = [self._group(defaults)], []
        while arrow := self.take("--", "->"):
            arrows.append(arrow.kind == "->")
            groups.append(self._group(defaults))
        attributes = defaults | self._attributes()
        way = attributes.get("dir", "").lower()
        is_drawn = not _DRAWING.isdisjoint(attributes) and attributes.get("style") != "invis"
        self.is_drawing |= is_drawn and attributes.get("weight") == "0"
        if not arrows and len(groups[0]) == 1 and (device := _DEVICE.match(attributes.get("label", ""))):
            self.nodes[groups[0][0]] = device[1]
        for (senders, listeners), one_way in zip(pairwise(groups), arrows, strict=True):
            check_size(len(self.nodes), len(self.edges) + len(senders) * len(listeners))
            directed = one_way and way not in ("both", "none")
            self.edges += (
                Edge(a, b, attributes.get("weight"), directed) for a, b in product(senders, listeners)
            )
        return [node for group in groups for node in group]

    def _group(self, defaults: dict[str, str]) -> list[str]:
        if self.take("subgraph"):
            self.take("id")
        if self.next.kind == "{":
            return self.block(defaults)
        name = self._id()
        if self.take("="):  # an attribute of the graph
            self._id()
            return []
        while self.take(":"):  # a port
            self._id()
        self.nodes.setdefault(name, "")
        check_size(len(self.nodes))
        return [name, *self._group(defaults)] if self.take(",") and self.next.kind == "id" else [name]

    def _id(self) -> str:
        text = self.expect("id").text
        while self.take("+"):
            text += self.expect("id").text
        return text

    def _attributes(self) -> dict[str, str]:
        found = {}
        while self.take("["):
            while not self.take("]"):
                key = self._id().lower()
                found[key] = self._id() if self.take("=") else "true"
                if self.next.text.startswith("-") and found[key][-1:] in ("e", "E"):  # as in 1e-05
                    found[key] += self._id()
                self.take(",", ";")
        return found


def read_dot(source: Source, options: ReadOptions) -> Graph:
    parser = _Parser(source.text())
    parser.take("strict")
    parser.expect("graph", "digraph")
    parser.take("id")
    parser.block({})
    if parser.take("strict", "graph", "digraph"):
        source.note("The file holds several graphs; the first was read.")
    edges = parser.edges
    if parser.is_drawing:
        source.note("Edges of weight 0 are drawn, so the weights were taken for layout hints, and not used.")
        edges = [edge._replace(weight=None) for edge in edges]
    if any(parser.nodes.values()):  # a Zigbee map's arrow shows which end reported a radio link
        edges = [edge._replace(weight=None, directed=None) for edge in edges]
    return collect(parser.nodes.items(), edges, source).graph(options)
