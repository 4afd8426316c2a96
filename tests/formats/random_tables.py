"""Random graphs written as tables, with columns that are no ends. Run it to count how they are read."""

import random
import re
from collections import Counter
from datetime import datetime, timedelta

import pyarrow as pa
import pyarrow.parquet as pq

import streamcore as sc
from streamcore.formats.edges import Reading
from streamcore.formats.readers.dispatch import read_edges
from tests.formats.collect import Sink
from tests.support import folder, job

_END_NAMES = [
    ("source", "target"),
    ("caller", "callee"),
    ("protein_a", "protein_b"),
    ("p", "q"),
    ("author", "mentioned"),
]


def _rising(rng, start, step, count):
    return [start := start + rng.randrange(step) for _ in range(count)]


EXTRAS = {
    "date": lambda rng, n: [str(datetime(2024, 1, 1) + timedelta(seconds=s)) for s in _rising(rng, 0, 9000, n)],
    "unix": lambda rng, n: _rising(rng, 1_385_982_020, 90, n),
    "row": lambda rng, n: list(range(base := rng.choice([0, 1, 5000]), base + n)),
    "constant": lambda rng, n: [rng.choice(["web", 2024, 1, "v1"])] * n,
    "relation": lambda rng, n: rng.choices(["cites", "knows", "likes", "works_with"][: rng.randint(2, 4)], k=n),
    "fraction": lambda rng, n: [round(rng.random(), 3) for _ in range(n)],
    "rating": lambda rng, n: rng.choices(range(1, 6), k=n),
}
_EXTRA_NAMES = {
    "date": ["sent_at", "date", "when"],
    "unix": ["ts", "timestamp", "t"],
    "row": ["id", "interaction_id", "n"],
    "constant": ["dataset", "origin", "release"],
    "relation": ["relation", "type", "how"],
    "fraction": ["score", "weight", "x"],
    "rating": ["rating", "stars", "y"],
}

# Names that belong to ends, for two columns that are none; and names of other columns, for the ends.
_MISLEADING = [
    ("from", "to"),
    ("source", "target"),
    ("start", "end"),
    ("Source.db", "Target.site"),
    ("value_a", "value_b"),
    ("user_id", "item_id"),
    ("left", "right"),
]
_MISNAMED_ENDS = [("id", "value"), ("name", "label"), ("key", "count"), ("type", "ref")]


def _unknown_word(rng):
    return "".join(rng.choice("bdgklmnprvz") + rng.choice("aeiou") for _ in range(rng.randint(2, 4)))


def _names(rng, kinds, words):
    """Of the two ends, and then of the other columns."""
    known = [*rng.choice(_END_NAMES), *(rng.choice(_EXTRA_NAMES[kind]) for kind in kinds)]
    if words == "known":
        return known
    names = [_unknown_word(rng) for _ in known]
    if words == "misleading" and len(kinds) > 1:
        names[2:4] = rng.choice(_MISLEADING)
    elif words == "misleading":
        names[:2] = rng.choice(_MISNAMED_ENDS)
    return names


def random_graph(rng):
    count = rng.choice([12, 40, 300, 5000])
    style = rng.choice(["{}", "{}", "u{}", "name_{}"])
    ids = [style.format(number) for number in rng.sample(range(rng.choice([count, 100 * count])), count)]
    size = rng.choice([30, 100, 600])
    pairs = [tuple(rng.sample(ids, 2)) for _ in range(size)]
    return sorted(pairs, key=lambda pair: (len(pair[0]), pair)) if rng.random() < 0.3 else pairs


def plain_graph(rng):
    """Also stars and sorted paths, which look like a constant and a row number."""
    size, shape = rng.choice([5, 30, 400]), rng.random()
    if shape < 0.15:
        return [("0", str(leaf)) for leaf in range(1, size)]
    return [(str(v), str(v + 1)) for v in range(size)] if shape < 0.3 else random_graph(rng)


def write_table(rng, place, pairs, anywhere, words):
    """With `anywhere`, the other columns may stand before and between the ends."""
    kinds = (
        rng.sample(sorted(EXTRAS), rng.randint(1, 3))
        if anywhere
        else rng.sample(["unix", "fraction", "rating", "date"], rng.randint(0, 2))
    )
    names = _names(rng, kinds, words)
    columns = list(zip(names, zip(*pairs, strict=True), strict=False))
    for kind, name in zip(kinds, names[2:], strict=True):
        at = rng.randint(0, len(columns)) if anywhere else len(columns)
        columns.insert(at, (name, EXTRAS[kind](rng, len(pairs))))
    if rng.random() < 0.15:
        typed = {name: [int(v) if str(v).isdigit() else v for v in values] for name, values in columns}
        pq.write_table(pa.table(typed), place / "t.parquet")
        return place / "t.parquet"
    rows = [[name for name, _ in columns]] * (rng.random() < 0.5) + list(zip(*(v for _, v in columns), strict=True))
    separator = rng.choice(",\t;")
    (place / "t.txt").write_text("".join(separator.join(map(str, row)) + "\n" for row in rows))
    return place / "t.txt"


WORDS = ("known", "unknown", "misleading")


def _read(path, options):
    with job(1) as work:
        work.progress.warn = lambda text: None
        reading = Reading(work, sink := Sink(), options)
        try:
            read_edges(reading, path)
        except sc.InputError as error:
            return None, " ".join([*reading.warnings, str(error)])
    return sorted(sink.rows), " ".join(reading.warnings)


def _advice(message):
    for source, target in re.findall(r"--source-column ([\w.]*\w) --target-column ([\w.]*\w)", message):
        yield {"source_column": source, "target_column": target}


def outcome(seed, anywhere, words="known"):
    """A wrong graph or a refusal is `unhelpful` if no options that the message names give the right one."""
    rng = random.Random(seed)
    pairs = sorted(drawn := random_graph(rng) if anywhere else plain_graph(rng))
    with folder() as place:
        found, said = _read(path := write_table(rng, place, drawn, anywhere, words), {})
        if found == pairs:
            return "right, with a warning" if said else "right"
        if not said:
            return "wrong, in silence"
        headers = [{}, {"header": True}] if "--header" in said else [{}]
        if not any(_read(path, ends | header)[0] == pairs for ends in [{}, *_advice(said)] for header in headers):
            return "unhelpful"
    return "refused" if found is None else "wrong, with a warning"


if __name__ == "__main__":
    for anywhere, words in [*((True, words) for words in WORDS), (False, "known"), (False, "unknown")]:
        counts = Counter(outcome(seed, anywhere, words) for seed in range(2000))
        print("extra columns anywhere," if anywhere else "edge lists,", words, "words:", dict(counts))
