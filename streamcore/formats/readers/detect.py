"""Which format an input has: by its content where that tells, and otherwise by its name."""

import re

from streamcore.formats.readers.binary.ipc import FILE_MAGIC, STREAM_MAGIC
from streamcore.formats.readers.binary.npy import MAGIC as NPY_MAGIC
from streamcore.formats.readers.binary.webgraph import properties_beside
from streamcore.formats.readers.declared import DIMACS_COMMENT, DIMACS_PROBLEM, KONECT_BANNER, MATRIX_BANNER
from streamcore.formats.readers.json_lines import is_json_lines
from streamcore.formats.sources.decoding import marked_encoding
from streamcore.formats.sources.streams import Stream
from streamcore.formats.text.file import TextFile
from streamcore.runtime.errors import InputError

_BY_SUFFIX = {f".{name}": name for name in ("mtx", "metis", "graph-txt", "adjlist", "sif", "dimacs")}
_BY_SUFFIX |= {".graph": "metis", ".adj": "adjlist", ".clq": "dimacs", ".col": "dimacs", ".gr": "dimacs"}
_SKIPPED = r"\s*(?:(?:[#%]|//)[^\r\n]*\s+)*+"
_BY_START = {
    "graphml": r"(?=<).*?<(\w+:)?graphml[\s>]",
    "gexf": r"(?=<).*?<(\w+:)?gexf[\s>]",
    "gml": r'(?:(?:creator|version|comment)\s+(?:"[^"]*"|[^\r\n]*)\s+)*graph\s*\[',
    "pajek": r"\*(?:vertices|network|description)\s",
    # Two lines with six or more numbers each, or the start of one that is longer than any list of columns.
    "edge-index": r"(?:(?:\d[\d.e+]*+[ \t,]*+){6,}+\s*+){1,2}\Z",
}
_FOREIGN = [
    (r"(?:strict\s+)?(?:di)?graph\b[^{\r\n,;]*\s*\{", "Graphviz", "Load it with networkx, and pass it from Python."),
    (r"<(?:!doctype|html|\?xml)", "a web page or XML", "If it was meant to be a download, fetch the raw file."),
    (r'\{\s*"|\[\s*[\[{]', "JSON", "Write one object on each line, as `jq -c '.[]'` does for a list of them."),
    (r"version https://git-lfs", "a Git LFS pointer", "Fetch the real file with `git lfs pull`."),
]
_BINARY_MAGIC = (b"7z\xbc\xaf", b"Rar!\x1a", b"\x04\x22\x4d\x18", b"PK\x03\x04")
_CONTROL = re.compile(rb"[\x02-\x08\x0e-\x19\x1c]")


def binary_format(stream: Stream) -> str | None:
    """The format, unless the input is text."""
    first_bytes, suffix = stream.first_bytes, stream.suffix * bool(stream.first_bytes)
    if stream.suffix == ".graph" and properties_beside(stream):
        return "webgraph"
    if first_bytes.startswith(NPY_MAGIC):
        return "npy"
    if (first_bytes.startswith((b"PAR1", b"PARE")) and first_bytes[4:5] < b" ") or suffix == ".parquet":
        return "parquet"
    if first_bytes.startswith((FILE_MAGIC + b"\0", STREAM_MAGIC)) or suffix in (".arrow", ".feather"):
        return "arrow"
    if first_bytes.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{stream.label} is an older spreadsheet or document, such as .xls. Save the sheet as CSV.")
    if first_bytes.startswith(_BINARY_MAGIC) or (_CONTROL.search(first_bytes) and marked_encoding(first_bytes) is None):
        if stream.suffix == ".graph":
            return "webgraph"
        raise InputError(
            f"{stream.label} is neither text nor a binary format that streamcore reads. Unpack or convert it; "
            "if it is text after all, use --format and --encoding."
        )
    return None


def text_format(file: TextFile) -> str:
    text = file.next_lines().decode(errors="replace")
    if _begins(text, r"\{") and is_json_lines(file):
        return "jsonl"
    lines = [line for line in re.split(r"[\r\n]+", text) if line.strip()]
    name = next((name for name, pattern in _BY_START.items() if _begins(file.head(), pattern)), "")
    if name == "edge-index" and (file.suffix in _BY_SUFFIX or not _is_edge_index(file, lines)):
        name = ""
    for pattern, kind, remedy in () if name else _FOREIGN:
        if _begins(text, pattern):
            raise InputError(f"{file.name} is {kind}, which streamcore does not read. {remedy}")
    name = name or _native_format(file, lines)
    chosen = any(file.reading.options.get(f"{end}_column") is not None for end in ("source", "target"))
    if name in ("sif", "edge-index") and (chosen or file.reading.weighted):
        return "edges"
    if name != "edges" and chosen:
        raise InputError(
            f"{file.name} has the format {name}, whose columns are fixed. Add --format edges to choose them."
        )
    return name


def _begins(text: str, pattern: str) -> bool:
    return re.match(_SKIPPED + pattern, text, re.IGNORECASE | re.DOTALL) is not None


def _is_edge_index(file: TextFile, lines: list[str]) -> bool:
    rows = [line.replace(",", " ").split() for line in lines if not re.match(r"\s*[#%]", line)]
    are_whole = not any(re.search(r"\.\d*[1-9]\d*$|e-", word) for row in rows for word in row[:20])
    return are_whole and (len(rows[0]) > 1000 if len(rows) == 1 else len(rows[0]) == len(rows[1]))


def _native_format(file: TextFile, lines: list[str]) -> str:
    if not lines:
        return "edges"
    if MATRIX_BANNER.match(lines[0]):
        return "mtx"
    if KONECT_BANNER.match(lines[0]):
        return "konect"
    first = next((line for line in lines if not DIMACS_COMMENT.match(line)), "")
    if DIMACS_PROBLEM.match(first):
        return "dimacs"
    name = _BY_SUFFIX.get(file.suffix, "edges")
    return "edges" if name == "mtx" and len(first.split()) != 3 else name
