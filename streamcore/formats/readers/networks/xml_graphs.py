"""GraphML and GEXF. No entity is ever declared, expanded or fetched."""

import re
from xml.parsers import expat

from streamcore.formats.readers.networks.elements import MOST_DEPTH, Elements
from streamcore.formats.text.file import TextFile
from streamcore.runtime.sizes import MIB

_LONGEST_TAG = 2 * MIB  # the parser holds one whole
_MOST_NAMES = 10_000  # of elements and attributes, which the parser keeps
# With one of these, the parser would drop an unknown entity from an id in silence. Without, that is an error.
_OUTSIDE_TYPE = re.compile(rb"<!DOCTYPE[^<>\[]*>")

Attributes = dict[str, str]


class _Document:
    """A subclass says what the format calls things."""

    name, direction_attribute, default_direction = "", "", ""

    def __init__(self, file: TextFile) -> None:
        self._file, self._elements, self._above = file, Elements(file, self.name), file.line - 1
        self._names: dict[str, str] = {}
        self._parser = expat.ParserCreate("utf-8", intern=self._names)
        self._open: list[str] = []
        self._directions: list[bool] = []  # of the graphs that are open
        self._graphs, self._edge_line = 0, 0
        self._edge: Attributes = {}
        self._key: str | None = None  # the id of the attribute that has the weights
        self._weight: str | None = None
        self._default: str | None = None
        self._text: str | None = None  # of an element that holds a weight
        self._is_in_key = False

    @property
    def _line(self) -> int:
        return self._above + self._parser.CurrentLineNumber

    def read(self) -> None:
        parser, fed = self._parser, 0
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = self._characters, self._refuse_type
        try:
            for piece in self._file.pieces():
                if not fed:
                    self._above += piece[: len(piece) - len(piece.lstrip())].count(b"\n")
                    piece = bytearray(_OUTSIDE_TYPE.sub(lambda found: b"\n" * found[0].count(b"\n"), piece.lstrip(), 1))
                parser.Parse(piece, False)
                fed += len(piece)
                if (fed - parser.CurrentByteIndex) % (1 << 32) > _LONGEST_TAG or len(self._names) > _MOST_NAMES:
                    raise self._file.error(self._line, "a tag is over 2 MiB long, or there are too many kinds of tag.")
            parser.Parse(b"", True)
        except expat.ExpatError as error:
            problem = f"it is cut short, or no valid XML ({expat.ErrorString(error.code)}). Export it again."
            raise self._file.error(self._above + error.lineno, problem) from error
        if not self._graphs:
            raise self._file.error(1, f"it has no <graph>, so it is no {self.name}. Check --format.")
        self._elements.finish()

    def _refuse_type(self, *_: object) -> None:
        raise self._file.error(self._line, "its DOCTYPE may declare entities, which are never expanded. Remove it.")

    def _start(self, name: str, attributes: Attributes) -> None:
        parent, name = self._open[-1] if self._open else "", name.rpartition(":")[2]
        self._open.append(name)
        if len(self._open) > MOST_DEPTH:
            raise self._elements.too_deep(self._line)
        if "data" in self._open[:-1]:  # it may hold any XML, such as yEd's drawings
            return
        if name == "graph":
            self._graphs += not self._directions
            if self._graphs > 1:
                raise self._file.error(self._line, "a second graph begins here. Put each into a file of its own.")
            self._directions.append(attributes.get(self.direction_attribute, self.default_direction) == "directed")
        elif name == "node":
            self._elements.node(self._line, attributes.get("id"))
        elif name == "edge":
            self._edge, self._edge_line, self._weight = attributes, self._line, None
        elif name == "hyperedge":
            raise self._file.error(self._line, "a hyperedge has more than two ends. Export the graph without them.")
        elif name == "default" and self._is_in_key:
            self._text = ""
        self._note_weight(parent, name, attributes)

    def _characters(self, text: str) -> None:
        if self._text is not None:
            self._text = (self._text + text).lstrip()[:1000]

    def _end(self, _: str) -> None:
        name, text, self._text = self._open.pop(), self._text, None
        if text is not None:
            self._weight, self._default = (self._weight, text) if name == "default" else (text, self._default)
        if "data" in self._open:
            return
        if name == "graph":
            self._directions.pop()
        elif name == "edge":
            ends, directed = (self._edge.get("source"), self._edge.get("target")), self._is_directed()
            directed = any(self._directions[-1:]) if directed is None else directed
            self._elements.edge(self._edge_line, ends, directed, self._weight, self._default)

    def _note_weight(self, parent: str, name: str, attributes: Attributes) -> None:
        raise NotImplementedError

    def _is_directed(self) -> bool | None:
        """By the edge's own attributes."""
        raise NotImplementedError


class _GraphML(_Document):
    name, direction_attribute, default_direction = "GraphML", "edgedefault", "directed"

    def __init__(self, file: TextFile) -> None:
        super().__init__(file)
        self._keys: set[str | None] = set()  # networkx writes one for each type that the weights have

    def _note_weight(self, parent: str, name: str, attributes: Attributes) -> None:
        if name == "key":
            is_named = self._elements.is_weight(attributes.get("attr.name", attributes.get("id", "")))
            self._is_in_key = is_named and attributes.get("for", "all") in ("edge", "all")
            self._keys |= {attributes.get("id")} if self._is_in_key else set()
        elif name == "data" and parent == "edge" and attributes.get("key") in self._keys:
            self._text = ""

    def _is_directed(self) -> bool | None:
        return self._edge["directed"] in ("true", "1") if "directed" in self._edge else None


class _Gexf(_Document):
    name, direction_attribute, default_direction = "GEXF", "defaultedgetype", "undirected"
    _class = ""  # whose attributes are being declared

    def _note_weight(self, parent: str, name: str, attributes: Attributes) -> None:
        if name == "attributes":
            self._class = attributes.get("class", "")
        elif name == "attribute":
            self._is_in_key = self._class == "edge" and self._elements.is_weight(attributes.get("title", ""))
            self._key = attributes.get("id") if self._is_in_key else self._key
        elif name == "edge" and self._elements.is_weight("weight"):
            self._weight, self._default = attributes.get("weight"), self._default or "1"
        elif (
            name == "attvalue" and "edge" in self._open and attributes.get("for", attributes.get("id", "")) == self._key
        ):
            self._weight = attributes.get("value")

    def _is_directed(self) -> bool | None:
        return self._edge["type"] == "directed" if "type" in self._edge else None


def read_graphml(file: TextFile) -> None:
    _GraphML(file).read()


def read_gexf(file: TextFile) -> None:
    _Gexf(file).read()
