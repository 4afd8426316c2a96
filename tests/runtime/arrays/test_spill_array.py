import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamcore.runtime.arrays.spill_array import SpillArray
from tests.support import job, tuned


@given(st.integers(0, 10**6))
def test_a_column_acts_as_an_array_wherever_it_lies(seed):
    rng = np.random.default_rng(seed)
    with tuned(batch_rows=8), job() as work:
        model = np.zeros(50, np.uint32)
        column = SpillArray(work, np.uint32, 50, int(rng.integers(0, 240)))
        for _ in range(10):
            indices = rng.permutation(50)[: rng.integers(0, 20)].astype(np.uint32)
            model[indices] = values = rng.integers(0, 2**32, len(indices), np.uint32)
            column.put(indices, values)
            start = int(rng.integers(0, 45))
            model[start : start + 5] = start
            column.write(start, np.full(5, start))
            column.set_resident(work, int(rng.integers(0, 240)))
            asked = rng.integers(0, 50, 30)
            assert np.array_equal(column.take(asked), model[asked])
        assert np.array_equal(np.concatenate([batch for _, batch in column.batches()]), model)
