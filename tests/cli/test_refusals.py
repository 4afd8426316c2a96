"""A budget either holds, by the operating system's count, or is refused with one that does."""

import json
import re

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import streamcore as sc
from streamcore.cli.parser import COMMANDS
from tests.support import MIB, ROOT, command, environment
from tools.bench.measure import measure

LEAST = 256 * MIB


def advised(refusal):
    return int(re.search(r"too small for .*: use --memory (\d+)MiB", str(refusal))[1]) * MIB


def held(*words, budget=LEAST, refused=None):
    """The answer, after following the advice once at most. `refused` says whether that must be needed."""
    try:
        run = measure(command(*words, "--json", "--memory", budget), environment())
        assert not refused
    except RuntimeError as refusal:
        assert refused is not False and "status 3" in str(refusal), refusal
        budget = advised(refusal)
        run = measure(command(*words, "--json", "--memory", budget), environment())
    assert run.peak_bytes <= budget
    return json.loads(run.stdout)


EVERY_COMMAND = {
    "import": "GRAPH -o new.store",
    "info": "s",
    "check": "s",
    "peek": "GRAPH",
    "stats": "GRAPH --plot a.png",
    "triangles": "GRAPH",
    "truss": "GRAPH",
    "densest": "GRAPH",
    "partition": "GRAPH",
    "cores": "GRAPH --plot a.png",
    "subgraph": "GRAPH -k 2 -o a.graphml",
    "filter": "GRAPH -k 2 -o a.parquet",
    "components": "GRAPH",
    "distances": "GRAPH Romeo",
    "pagerank": "GRAPH",
    "communities": "GRAPH",
    "index": "s",
    "search": "GRAPH Romeo",
    "seeds": "GRAPH",
    "spread": "GRAPH Romeo",
    "block": f"GRAPH --seeds {ROOT / 'examples/montagues.txt'}",
    "update": "s --compact",
    "generate": "rmat 10 -o a.txt",
}


@pytest.mark.parametrize("name", [module.NAME for module in COMMANDS])
def test_every_command_names_a_budget_that_works(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    sc.import_graph(graph := ROOT / "examples/verona.csv", "s")
    words = [graph if word == "GRAPH" else word for word in EVERY_COMMAND[name].split()]
    assert held(name, *words, budget=100 * MIB, refused=True)["stats"]["budget_bytes"] >= LEAST


def _lists(lengths):
    offsets = np.append(0, np.cumsum(lengths))
    return pa.ListArray.from_arrays(pa.array(offsets, pa.int32()), np.zeros(offsets[-1], np.int64))


UNEVEN = {
    "long lists at the end": lambda: _lists([1] * 200_000 + [4000] * 5000),
    "one huge list": lambda: _lists([1, 20_000_000]),
    "one long text, repeated": lambda: pa.array([f"{n % 1000}" for n in range(100_000)] + ["b" * 60_000] * 4000),
    "texts that share a long start": lambda: pa.array(["a"] * 100_000 + [f"{'b' * 60_000}{n}" for n in range(4000)]),
}


@pytest.mark.parametrize("form", ["1.0", "2.0", "arrow"])
@pytest.mark.parametrize("kind", UNEVEN)
def test_filter_on_rows_of_uneven_size(tmp_path, kind, form):
    rows = np.arange(len(column := UNEVEN[kind]()))
    table, source = pa.table({"source": rows % 1000, "target": 1000 + rows % 777, "x": column}), tmp_path / "table"
    if form == "arrow":
        with pa.ipc.new_file(source, table.schema) as writer:
            writer.write_table(table)
    else:
        prefixes = {"use_dictionary": False, "column_encoding": {"x": "DELTA_BYTE_ARRAY"}} if "start" in kind else {}
        pq.write_table(table, source, data_page_version=form, **prefixes)
    found = held("filter", source, "-k", 1, "-o", tmp_path / "out.parquet", refused="huge" in kind)
    assert found["kept"] == len(rows) and pq.read_table(tmp_path / "out.parquet").equals(table)


@pytest.mark.parametrize(("columns", "suffix"), [(2000, ".parquet"), (15_000, ".parquet"), (15_000, ".csv")])
def test_filter_on_very_many_columns(tmp_path, columns, suffix):
    rows = np.arange(50)
    table = pa.table({"source": rows % 5, "target": 10 + rows % 7, **{f"c{n}": rows + n for n in range(columns)}})
    pq.write_table(table, tmp_path / "wide.parquet")
    words = "filter", tmp_path / "wide.parquet", "-k", 1, "-o", tmp_path / f"out{suffix}"
    assert held(*words, refused=columns > 2000)["kept"] == 50


def test_many_seeds_with_long_ids_as_json(tmp_path):
    names = [f"{n:04000}" for n in range(30_000)]
    store = sc.import_graph(pa.table({"source": names[::2], "target": names[1::2]}), tmp_path / "s").path
    seeds = held("seeds", store, "-k", 15_000, "--epsilon", 0.5, refused=False)["seeds"]
    assert len(set(seeds)) == 15_000 and set(seeds) <= set(names)


@pytest.fixture(scope="module")
def long_ids(tmp_path_factory):
    folder = tmp_path_factory.mktemp("long")
    sc.generate_graph("uniform", 4000, folder / "g.txt", degree=30)
    pairs = [[f"{vertex:x>73}" for vertex in line.split()] for line in (folder / "g.txt").read_text().splitlines()]
    return sc.import_graph(pairs, folder / "s").path


def test_communities_with_long_ids(long_ids):
    printed = held("communities", long_ids, "-k", 3, "-r", 1000, refused=False)["communities"]
    assert sum(len(one["members"]) for one in printed) == sum(one["size"] for one in printed) > 500_000
    with pytest.raises(sc.BudgetError, match="the whole answer") as refusal:
        sc.influential_communities(long_ids, 3, 1000, memory="200MiB").to_dict()
    found = sc.influential_communities(long_ids, 3, 1000, memory=advised(refusal.value))
    assert found.to_dict()["communities"] == printed


def test_many_queries(tmp_path):
    names = [f"{n:x>2000}" for n in range(3)]
    store = sc.import_graph([names[:2], names[1:]], tmp_path / "s").path
    (tmp_path / "queries.txt").write_text(f"{names[0]} {names[2]}\n" * 3000)
    found = held("search", store, "--queries", tmp_path / "queries.txt", "--keep-all", refused=True)
    assert [query["members"] for query in found["queries"]] == [names] * 3000
