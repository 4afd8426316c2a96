"""Each worker keeps its budget, by the operating system's count."""

import sys

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from tests.support import MIB, cli_json
from tools.bench.workers import peak_bytes, running_workers


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_the_same_workers_import_and_answer_within_it(tmp_path, monkeypatch):
    """Three million ids of 50 bytes are more than a worker has to spare."""
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "0")
    ends = np.random.default_rng(1).integers(0, 4_000_000, (2, 3_000_000))
    names = [pc.binary_join_element_wise("x" * 44, pa.array(end).cast("string"), "") for end in ends]
    pq.write_table(pa.table(names, names=["source", "target"]), source := tmp_path / "e.parquet", 500_000)
    store = tmp_path / "s"
    with running_workers(2, tmp_path) as (address, pids):
        for words in (("import", source, "-o", store), ("cores", store), ("pagerank", store, "--tolerance", 0.1)):
            found = cli_json(*words, "--cluster", address, "--memory", "256MiB")
            assert found["vertices"] == len(np.unique(ends)) and found["stats"]["peak_rss_bytes"] <= 256 * MIB
            assert max(map(peak_bytes, pids)) <= 256 * MIB
