import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamcore.runtime.arrays.packed_pairs import PackedPairs
from tests.support import job

halves = st.one_of(st.integers(0, 40), st.integers(0, 2**32 - 1), st.just(2**32 - 1))


@given(st.lists(st.lists(st.tuples(halves, halves)), max_size=3))
def test_batches_come_back_as_they_went_in(batches):
    keys = [sorted(first << 32 | second for first, second in batch) for batch in batches]
    with job() as work:
        packed = PackedPairs(work)
        for batch in keys:
            packed.append(np.array(batch, np.uint64))
        assert [packed.slice(*span).tolist() for span in packed.spans()] == list(filter(None, keys))


def test_the_edges_of_a_random_graph_take_under_half_of_their_keys():
    ends = np.random.default_rng(1).integers(0, (4000, 1 << 24), (64_000, 2)).astype(np.uint64)
    with job() as work:
        PackedPairs(work).append(np.sort(ends[:, 0] << np.uint64(32) | ends[:, 1]))
        assert 0 < work.traffic.totals()["bytes_written"] < 4 * len(ends)
