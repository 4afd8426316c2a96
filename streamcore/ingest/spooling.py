"""From a user's source and options to spooled edges, and what the import says of them."""

from typing import Any

from streamcore.formats.edges import Reading
from streamcore.formats.readers.dispatch import read_edges
from streamcore.formats.readers.vertex_files import read_lone_vertices
from streamcore.ingest.build import Source
from streamcore.ingest.distinct import Counts
from streamcore.ingest.plausibility import doubts_of_counts
from streamcore.ingest.sink import SpoolingSink
from streamcore.runtime.job import Job


def spool(reading: Reading, spooler: SpoolingSink, source: Any) -> None:
    """If the reading leaves bodies to others, the listed vertices must wait for those."""
    read_edges(reading, source)
    if not reading.bodies:
        spool_listed_vertices(reading, spooler.has_ids)


def spool_listed_vertices(reading: Reading, has_ids: bool) -> None:
    if (listed := reading.options.get("vertex_file")) is not None:
        reading.integer_ids = not reading.has_text and has_ids
        read_lone_vertices(reading, listed)


def tell_of_rows(reading: Reading, source: Source) -> None:
    if not source.pairs:
        cause = "every row was skipped" if reading.skipped_rows else reading.why_no_edges
        reading.warn(f"the graph has no edges: {cause}")


def tell_of_merging(job: Job, source: Source, counts: Counts) -> None:
    def warn(text: str) -> None:
        source.notes.append(text)
        source.warnings.append(text)
        job.progress.warn(text)

    rules, distinct = source.rules, counts.edges + counts.light
    repeats = source.pairs - (counts.loops - source.lone) - distinct
    if counts.light:
        source.notes.append(f"dropped {counts.light:,} edge(s) lighter than {rules.merging.min_weight:g}")
    if source.pairs and not counts.edges:
        cause = "every edge is lighter than --min-weight" if counts.light else "every row joins a vertex to itself"
        warn(f"the graph has no edges: {cause}")
    for doubt in doubts_of_counts(source.guesses, source.pairs, counts.loops - source.lone, source.ids.count, distinct):
        warn(doubt)
    from_both_ends = not rules.directed and repeats == distinct and counts.balance == 0
    if rules.valued and repeats and not from_both_ends and "repeats" not in source.form.options:
        warn(
            f"{repeats:,} row(s) repeat an edge, which keeps only its largest weight. Give --repeats sum for amounts, "
            "--repeats any for chances, or --repeats max if this is meant."
        )
