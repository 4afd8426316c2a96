import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcore.engine.lists.gather import LONGEST, Column, PackedArray, Reader, Room, gather
from streamcore.runtime.kernels.jit import I64, kernel
from tests.support import job


@kernel
def gathered(column: Column, firsts: I64, places: I64, out: I64, room: Room) -> None:
    gather(column, firsts, places, len(out) * 0, out, room)


@settings(max_examples=60)
@given(
    st.integers(0, 10**6),
    st.sampled_from([1, 255, 256, 2**24, 2**32, 2**62]),
    st.sampled_from([0, 100, 10**5, 10**7]),
    st.booleans(),
    st.booleans(),
)
def test_any_ranges_from_memory_or_disk(seed, largest, nbytes, from_end, is_cached):
    rng = np.random.default_rng(seed)
    values = rng.integers(0, largest + 1, rng.choice([5000, 400_000]))
    sizes = rng.integers(1, rng.choice([2, 9, LONGEST + 1]), rng.choice([1, 40, 600]))
    firsts, places = rng.integers(0, len(values) - sizes + 1), np.cumsum(np.append(0, sizes))
    with job() as work:
        array = PackedArray(work, len(values), largest, in_memory=False)
        array.write(7, values[7:])
        array.write(0, values[:7])
        array.load(nbytes, from_end)
        reader, before = Reader(work, len(firsts), lambda: is_cached), work.bytes_read
        gathered(array.column, firsts, places, out := np.zeros(places[-1], np.int64), reader.room())
        assert np.array_equal(out, np.concatenate([values[a : a + n] for a, n in zip(firsts, sizes, strict=True)]))
        assert (reader.reads == 0) == (work.bytes_read == before) >= array.is_resident
        assert reader.reads <= min(len(firsts), 1 + array.nbytes // 4096)
