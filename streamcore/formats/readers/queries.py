"""A file of queries: the vertices of one on each line, or a table headed `query, vertex`."""

import csv
import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import closing
from typing import Literal, NamedTuple

from streamcore.formats.edges import EdgeBatch, Reading
from streamcore.formats.sources.decoding import Decoder
from streamcore.formats.sources.inputs import streams_of
from streamcore.runtime.errors import InputError
from streamcore.runtime.job import Job
from streamcore.runtime.memory.floor import WORKING_BYTES
from streamcore.runtime.sizes import KIB

_BLOCK_BYTES = 64 * KIB
_LINE_END = re.compile(r"\r\n|\r|\n")
_SEPARATOR_LINE = re.compile(r"sep=(.)")
_FORMS: tuple[Literal["NFC", "NFD"], ...] = ("NFC", "NFD")
_QUOTED = re.compile(r'"[^"]*"')
QUERY_BYTES, NAME_BYTES = 2560, 448  # as Python objects, with their answers
_TEXT_GROWTH = 12  # each way of reading a line has a copy


class QueryLine(NamedTuple):
    """`readings` are the ways to take it, likeliest first: `Jon Snow` may be one name or two."""

    place: str
    readings: list[list[str]]
    label: str | None = None


class _NoSink:
    def add(self, batch: EdgeBatch, worker: int) -> None:
        raise TypeError("a file of queries has no edges")

    def make_room(self, nbytes: int) -> None:
        """It holds nothing."""


def read_queries(job: Job, path: str | os.PathLike[str], encoding: str | None) -> list[QueryLine]:
    name = os.fspath(path)
    if name != "-" and not os.path.exists(name):
        raise InputError(f"{name} does not exist. Check the name.")
    lines = [(number, line.strip(" ")) for number, line in enumerate(_lines(job, name, encoding), 1)]
    lines = [(number, line) for number, line in lines if line.strip(",;\t") and not re.match(r"[#%](\s|$)", line)]
    declared = _SEPARATOR_LINE.fullmatch(lines[0][1]) if lines else None
    queries = [QueryLine(f"{name}, line {n}", _readings(line, declared)) for n, line in lines[bool(declared) :]]
    if queries and ["query", "vertex"] in ([word.lower() for word in words] for words in queries[0].readings):
        queries = _grouped(queries[1:])
    if not queries:
        raise InputError(f"{name} holds no query. Write the vertices of one on each line.")
    return queries


def _lines(job: Job, name: str, encoding: str | None) -> Iterator[str]:
    reading, nbytes = Reading(job, _NoSink(), {}), 0
    with closing(streams_of(reading, name)) as streams:
        for stream in streams:
            decoder, data = Decoder(stream, encoding, reading.warn), bytearray()
            while not decoder.ended:
                data += (block := decoder.read(_BLOCK_BYTES))
                if (nbytes := nbytes + _bytes_for(block)) + WORKING_BYTES > job.budget.free:
                    data.clear()  # the rest is only counted, so that the refusal names a budget for all of it
            if nbytes + WORKING_BYTES > job.budget.free:
                raise job.budget.refusal(nbytes + WORKING_BYTES, "this many queries")
            lines = _LINE_END.split(data.decode(errors="replace").rstrip("\x1a"))
            if decoder.fault:
                fault = decoder.fault.replace("--format and ", "").replace("--encoding", "--queries-encoding")
                raise InputError(f"{name}, line {len(lines)}: {fault}")
            yield from lines
    job.budget.reserve(nbytes)


def _bytes_for(text: bytes | bytearray) -> int:
    """The objects of its queries, from reading them to printing their answers."""
    lines = max(text.count(b"\n"), text.count(b"\r"))
    names = lines + sum(map(text.count, (b" ", b"\t", b",", b";", b"|")))
    return QUERY_BYTES * lines + NAME_BYTES * names + _TEXT_GROWTH * len(text) * (1 if text.isascii() else 4)


def _readings(line: str, declared: re.Match[str] | None) -> list[list[str]]:
    bare = _QUOTED.sub("", line)
    marks = [declared[1]] if declared else [mark for mark in "\t;,|" if mark in bare]
    readings = [_fields(line, mark) for mark in marks]
    if not marks:
        readings = [_fields(line, " "), _fields(line, "\t")][:: -1 if re.search(r"[^\d\s-]", bare) else 1]
    readings += [re.findall(r"[^\s,;]+", line), [line]]
    # An accented letter may be one character or two, depending on what wrote the file.
    others = [[unicodedata.normalize(form, name) for name in names] for form in _FORMS for names in readings]
    return readings if line.isascii() else readings + others


def _fields(line: str, separator: str) -> list[str]:
    try:
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # a field longer than any id
        fields = [line]
    return [field.strip(" \t") for field in fields if field.strip(" \t")]


def _grouped(rows: list[QueryLine]) -> list[QueryLine]:
    groups: dict[str, QueryLine] = {}
    for place, readings, _ in rows:
        pair = next((words for words in readings if len(words) == 2), None)
        if pair is None:
            raise InputError(f"{place}: each row needs a query and a vertex.")
        groups.setdefault(pair[0], QueryLine(f"the query that begins in {place}", [[]], pair[0])).readings[0].append(
            pair[1]
        )
    return list(groups.values())
