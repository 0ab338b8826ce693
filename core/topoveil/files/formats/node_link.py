"""JSON: node-link (`links` or `edges`, as networkx, D3 and Cytoscape write it), adjacency, or a matrix."""

from typing import Any

import numpy as np

from topoveil.errors import InputError
from topoveil.files.building import from_matrix
from topoveil.files.formats.attributes import Edge, collect, flag_of
from topoveil.files.json_text import parse_json
from topoveil.files.numbers import whole
from topoveil.files.options import ReadOptions
from topoveil.files.source import Source, parsing
from topoveil.model.graph import Graph

_SHAPE = 'node-link JSON needs "nodes", and "links" or "edges" with a "source" and a "target" each.'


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
        return _text(_first(_fields(value), "id", "name", "index"))
    return "" if value is None else whole(str(value)) if isinstance(value, float) else str(value).strip()


def read_node_link(source: Source, options: ReadOptions) -> Graph:
    document = parse_json(source.text())
    if isinstance(document, list) and document and all(isinstance(row, list) for row in document):
        with parsing("matrix of numbers"):
            matrix = np.array(document, dtype=np.float64)
        return from_matrix(matrix, options)
    top = {"links": document} if isinstance(document, list) else _fields(document)
    top = _fields(top.get("graph")) | _fields(top.get("elements")) | top
    listing = top.get("nodes") or []
    if isinstance(listing, dict):
        listing = [_fields(node) | {"id": id_} for id_, node in listing.items()]
    links = _first(top, "links", "edges", "adjacency")
    if not isinstance(listing, list) or not isinstance(links, list):
        raise InputError(_SHAPE)
    nodes = [_fields(node) if isinstance(node, dict) else {"id": node} for node in listing]
    ids = [_text(_first(node, "id", "key", "name", "label")) or str(i) for i, node in enumerate(nodes)]
    if links is top.get("adjacency"):
        links = [
            _fields(other) | {"source": id_, "target": other}
            for id_, others in zip(ids, links, strict=False)
            if isinstance(others, list)
            for other in others
        ]
    edges = _by_id([_edge(link, flag_of(top.get("directed"))) for link in links], ids)
    labels = [_text(_first(node, "label", "name")) for node in nodes]
    return collect(zip(ids, labels, strict=True), edges, source).graph(options)


def _edge(link: Any, directed: bool | None) -> Edge:
    fields = (
        dict(zip(("source", "target", "weight"), link, strict=False))
        if isinstance(link, list)
        else _fields(link)
    )
    sender, listener = _text(_first(fields, "source", "from")), _text(_first(fields, "target", "to"))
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
