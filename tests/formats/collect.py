"""Running a reader without building a store."""

from typing import NamedTuple

from streamcore.formats.edges import Reading
from streamcore.formats.options import checked
from streamcore.formats.readers.dispatch import read_edges
from streamcore.runtime.arrays.texts import Texts
from tests.support import job


class Collected(NamedTuple):
    vertices: set
    edges: list  # sorted, with ids as text, and without self-loops
    notes: str


class Sink:
    def __init__(self):
        self.rows = []

    def add(self, batch, worker):
        ids = batch.ids
        ids = [ids.item(i) for i in range(ids.size)] if isinstance(ids, Texts) else list(map(str, ids.tolist()))
        weights = [batch.weights.tolist()] if len(batch.weights) else []
        self.rows += list(zip(ids[0::2], ids[1::2], *weights, strict=True))

    def make_room(self, nbytes):
        pass


def collect(source, threads=2, **options):
    with job(threads) as work:
        reading = Reading(work, sink := Sink(), checked(options))
        read_edges(reading, source)
    vertices = {end for row in sink.rows for end in row[:2]}
    return Collected(vertices, sorted(row for row in sink.rows if row[0] != row[1]), "\n".join(reading.notes))


def edges(text):
    """`a>b c>d` as a sorted list of pairs; _ stands for a space."""
    return sorted(tuple(pair.replace("_", " ").split(">")) for pair in text.split())
