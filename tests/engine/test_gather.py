import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcore.engine.lists.gather import LONGEST, SLACK, new_requests
from streamcore.engine.lists.store import Lists
from streamcore.engine.window import Piece
from tests.engine.programs import gathered
from tests.support import job


@settings(max_examples=60)
@given(
    st.integers(0, 10**6),
    st.sampled_from([2, 256, 257, 2**24, 2**32 - 1]),
    st.sampled_from([None, np.uint32, np.int64]),
    st.sampled_from([0, 10**4, 10**6, 10**7]),
    st.booleans(),
)
def test_any_ranges_from_memory_or_disk(seed, vertices, extra, nbytes, is_slow):
    """Two parts, each of one long list."""
    rng = np.random.default_rng(seed)
    length, width = rng.choice([5000, 200_000]), 0 if extra is None else np.dtype(extra).itemsize
    heads = rng.integers(0, vertices, (2, length)).astype(np.uint32)
    extras = rng.integers(0, 1 << 8 * width >> 1 or 1, (2, length * bool(width))).astype(extra)
    sizes = rng.integers(1, rng.choice([2, 9, LONGEST + 1]), rng.choice([1, 40, 600]))
    owners, firsts = rng.integers(0, 2, len(sizes)), rng.integers(0, length - sizes + 1)
    with job() as work:
        lists = Lists(work, vertices, np.arange(2), np.arange(2), width)
        lists.use_memory(np.empty(nbytes, np.uint8))
        for part in range(2):
            lists.add(part, [Piece(np.array([part]), np.array([0, length]), heads[part], extras[part])], length)
        column, requests = lists.view.records, new_requests(work.budget, len(sizes), on_disk=True)
        requests.positions[:], requests.places[1:] = lists.parts.records[owners] + firsts, np.cumsum(sizes)
        if lists.file_bytes:
            column.file.is_slow = is_slow
        out, found = np.zeros(sizes.sum() + SLACK, np.uint32), np.zeros(sizes.sum() * bool(width), np.int64)
        gathered(column, requests, len(sizes), out, found)
    for array, source in ((out[:-SLACK], heads), (found, extras)):
        ranges = zip(owners, firsts, sizes, strict=True)
        assert np.array_equal(array, np.concatenate([source[part, first : first + n] for part, first, n in ranges]))
    assert (lists.file_bytes == 0) == (nbytes > 2 * length * column.stride + 64)
    assert column.file.reads <= min(len(sizes), 1 + lists.file_bytes // 4096)
