"""Networks in JSON, or as Python prints a dict.

The forms are node-link (networkx, D3, Cytoscape, Zigbee2MQTT, meshviewer, NetJSON), adjacency (networkx's,
a map from node to neighbours, or nodes that each list theirs), and a list of rows.
"""

from dataclasses import replace
from typing import Any, TypeGuard

import numpy as np

from topoveil.errors import InputError
from topoveil.files.building import from_matrix
from topoveil.files.formats.attributes import Edge, collect, flag_of
from topoveil.files.json_text import parse_json
from topoveil.files.numbers import whole
from topoveil.files.options import ReadOptions
from topoveil.files.source import Source, parsing
from topoveil.files.tables.kinds import from_table
from topoveil.files.tables.table import Table, TableRow
from topoveil.model.graph import Graph
from topoveil.wording import shown

_SHAPE = 'node-link JSON needs "nodes", and "links" or "edges" with a "source" and a "target" each.'
_IDS = ("id", "key", "node_id", "nodeid", "ieeeaddr", "ieee", "name", "label")
_LABELS = ("label", "name", "friendlyname", "friendly_name", "hostname")
_LINKS = ("links", "edges", "adjacency", "connections", "arcs")
_NEIGHBOURS = ("neighbors", "neighbours", "peers", "adjacent")
_MATRICES = ("w", "a", "matrix", "weights", "adj", "adjacency_matrix")


def _fields(item: Any) -> dict[str, Any]:
    """An object's members by lower-case key. Cytoscape keeps them under `data`, graphology `attributes`."""
    if not isinstance(item, dict):
        return {}
    fields = {key.strip().lower(): value for key, value in item.items()}
    return _fields(fields.get("data")) | _fields(fields.get("attributes")) | fields


def _first(fields: dict[str, Any], *keys: str) -> Any:
    return next((fields[key] for key in keys if fields.get(key) is not None), None)


def _text(value: Any) -> str:
    if isinstance(value, dict):  # D3 replaces an edge's ends by the nodes themselves
        return _text(_first(_fields(value), *_IDS, "index"))
    return "" if value is None else whole(str(value)) if isinstance(value, float) else str(value).strip()


def read_node_link(source: Source, options: ReadOptions) -> Graph:
    """Raises InputError if the document is in none of the forms."""
    document = _unwrapped(parse_json(source.text()))
    if _is_rows(document):
        return _from_rows(document, options, source)
    top = {"links": document} if isinstance(document, list) else _fields(document)
    top = _fields(top.get("graph")) | _fields(top.get("elements")) | top
    listing, links = top.get("nodes") or [], _first(top, *_LINKS)
    if links is None and (key := next((key for key in _MATRICES if _is_rows(top.get(key))), None)):
        source.note(f"Read the matrix {shown(key)}.")
        return _from_rows(top[key], options, source, _first(top, "nodes", "names", "labels"))
    if isinstance(listing, dict):
        listing = [_fields(node) | {"id": id_} for id_, node in listing.items()]
    if _lists_neighbours(links):  # such nodes, with nothing around them
        listing, links = links, None
    if not isinstance(listing, list):
        raise InputError(_SHAPE)
    nodes = [_fields(node) if isinstance(node, dict) else {"id": node} for node in listing]
    ids = [_text(_first(node, *_IDS)) or str(i) for i, node in enumerate(nodes)]
    if links is top.get("adjacency") and _is_rows(links):
        if len(links[0]) == len(links) and any(len(set(map(str, row))) < len(row) for row in links):
            return _from_rows(links, options, source, listing)
        links = dict(zip(ids or map(str, range(len(links))), links, strict=False))
    elif links is None and _lists_neighbours(listing):
        links = {id_: _first(node, *_NEIGHBOURS) for id_, node in zip(ids, nodes, strict=True)}
    elif links is None and "nodes" not in top:
        links, ids = document, list(map(_text, document))
        nodes = [{} for _ in ids]
    if isinstance(links, dict):
        links = _adjacent(links)
    if not isinstance(links, list):
        raise InputError(_SHAPE)
    directed = None if "directed" in ids else flag_of(top.get("directed"))
    edges = _by_id([_edge(link, directed) for link in links], ids)
    labels = [_text(_first(node, *_LABELS)) for node in nodes]
    return collect(zip(ids, labels, strict=True), edges, source).graph(options)


