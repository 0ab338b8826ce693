"""GML.

networkx's reader refuses much that real files hold: repeated labels, parallel edges without
`multigraph 1`, text beyond ASCII. This one takes only what a network needs.
"""

import html
import re
from typing import TypeAlias

from topoveil.errors import InputError
from topoveil.files.formats.attributes import Edge, collect, flag_of
from topoveil.files.options import ReadOptions
from topoveil.files.source import Source
from topoveil.model.graph import Graph, check_size
from topoveil.wording import shown

Block: TypeAlias = "list[tuple[str, str | Block]]"
_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[\[\]]|[^\s\[\]]+')
_ENTITY = re.compile(r"&#?\w{1,10};")


def _parse(text: str) -> Block:
    stack: list[Block] = [[]]
    key = None
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token.startswith("#"):
            continue
        if key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None and (token[0].isalpha() or token[0] == "_"):
            key = token.lower()
        elif key is None or token == "]":
            line = text.count("\n", 0, match.start()) + 1
            raise InputError(
                f"line {line}: GML does not allow {shown(token)} here. Mend it, or export it again."
            )
        elif token == "[":
            stack.append([])
            stack[-2].append((key, stack[-1]))
            key = None
        else:
            stack[-1].append((key, _ENTITY.sub(lambda entity: html.unescape(entity[0]), token.strip('"'))))
            key = None
    if len(stack) > 1:
        raise InputError("the GML ends inside a [ ] block, so it seems cut short. Export it again.")
    return stack[0]


def _blocks(block: Block, name: str) -> list[Block]:
    return [value for key, value in block if key == name and not isinstance(value, str)]


def _fields(block: Block) -> dict[str, str]:
    return {key: value for key, value in block if isinstance(value, str)}


def read_gml(source: Source, options: ReadOptions) -> Graph:
    text = source.text()
    check_size(*(sum(1 for _ in re.finditer(rf"{block}\s*\[", text)) for block in ("node", "edge")))
    graphs = _blocks(_parse(text), "graph")
    if not graphs:
        raise InputError("it has no `graph [ ... ]` block, so it is not GML. Check --format.")
    if len(graphs) > 1:
        source.note("The file holds several graphs; the first was read.")
    directed = flag_of(_fields(graphs[0]).get("directed"))
    nodes = (
        (node.get("id", node.get("label", "")), node.get("label", node.get("name", "")))
        for node in map(_fields, _blocks(graphs[0], "node"))
    )
    edges = (
        Edge(edge.get("source", ""), edge.get("target", ""), edge.get("weight", edge.get("value")), directed)
        for edge in map(_fields, _blocks(graphs[0], "edge"))
    )
    return collect(nodes, edges, source).graph(options)
