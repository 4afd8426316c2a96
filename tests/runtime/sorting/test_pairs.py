import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcore.runtime.process.parallel import each
from streamcore.runtime.sorting.pairs import pair_sorter
from tests.support import job, thread_counts, tuned

limits = st.sampled_from([1, 3, 50, 5000, 2**22, 2**32])


def drawn(rng, limit, count):
    """Even, or with a few values that take most of the draws."""
    return np.minimum(rng.random(count) ** rng.choice([1, 8]) * limit * 1.01, limit - 1).astype(np.uint64)


@settings(max_examples=150)
@given(st.integers(0, 999), limits, limits, st.booleans(), st.booleans(), thread_counts)
def test_pairs_come_back_sorted_whole_and_by_range(seed, firsts, seconds, valued, unique, threads):
    rng = np.random.default_rng(seed)
    count, nbytes = int(rng.choice([0, 1, 40, 3000])), int(rng.choice([1, 20_000, 1 << 22]))
    keys = drawn(rng, firsts, count) << np.uint64(32) | drawn(rng, seconds, count)
    keys, values = np.sort(keys) if seed % 5 == 0 else keys, rng.integers(0, 2**64, count, np.uint64) * valued
    expected = sorted(zip(keys.tolist(), values.tolist(), strict=True))
    expected = list(dict(expected).items()) if unique else expected
    low, high = sorted(rng.choice(keys, 2).tolist()) if count else (0, 1)
    pieces = []

    def records(keys, values):
        assert (keys[1:] >= keys[:-1]).all()
        return sorted(zip(keys.tolist(), values.tolist() or [0] * len(keys), strict=True))

    def consume(keys, values, task):
        with task.turn():
            pieces.extend(records(keys, values))

    with tuned(window_arcs=int(rng.choice([4, 1 << 17]))), job(threads) as work:
        sorter = pair_sorter(work, nbytes, count, valued=valued, unique=unique)
        parts = [(keys[at : at + 70], values[at : at + 70 * valued]) for at in range(0, count, 70)]
        each(parts, lambda task: sorter.add(task.worker, *task.item), work.threads)
        runs = sorter.finish()
        some = [record for piece in runs.scan(runs.buffer(nbytes), low, high) for record in records(*piece)]
        runs.drain(consume, nbytes)
    assert [key for key, _ in pieces] == [key for key, _ in expected] and sorted(pieces) == expected
    assert sorted(some) == [record for record in expected if low <= record[0] <= high]
