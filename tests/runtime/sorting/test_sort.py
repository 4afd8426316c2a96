import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcore.runtime.memory.budget import Budget
from streamcore.runtime.process.parallel import each
from streamcore.runtime.sorting.external import Sorter
from streamcore.runtime.sorting.records import Records
from tests.support import job, thread_counts, tuned

keys = st.one_of(st.integers(0, 12), st.integers(0, 2**64 - 1), st.sampled_from([2**63, 2**64 - 1]))
records = st.lists(st.tuples(keys, st.integers(0, 2**64 - 1)), max_size=200)


def sorted_runs(work, pairs, nbytes, **options):
    columns = np.array(pairs, np.uint64).reshape(-1, 2).T.copy()
    sorter = Sorter(work, nbytes, len(pairs), **options)

    def add(task):
        part = columns[:, task.item : task.item + 7]
        sorter.add(task.worker, part[0], part[1][: 7 * options["valued"]])

    each(range(0, len(pairs), 7), add, work.threads)
    return sorter.finish()


@settings(max_examples=150)
@given(records, st.booleans(), st.booleans(), st.sampled_from([1, 300, 1 << 20]), thread_counts, st.booleans())
def test_drain_gives_the_sorted_records(pairs, valued, unique, nbytes, threads, presorted):
    pairs = sorted(pairs) if presorted else pairs
    out_keys, out_values = [], []

    def consume(keys, values, task):
        with task.turn():
            out_keys.extend(keys.tolist())
            out_values.extend(values.tolist())

    with tuned(merge_runs=4), job(threads) as work:
        sorted_runs(work, pairs, nbytes, valued=valued, unique=unique).drain(consume, nbytes)
    expected = sorted(dict(sorted(pairs)).items() if unique else pairs)
    assert out_keys == [key for key, _ in expected]
    assert sorted(zip(out_keys, out_values, strict=False)) == (expected if valued else [])


@given(records, keys, keys)
def test_scan_reads_one_key_range(pairs, first, last):
    first, last = sorted((first, last))
    with tuned(merge_runs=4), job() as work:
        runs = sorted_runs(work, pairs, 200, valued=False, unique=True)
        found = [key for keys, _ in runs.scan(runs.buffer(100), first, last) for key in keys.tolist()]
    assert found == sorted({key for key, _ in pairs if first <= key <= last})


@pytest.mark.parametrize("shape", ["uniform", "skewed", "few"])
@pytest.mark.parametrize(("valued", "radix"), [(True, False), (False, True), (False, False)])
def test_large_buffers_are_sorted_within_their_bytes(shape, valued, radix):
    rng = random.Random(1)
    draw = {
        "uniform": lambda: rng.getrandbits(64),
        "skewed": lambda: rng.getrandbits(rng.randint(1, 64)),
        "few": lambda: rng.choice([0, 5, 2**64 - 1]),
    }[shape]
    original = np.array([draw() for _ in range(100_000)], np.uint64)
    nbytes = len(original) * (32 if valued else 16 if radix else 8)
    with tuned(radix_for_keys=radix), job():
        buffer = Records(Budget(nbytes + 3 * 4096), nbytes, valued, 1, 1 << 30)
        buffer.keys[:], buffer.values[:] = original, np.arange(len(original) * valued)
        keys, values = buffer.sort(len(original), unique=False)
    assert np.array_equal(keys, np.sort(original))
    if valued:
        assert np.array_equal(original[values], keys)
        assert len(np.unique(values)) == len(original)
