"""GraphML and GEXF.

Read with expat itself, because networkx's readers expand entities, refuse graphs that mix directed
and undirected edges, and fail on attributes that do not matter here. Any namespace will do.
"""

from xml.parsers import expat

from topoveil.errors import InputError
from topoveil.files.formats.attributes import Edge, collect, flag_of
from topoveil.files.options import ReadOptions
from topoveil.files.source import Source
from topoveil.model.graph import Graph, check_size
from topoveil.wording import shown


class _Reader:
    """Gathers each node and edge as one dictionary: its XML attributes, and its data by name."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.items: dict[str, list[dict[str, str]]] = {"node": [], "edge": []}
        self.default_weight: str | None = None
        self._keys: dict[str, str] = {}
        self._open: list[tuple[str, dict[str, str]]] = []
        self._text: list[str] = []
        self._graphs = 0

    def _enclosing(self, *tags: str) -> dict[str, str]:
        return next((fields for tag, fields in reversed(self._open) if tag in tags), {})

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2].lower()
        fields = {key.lower(): value for key, value in attributes.items()}
        self._check(tag)
        if tag == "key":
            self._keys[fields.get("id", "")] = fields.get("attr.name", fields.get("id", "")).lower()
        elif tag in self.items and self._graphs == 1:
            graph = self._enclosing("graph")
            if default := graph.get("edgedefault", graph.get("defaultedgetype")):
                fields.setdefault("directed", fields.get("type", default))
            self.items[tag].append(fields)
            check_size(len(self.items["node"]), len(self.items["edge"]))
        self._open.append((tag, fields))
        self._text.clear()

    def _check(self, tag: str) -> None:
        if not self._open and tag not in ("graphml", "gexf"):
            raise InputError(
                f"this is {shown(tag)} markup, not GraphML or GEXF. Export or download the graph itself."
            )
        if tag == "hyperedge":
            raise InputError("it has hyperedges, and a consensus needs pairs. Replace them by edges.")
        if len(self._open) > 200:
            raise RecursionError
        self._graphs += tag == "graph" and len(self._open) == 1
        if self._graphs > 1:
            self.source.note("The file holds several graphs; the first was read.")

    def text(self, text: str) -> None:
        self._text.append(text)

    def end(self, _: str) -> None:
        tag, fields = self._open.pop()
        text = "".join(self._text).strip()
        self._text.clear()
        if tag == "data" and text:
            key = fields.get("key", "")
            self._enclosing("node", "edge", "graph")[f"data {self._keys.get(key, key.lower())}"] = text
        elif tag == "nodelabel" and text:  # yEd's
            self._enclosing("node").setdefault("data label", text)
        elif tag == "default":
            declaration = self._enclosing("key")
            if self._keys.get(declaration.get("id", "")) == "weight" and declaration.get("for") != "node":
                self.default_weight = text


def _refuse_entity(*_: object) -> None:
    raise InputError("it defines XML entities, which can grow without bound. Remove its DOCTYPE.")


def read_markup(source: Source, options: ReadOptions) -> Graph:
    reader, parser = _Reader(source), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler, parser.EntityDeclHandler = reader.text, _refuse_entity
    try:
        parser.Parse(source.text().lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(f"the XML is broken ({error}). Mend it, or export it again.") from None
    nodes = (
        (node.get("id", ""), node.get("data label") or node.get("data name") or node.get("label", ""))
        for node in reader.items["node"]
    )
    edges = (
        Edge(
            edge.get("source", ""),
            edge.get("target", ""),
            edge.get("data weight", edge.get("weight", reader.default_weight)),
            flag_of(edge.get("directed", edge.get("type"))),
        )
        for edge in reader.items["edge"]
    )
    return collect(nodes, edges, source).graph(options)