def _unwrapped(document: Any) -> Any:
    """The network inside a reply, such as Zigbee2MQTT's `data.value`. Else the document itself."""
    level = [document]
    while level := [part for part in level if isinstance(part, dict)]:
        for part in level:
            if isinstance(_first(_fields(part), *_LINKS), list) or "nodes" in _fields(part):
                return (
                    document if part is document or {"graph", "elements"} & set(_fields(document)) else part
                )
        level = [inner for part in level for inner in part.values()]
    return document


def _is_rows(value: Any) -> TypeGuard[list[list[Any]]]:
    return isinstance(value, list) and bool(value) and all(isinstance(row, list) for row in value)


def _from_rows(rows: list[list[Any]], options: ReadOptions, source: Source, names: Any = None) -> Graph:
    """A square list of numbers is a matrix. Any other is read as a table is."""
    is_square = all(len(row) == len(rows) and not any(isinstance(x, str) for x in row) for row in rows)
    if is_square and options.format in (None, "json", "matrix"):
        with parsing("matrix of numbers"):
            matrix = np.array(rows, dtype=np.float64)
        return from_matrix(
            matrix, options, list(map(_text, names)) if names and isinstance(names, list) else None
        )
    table = Table((TableRow(k, list(map(_text, row))) for k, row in enumerate(rows, 1)), ",")
    return from_table(table, replace(options, format=None) if options.format == "json" else options, source)


def _lists_neighbours(nodes: Any) -> bool:
    return isinstance(nodes, list) and any(_first(_fields(node), *_NEIGHBOURS) is not None for node in nodes)


def _adjacent(neighbours: dict[str, Any]) -> list[dict[str, Any]]:
    """The links in a map from each node to its neighbours: a list, or a map to weights or attributes."""
    links = []
    for node, others in neighbours.items():
        if isinstance(others, dict) and (inner := _first(_fields(others), *_NEIGHBOURS)) is not None:
            others = inner
        if isinstance(others, dict):
            others = [[other, weight] for other, weight in others.items()]
        if not isinstance(others, list | None):
            raise InputError(f"{_SHAPE} A map from nodes to neighbours needs a list for {shown(node)}.")
        for other in others or []:
            fields = dict(zip(("target", "weight"), other, strict=False)) if isinstance(other, list) else None
            links.append({"source": node} | (fields or _fields(other) | {"source": node, "target": other}))
    return links


def _edge(link: Any, directed: bool | None) -> Edge:
    fields = (
        dict(zip(("source", "target", "weight"), link, strict=False))
        if isinstance(link, list)
        else _fields(link)
    )
    sender, listener = (
        _text(_first(fields, *keys))
        for keys in (
            ("source", "from", "src", "sourceieeeaddr", "u"),
            ("target", "to", "dst", "targetieeeaddr", "v"),
        )
    )
    if not sender or not listener:
        raise InputError(_SHAPE)
    weight = _first(fields, "weight", "value")
    return Edge(
        sender, listener, _fields(weight).get("weight") if isinstance(weight, dict) else weight, directed
    )


def _by_id(edges: list[Edge], ids: list[str]) -> list[Edge]:
    """Older files give an edge's ends as places in the list of nodes."""
    ends = {end for edge in edges for end in edge[:2]}
    places = {str(i): id_ for i, id_ in enumerate(ids)}
    if ends <= set(ids) or not ends <= set(places):
        return edges
    return [edge._replace(sender=places[edge.sender], listener=places[edge.listener]) for edge in edges]
