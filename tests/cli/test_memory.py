"""The budget, by the operating system's count, on graphs that do not fit in it."""

import json
import re
import shutil
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from streamcore.runtime.kernels import cache
from tests.support import MIB, cli, cli_json, command, environment
from tools.bench.common import generated
from tools.bench.measure import measure


def held(budget, *words, **env):
    run = measure(command(*words, "--memory", budget, "--json"), environment(**env), tree=True)
    assert run.peak_bytes <= budget, words
    return json.loads(run.stdout), run


@pytest.fixture(scope="module")
def least():
    return int(re.search(r"--memory (\d+)MiB", cli("cores", "x", "--memory", "1M", status=3).stderr)[1]) * MIB


@pytest.fixture(scope="module")
def text(tmp_path_factory):
    path = generated("rmat", 21, tmp_path_factory.mktemp("rmat") / "rmat.txt")
    yield path
    path.unlink()


@pytest.fixture(scope="module")
def store(text, least):
    held(least, "import", text, "-o", text.with_suffix(".store"), "--threads", 16)
    return text.with_suffix(".store")


def test_the_very_first_run_holds_the_suggested_budget(text, least, store, tmp_path):
    pytest.importorskip("scipy")
    assert text.stat().st_size > least
    result, run = held(least, "cores", text, "-o", tmp_path / "a.parquet", "--verify", NUMBA_CACHE_DIR=tmp_path)
    assert "compiling" in run.stderr and "do not" in result["reason"]
    assert result["stats"]["peak_rss_bytes"] == pytest.approx(run.peak_bytes, rel=0.05)
    _, again = held(2048 * MIB, "cores", store, "-o", tmp_path / "b.parquet", "--fresh", NUMBA_CACHE_DIR=tmp_path)
    assert "compiling" not in again.stderr
    assert pq.read_table(tmp_path / "a.parquet") == pq.read_table(tmp_path / "b.parquet")


@pytest.mark.parametrize(
    "words",
    [
        "cores --method emcore",
        "cores --method montresor",
        "cores --method psw --max-passes 1",
        "subgraph -k 50 -o OUT",
        "check",
        "components -o OUT",
        "densest --discount --tolerance 0.1 -o OUT",
        "pagerank --tolerance 0.01 -o OUT",
        "seeds -k 20 -o OUT",
        "communities -k 8 -r 2000 --weights degree --method forward -o OUT",
        "index --weights degree --max-k 8",
    ],
)
def test_commands_hold_their_stated_least_budget(store, words, tmp_path):
    name, *options = words.replace("OUT", str(tmp_path / "out.csv")).split()
    held(cli_json("info", store)["min_memory_bytes"][name], name, store, *options)


def test_a_search_in_a_component_larger_than_the_budget(store, tmp_path):
    cli("cores", store, "-o", tmp_path / "c.parquet")
    ids, cores = (column.to_numpy() for column in pq.read_table(tmp_path / "c.parquet").columns)
    least = cli_json("info", store)["min_memory_bytes"]["search"]
    found, _ = held(least, "search", store, *ids[cores >= 30][:8], "--keep-all", "-o", tmp_path / "m.csv")
    assert found["min_degree"] == cores[cores >= 30][:8].min()
    hubs = ids[cores == cores.max()][:20]
    assert held(least, "search", store, *hubs, "--method", "local", "--size", 1000)[0]["size"] == 1000


