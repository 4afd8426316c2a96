"""Random graphs written as tables, with columns that are no ends. Run it to count how they are read."""

import random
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


def write_table(rng, place, pairs, anywhere):
    """With `anywhere`, the other columns may stand before and between the ends."""
    columns = list(zip(rng.choice(_END_NAMES), zip(*pairs, strict=True), strict=True))
    kinds = (
        rng.sample(sorted(EXTRAS), rng.randint(1, 3))
        if anywhere
        else rng.sample(["unix", "fraction", "rating", "date"], rng.randint(0, 2))
    )
    for kind in kinds:
        at = rng.randint(0, len(columns)) if anywhere else len(columns)
        columns.insert(at, (rng.choice(_EXTRA_NAMES[kind]), EXTRAS[kind](rng, len(pairs))))
    if rng.random() < 0.15:
        typed = {name: [int(v) if str(v).isdigit() else v for v in values] for name, values in columns}
        pq.write_table(pa.table(typed), place / "t.parquet")
        return place / "t.parquet"
    rows = [[name for name, _ in columns]] * (rng.random() < 0.5) + list(zip(*(v for _, v in columns), strict=True))
    separator = rng.choice(",\t;")
    (place / "t.txt").write_text("".join(separator.join(map(str, row)) + "\n" for row in rows))
    return place / "t.txt"


def outcome(seed, anywhere):
    rng = random.Random(seed)
    pairs = random_graph(rng) if anywhere else plain_graph(rng)
    with folder() as place, job(1) as work:
        work.progress.warn = lambda text: None
        reading = Reading(work, sink := Sink(), {})
        try:
            read_edges(reading, write_table(rng, place, pairs, anywhere))
        except sc.InputError as error:
            return "refused" if "--" in str(error) else "refused without an option"
    right = sorted(sink.rows) == sorted(pairs)
    if reading.warnings:
        return "right, with a warning" if right else "wrong, with a warning"
    return "right" if right else "wrong, in silence"


if __name__ == "__main__":
    for anywhere, name in ((True, "extra columns anywhere"), (False, "edge lists")):
        print(name, dict(Counter(outcome(seed, anywhere) for seed in range(2000))))
