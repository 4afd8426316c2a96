"""GML: keys and values, where a value is a number, a quoted text, or more of them in brackets."""

import html
import re
from collections.abc import Iterator

from streamcore.formats.readers.networks.elements import MOST_DEPTH, Elements
from streamcore.formats.text.file import MAX_LINE_BYTES, TextFile

_TOKEN = re.compile(rb'\r\n?|\n|#[^\r\n]*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_ENTITY = re.compile(r"&#?\w+;")


def _tokens(file: TextFile) -> Iterator[tuple[int, str]]:
    line, rest = file.line, b""
    for piece in _then_none(file):
        text = rest + (piece or b"")
        found, rest = _TOKEN.findall(text), b""
        if piece is not None and found and text.endswith(found[-1]):  # it may go on in the next piece
            rest = found.pop()
        for token in found:
            if token[0] not in b"\r\n#":
                yield line, token.decode(errors="replace")
            line += token[0] in b"\r\n" or token.count(b"\n")
        if len(rest) > MAX_LINE_BYTES:
            raise file.error(line, "a quote opens and does not close. Close it.")


def _then_none(file: TextFile) -> Iterator[bytearray | None]:
    yield from file.pieces()
    yield None


def _value(token: str) -> str:
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1]) if token[0] == '"' else token


def read_gml(file: TextFile) -> None:
    elements, key, line, graphs, directed = Elements(file, "GML"), None, file.line, 0, False
    path: list[str] = []
    own: dict[str, str] = {}  # of the node or edge that is open
    has_edges = False
    for line, token in _tokens(file):
        if key is None and token == "]" and path:
            if path == ["graph", "node"]:
                elements.node(line, own.get("id"))
            elif path == ["graph", "edge"]:
                weight = own.get("weight", own.get("value") if elements.is_weight("weight") else None)
                elements.edge(line, (own.get("source"), own.get("target")), directed, weight, None)
                has_edges = True
            path.pop()
        elif token == "]" or (key is None and not re.fullmatch(r"\w[\w.-]*", token)):
            raise file.error(line, "keys and values do not take turns here, so it is no valid GML. Export it again.")
        elif key is None:
            key = token.lower()
        else:
            if token == "[":
                path.append(key)
                own, graphs = {} if len(path) == 2 else own, graphs + (path == ["graph"])
                if len(path) > MOST_DEPTH:
                    raise elements.too_deep(line)
                if graphs > 1:
                    raise file.error(line, "a second graph begins here. Put each into a file of its own.")
            elif path == ["graph"] and key == "directed":
                directed = _value(token) != "0"
                if directed and has_edges and file.reading.directed:
                    raise file.error(line, "`directed` comes after some edges. Move it above them.")
            elif len(path) == 2 and elements.is_weight(key):
                own["weight"] = _value(token)
            elif len(path) == 2 and key in ("id", "source", "target", "value"):
                own[key] = _value(token)
            key = None
    if path or key is not None or not graphs:
        raise file.error(line, "it ends before its graph does. Download or export it again.")
    elements.finish()