def test_more_vertices_than_fit(least, tmp_path):
    path = generated("matching", 14_000_000, tmp_path / "matching.txt")
    held(least, "import", path, "-o", store := tmp_path / "store")
    path.unlink()
    assert held(least, "components", store)[0]["components"] == 14_000_000
    first = held(least, "pagerank", store)[0]["top"][0]
    assert first["weight"] == pytest.approx(1 / 28_000_000)
    for method in ("backward", "forward"):
        found, _ = held(least, "communities", store, "-k", 1, "-r", 3, "--method", method)
        assert [community["size"] for community in found["communities"]] == [2, 2, 2]
    vertex = first["vertex"]
    assert held(least, "spread", store, vertex, "--model", "lt", "-o", tmp_path / "p.parquet")[0]["spread"] == 2
    (audience := tmp_path / "audience.txt").write_text(f"{vertex}\n")
    assert held(least, "seeds", store, "-k", 1, "--audience", audience)[0]["spread"] == 1
    refusal = cli("cores", store, "--method", "emcore", "--memory", least, status=3).stderr
    enough = int(re.search(r"--memory (\d+)MiB", refusal)[1]) * MIB
    assert held(enough, "cores", store, "--method", "emcore")[0]["stats"]["method"] == "emcore"
    result, _ = held(least, "cores", store, "--method", "psw", "-o", tmp_path / "c.parquet")
    assert (result["vertices"], result["mean_core"], result["stats"]["method"]) == (28_000_000, 1, "psw")
    ids = pq.read_table(tmp_path / "c.parquet")["vertex"].to_numpy()
    assert len(ids) == 28_000_000 and (ids[1:] > ids[:-1]).all()


LIBRARY_CALL = """
import re, sys, psutil, numpy, streamcore as sc
call, ballast = sc.core_numbers, numpy.ones(300 << 20, numpy.uint8)
try:
    call(sys.argv[1], memory="1MiB")
except sc.BudgetError as error:
    budget = int(re.search(r"--memory (\\d+)MiB", str(error))[1]) << 20
print(psutil.Process().memory_info().rss + budget)
assert call(sys.argv[1], memory=budget, fresh=True).exact and "pandas" not in sys.modules
"""


@pytest.mark.parametrize("first_run", [False, True])
def test_a_call_bounds_its_growth_and_prints_nothing(text, store, tmp_path, first_run):
    env = environment(**{"NUMBA_CACHE_DIR": tmp_path} if first_run else {})
    if first_run:  # the command's first run compiles all kernels; here a few of the largest will do
        shutil.copytree(
            cache.writable_folder(), tmp_path / "streamcore", ignore=shutil.ignore_patterns("*.cores.peel*")
        )
    run = measure([sys.executable, "-c", LIBRARY_CALL, store if first_run else text], env, tree=True)
    assert run.peak_bytes <= int(run.stdout)
    assert run.stderr == "" and bool(list(tmp_path.glob("streamcore/*.cores.peel*"))) == first_run


def test_filter_on_tables_whose_text_is_larger_than_the_budget(least, tmp_path):
    rng, rows = np.random.default_rng(1), 2_000_000
    users = pa.DictionaryArray.from_arrays(rng.integers(0, 500_000, rows), [f"user{n:012}" for n in range(500_000)])
    pq.write_table(pa.table({"user_id": users, "item_id": rng.integers(0, 999, rows)}), tmp_path / "categories.parquet")
    texts = pa.DictionaryArray.from_arrays(np.zeros(10_000, np.int32), ["ab" * 20_000])
    table = pa.table({"user_id": np.arange(10_000), "item_id": np.arange(10_000) % 7, "review": texts})
    pq.write_table(table, tmp_path / "reviews.parquet", store_schema=False)
    for name, count in (("categories", rows), ("reviews", 10_000)):
        words = "filter", tmp_path / f"{name}.parquet", "-k", 1, "-o", tmp_path / "out.parquet"
        assert held(least, *words)[0]["kept"] == count == pq.read_metadata(tmp_path / "out.parquet").num_rows


def test_weighted_cores_and_updates_hold_the_least_budget(text, least, tmp_path):
    held(least, "import", text, "-o", store := tmp_path / "store", "--repeats", "count")
    found, _ = held(least, "cores", store, "--weighted", "-o", tmp_path / "cores.parquet")
    assert found["max_core"] > held(least, "cores", store)[0]["max_core"]
    for rows, method in ((1000, "delta"), (3_000_000, "rewrite")):
        pairs = np.random.default_rng(rows).integers(0, 1 << 21, (2, rows))
        pq.write_table(pa.table({"source": pairs[0], "target": pairs[1]}), tmp_path / "add.parquet")
        done, _ = held(least, "update", store, "--add", tmp_path / "add.parquet")
        assert (done["stats"]["method"], done["added"] > 0.99 * rows) == (method, True)
