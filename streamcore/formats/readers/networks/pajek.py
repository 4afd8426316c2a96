"""Pajek's .net and .paj files. Vertices are known by their numbers."""

import re
from collections.abc import Iterator

from streamcore.formats.edges import check_vertex_count
from streamcore.formats.readers.networks.elements import Elements
from streamcore.formats.text.file import TextFile
from streamcore.runtime.errors import shown

_LINKS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_NO_NETWORKS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")  # each has a *Vertices of its own
_NUMBER = re.compile(r"[-+]?[0-9.][0-9.eE+-]*")


def _lines(file: TextFile) -> Iterator[tuple[int, list[str]]]:
    while text := file.next_lines():
        first = file.line
        for line, words in enumerate(map(bytearray.split, file.take(len(text.splitlines())).splitlines()), first):
            if words and not words[0].startswith((b"%", b"#", b"\x1a")):
                yield line, [word.decode(errors="replace") for word in words]


def read_pajek(file: TextFile) -> None:
    elements, section, is_network = Elements(file, "Pajek"), "", True
    count, first_mode, cell = -1, 0, 0

    def vertex(line: int, word: str) -> str:
        if not re.fullmatch(r"-?[0-9]{1,18}", word) or not 1 <= abs(int(word)) <= count:  # a minus draws a dotted line
            raise file.error(
                line, f"{shown(word)} is no vertex number from 1 to the count after *Vertices. Correct it."
            )
        return str(abs(int(word)))

    def end_section(line: int) -> None:
        if section == "*matrix" and cell != (first_mode or count) * (count - first_mode):
            raise file.error(line, "the matrix above has too few or too many entries for its vertices. Correct it.")

    line = file.line
    for line, words in _lines(file):
        if words[0].startswith("*"):
            end_section(line)
            section, cell = words[0].lower().partition(":")[0], 0
            is_network = section == "*network" or (is_network and section not in _NO_NETWORKS)
            if section == "*vertices" and is_network:
                if count >= 0:
                    raise file.error(line, "a second network begins here. Put each into a file of its own.")
                if not re.fullmatch(r"[0-9]{1,18}( [0-9]{1,18})?", " ".join(words[1:])):
                    raise file.error(line, "expected the count of vertices after *Vertices. Complete the line.")
                count, first_mode = int(words[1]), int("".join(words[2:]) or 0)
                check_vertex_count(count, f"{file.name}, by line {line},")
            elif is_network and section not in (*_LINKS, "*network", "*description"):
                raise file.error(line, f"a section {shown(words[0])} is not read. Save the network without it.")
            continue
        if section not in _LINKS or not is_network:
            if section == "*vertices" and is_network and len(words) > 1:
                vertex(line, words[0])
            continue
        words, directed = words[words[0].endswith(":") :], section.startswith("*arcs")  # that is a relation's number
        if section == "*matrix":
            for word in words:
                (row, column), cell = divmod(cell, max(1, count - first_mode)), cell + 1
                if not re.fullmatch(r"-?0*\.?0*", word):
                    ends = vertex(line, str(row + 1)), str(first_mode + column + 1)
                    elements.edge(line, ends, not first_mode, word, None)
        elif section.endswith("list"):
            for word in words[1:]:
                elements.edge(line, (vertex(line, words[0]), vertex(line, word)), directed, None, "1")
        elif len(words) < 2:
            raise file.error(line, "expected two vertex numbers. Complete the line.")
        else:
            weight = words[2] if len(words) > 2 and _NUMBER.fullmatch(words[2]) else None
            elements.edge(line, (vertex(line, words[0]), vertex(line, words[1])), directed, weight, "1")
    end_section(line)
    if count < 0:
        raise file.error(1, "it has no line *Vertices, so it is no Pajek file. Check --format.")
    elements.finish()
    file.reading.declare(1, count)
