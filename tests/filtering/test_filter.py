"""`filter`: the rows that stay are those of the definition, and come back as they went in."""

import datetime
import gzip
import math
import random
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather as feather
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from tests import oracles
from tests.support import TINY, cli, cli_json, folder, graphs, random_pairs, thread_counts, tuned, tunings, warned

thresholds = st.one_of(st.integers(0, 4), st.tuples(st.integers(0, 4), st.integers(1, 4)))
counts = st.sampled_from(["neighbors", "rows"])
REVIEWS = ["fine", "", '"a, b"', '"said ""no"""', '"two\nlines"', '"\r\n# no comment\r\n"', "=1+1", " café "]


def staying(pairs, k, count="neighbors"):
    return oracles.rows_in_core(pairs, *(k if isinstance(k, tuple) else [k]), count_rows=count == "rows")


@settings(max_examples=80)
@given(
    graphs,
    thresholds,
    counts,
    st.sampled_from(["small", "any", "text", "late text"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    tunings,
    thread_counts,
)
def test_text_keeps_the_bytes_of_the_right_rows(pairs, k, count, ids, encoding, tuning, threads):
    rng = random.Random(len(pairs))
    pairs = pairs + rng.choices(pairs, k=len(pairs) // 3)
    if ids != "any":
        ranks = {v: rank for rank, v in enumerate(sorted({v for pair in pairs for v in pair}))}
        pairs = [tuple(f"v {ranks[v]}" if ids == "text" else ranks[v] for v in pair) for pair in pairs]
    pairs += [(0, "x"), ("x", 1), ("x", 2)] * (ids == "late text")
    end, is_plain = rng.choice(["\n", "\r\n"]), rng.random() < 0.3
    spelt = ["{},{},7"] if is_plain else ["{},{},", '"{}","{}",', "{} , {},"]
    lines = [rng.choice(spelt).format(*pair) + rng.choice(REVIEWS) * (not is_plain) + end for pair in pairs]
    others = [] if is_plain else [end, f"# a note{end}", f"3,,bad{end}", f"source,target,review{end}"]
    extras = [rng.choice(others) if others and place and rng.random() < 0.1 else "" for place in range(len(lines))]
    if rng.random() < 0.5:
        lines[-1] = lines[-1].removesuffix(end)
    preamble, kept = f"# made by a test{end}source,target,review{end}", staying(pairs, k, count)
    with folder() as place, tuned(**tuning):
        (place / "in.csv").write_bytes((preamble + "".join(map(str.__add__, extras, lines))).encode(encoding))
        result = sc.filter_table(
            place / "in.csv", k, place / "out.csv", count=count, on_bad_row="skip", threads=threads
        )
        assert (place / "out.csv").read_bytes() == (preamble + "".join(lines[row] for row in kept)).encode(encoding)
        assert [str(v) for v in result.to_arrow()["target"].to_pylist()] == [str(pairs[row][1]) for row in kept]
    sided = [((0, u), (isinstance(k, tuple), v)) for u, v in pairs]
    left = [sided[row] for row in kept]
    assert (result.rows, result.kept) == (len(pairs) + sum("bad" in extra for extra in extras), len(kept))
    assert (result.vertices_before, result.vertices) == tuple(len({v for p in s for v in p}) for s in (sided, left))
    assert result.edges == len(set(map(frozenset, left)))
    if not kept and result.largest_k:
        largest = (result.largest_k,) * 2 if isinstance(k, tuple) else result.largest_k
        above = (result.largest_k + 1,) * 2 if isinstance(k, tuple) else result.largest_k + 1
        assert staying(pairs, largest, count) and not staying(pairs, above, count)


def typed_table(pairs):
    count = len(pairs)
    return pa.table(
        {
            "when": pa.array(
                [datetime.datetime(2020, 1, 1 + row % 28) for row in range(count)], pa.timestamp("ms", "UTC")
            ),
            "source": [u for u, _ in pairs],
            "target": [None if row % 11 == 5 else v for row, (_, v) in enumerate(pairs)],
            "stars": pa.array([row % 5 or None for row in range(count)], pa.int8()),
            "shop": pa.array([f"shop {row // 7}" for row in range(count)]).dictionary_encode(),
            "price": [Decimal(row) / 4 for row in range(count)],
            "tags": [[f"tag {row}"] * (row % 3) for row in range(count)],
            "by": [{"name": "=x", "age": row} for row in range(count)],
        }
    )


@settings(max_examples=30)
@given(
    graphs, thresholds, counts, st.sampled_from(["parquet", "arrow", "stream"]), st.booleans(), tunings, thread_counts
)
def test_columns_keep_their_types(pairs, k, count, kind, to_parquet, tuning, threads):
    table, good = typed_table(pairs), [row for row in range(len(pairs)) if row % 11 != 5]
    expected = table.take(pa.array([good[row] for row in staying([pairs[row] for row in good], k, count)], pa.int64()))
    with folder() as place, tuned(**tuning):
        source, output = place / f"in.{kind}", place / ("out.parquet" if to_parquet else "out.arrow")
        if kind == "parquet":
            pq.write_table(table, source, row_group_size=9)
        elif kind == "arrow":
            feather.write_feather(table, source, chunksize=9)
        source = table.to_reader(9) if kind == "stream" else source
        result = sc.filter_table(source, k, output, count=count, on_bad_row="skip", threads=threads)
        for found in (result.to_arrow(), (pq.read_table if to_parquet else feather.read_table)(output)):
            assert found.to_pylist() == expected.to_pylist()
            assert found.drop_columns("shop").schema.equals(table.drop_columns("shop").schema)
        assert result.to_arrow()["shop"].type == table["shop"].type


@settings(max_examples=25)
@given(
    graphs, st.integers(1, 3), st.booleans(), st.sampled_from(["max", "min", "sum", "count"]), tunings, thread_counts
)
def test_min_weight_drops_every_row_of_a_light_edge(pairs, k, directed, rule, tuning, threads):
    rng, weights = random.Random(len(pairs)), {}
    table = [(u, v, rng.choice([0, 1, 2, 3])) for u, v in pairs + rng.choices(pairs, k=len(pairs))]
    for u, v, weight in table:
        weights.setdefault((u, v) if directed else frozenset((u, v)), []).append(weight)
    merge = {"max": max, "min": min, "sum": math.fsum, "count": len}[rule]
    heavy = [row for row in table if merge(weights[row[:2] if directed else frozenset(row[:2])]) >= 2]
    options = {"source_column": 1, "target_column": 2, "directed": directed, "repeats": rule, "threads": threads}
    with tuned(**tuning):
        found = sc.filter_table(table, k, min_weight=2, **options)
    assert found == [heavy[row] for row in staying([row[:2] for row in heavy], k)]


def test_a_frame_gives_a_frame_of_its_own_kind():
    pairs = random_pairs(5)
    kept = staying(pairs, (2, 3))
    assert 0 < len(kept) < len(pairs)
    columns = {"user_id": [u for u, _ in pairs], "item_id": [v for _, v in pairs], "rating": list(range(len(pairs)))}
    frame = pd.DataFrame(columns, index=[f"r{row // 2}" for row in range(len(pairs))]).astype({"rating": "category"})
    pd.testing.assert_frame_equal(sc.filter_table(frame, (2, 3)), frame.iloc[kept])
    assert sc.filter_table(pl.DataFrame(columns), (2, 3)).equals(pl.DataFrame(columns)[kept])
    assert sc.filter_table(pa.table(columns), (2, 3)).equals(pa.table(columns).take(kept))
    assert np.array_equal(sc.filter_table(np.array(pairs), (2, 3)), np.array(pairs)[kept])
    with pytest.warns(sc.StreamcoreWarning, match="largest k that leaves any is 1"):
        assert list(sc.filter_table(frame[:1], 9).columns) == list(columns)


def test_users_and_items_with_equal_ids_stay_apart_though_the_first_rows_do_not_show_it():
    pairs = [(user, 1000 + user % 2) for user in range(400)] + [(1000, 0), (1001, 0), (1000, 1001)]
    frame = pd.DataFrame(pairs, columns=["user_id", "movie_id"])
    assert staying(pairs, 2) and sc.filter_table(frame, 2).empty


@pytest.mark.parametrize(
    ("names", "options", "count"),
    [(["guest", "hotel"], {}, 1), (["guest", "hotel"], {"bipartite": False}, 0), (["source", "target"], {}, 0)],
)
def test_ids_that_are_merged_on_a_guess_get_a_warning(names, options, count):
    with warned() as texts:
        assert len(sc.filter_table(pd.DataFrame([(1, 2), (2, 3), (3, 1)], columns=names), 2, **options)) == 3
    assert sum("3 id(s) stand in both columns" in text for text in texts) == len(texts) == count


def test_text_becomes_typed_columns_without_loss(tmp_path):
    (tmp_path / "in.csv").write_text(
        "source,target,n,x,zip,big,n\n1.10,2,1,1,01,1.5,a\n2,3,,2.5e-3,2,12345678901234567,NA\n3,1.10,-4,-,3,1,\n"
    )
    sc.filter_table(tmp_path / "in.csv", 2, tmp_path / "out.parquet", null="-")
    assert pq.read_table(tmp_path / "out.parquet").to_pydict() == {
        "source": ["1.10", "2", "3"],
        "target": ["2", "3", "1.10"],
        "n": [1, None, -4],
        "x": [1.0, 0.0025, None],
        "zip": ["01", "2", "3"],
        "big": ["1.5", "12345678901234567", "1"],
        "n_7": ["a", "NA", None],
    }


def test_columns_become_text_that_a_spreadsheet_does_not_run(tmp_path):
    columns = {"source": ["=a", "b"], "target": ["b", "c"], "=x,y": ["+cmd", None], "n": [-1.5, 2], "ok": [True, False]}
    pl.DataFrame(columns).write_ipc(tmp_path / "in.arrow")  # with string views
    result = sc.filter_table(tmp_path / "in.arrow", 1, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == "source,target,\"'=x,y\",n,ok\n'=a,b,'+cmd,-1.5,true\nb,c,,2,false\n"
    assert result.to_polars().equals(pl.DataFrame(columns))
    with pytest.raises(sc.OptionError, match="'tags' is nested"):
        sc.filter_table(typed_table([(1, 2)]).to_reader(), 1, tmp_path / "nested.csv")
    assert not (tmp_path / "nested.csv").exists()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("3 4\n1 2\n2 3\n3 1\n1 4\n5 1\n4 2\n", "3 4\n1 2\n2 3\n3 1\n1 4\n4 2\n"),  # the first could have counted
        ("4 6\n1 2\n2 3\n3 1\n1 4\n3 4\n4 2\n", "1 2\n2 3\n3 1\n1 4\n3 4\n4 2\n"),  # and this one does
        ("1::2::5\n2::3::1\n3::9::1\n3::1::4\n", "1::2::5\n2::3::1\n3::1::4\n"),
        ("# Nodes: 4 Edges: 4\r1\t2\r2\t3\r3\t1\r3\t7\r", "#\r1\t2\r2\t3\r3\t1\r"),
        ("source,target\n", "source,target\n"),
        ("", ""),
    ],
)
def test_other_layouts(tmp_path, text, expected):
    (tmp_path / "in.dat.gz").write_bytes(gzip.compress(text.encode()))
    result = sc.filter_table(tmp_path / "in.dat.gz", 2, tmp_path / "out.dat")
    assert (tmp_path / "out.dat").read_bytes() == expected.encode() and len(result.to_arrow()) == result.kept


def test_the_files_of_a_folder_become_one_table(tmp_path):
    (parts := tmp_path / "parts").mkdir()
    (parts / "a.csv").write_text("source,target,n\n1,2,a\n2,3,b")
    (parts / "b.csv").write_text("source,target,n\n3,9,c\n3,1,d\n")
    with tuned(**TINY):
        sc.filter_table(parts, 2, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == "source,target,n\n1,2,a\n2,3,b\n3,1,d\n"
    (parts / "c.csv").write_text("target,source,n\n3,1,d\n")
    with pytest.raises(sc.InputError, match=r"c\.csv has other columns"):
        sc.filter_table(parts, 2)
    table = pa.table({"source": [1, 2, 3, 3], "target": [2, 3, 1, 9], "year": ["2020", "2020", "2021", "2021"]})
    pq.write_to_dataset(table, tmp_path / "years", ["year"])
    assert sc.filter_table(tmp_path / "years", 2).to_arrow().to_pydict() == table.slice(0, 3).to_pydict()


def test_the_command(tmp_path):
    text = "user,item,stars\n1,1,5\n1,2,3\n2,1,4\n2,2,1\n3,1,2\n"
    done = cli("filter", "-", "-k", "2,2", "-o", "out.csv", input=text, cwd=tmp_path)
    assert "kept 4 of 5 rows (80.0%)\n  user: 2 of 3\n  item: 2 of 2\nwrote out.csv" in done.stdout
    assert (tmp_path / "out.csv").read_text() == text.removesuffix("3,1,2\n")
    figures = cli_json("filter", "out.csv", "-k", "3", cwd=tmp_path)
    assert [figures[key] for key in ("rows", "kept", "vertices", "edges", "largest_k")] == [4, 0, 0, 0, 2]
    assert "replace the input" in cli("filter", "out.csv", "-k", "1", "-o", "out.csv", cwd=tmp_path, status=2).stderr
    (tmp_path / "night.toml").write_text('[[jobs]]\ncommand = "filter"\ntable = "out.csv"\nk = [1, "2,3"]\n')
    assert [job["status"] for job in sc.run_batch(tmp_path / "night.toml").jobs] == ["done", "done"]


def test_what_cannot_be_filtered_says_so(tmp_path):
    (tmp_path / "m.mtx").write_text("%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 2\n")
    for table, k, options, problem in [
        (tmp_path / "m.mtx", 1, {}, "subgraph"),
        (sc.import_graph([(1, 2)]), 1, {}, "no rows"),
        (iter([(1, 2)]), 1, {}, "no table of rows"),
        ([(1, 2)], (1, 2), {"bipartite": False}, "two sides"),
        ([(1, 2)], (1, 2, 3), {}, "one threshold"),
        ([(1, 2)], -1, {}, "at least 0"),
    ]:
        with pytest.raises(sc.StreamcoreError, match=problem):
            sc.filter_table(table, k, **options)
    with warned() as texts:
        sc.filter_table([(1, 1)], 1, bipartite=False)
    assert texts == ["no row is left: the table has no edge"]


@pytest.mark.parametrize("suffix", [".parquet", ".feather"])
def test_categories_keep_their_order_or_say_that_they_cannot(tmp_path, suffix):
    frame = pd.DataFrame({"source": [1, 2, 3, 3], "target": [2, 3, 1, 9]})
    frame["size"] = pd.Categorical(["L", "S", "L", "M"], ["S", "M", "L"], ordered=True)
    many = [f"{number:040}" for number in range(50_000)]
    frame["code"], frame["rank"] = (pd.Categorical(many[3::-1], many, ordered) for ordered in (False, True))
    (frame.to_parquet if suffix == ".parquet" else frame.to_feather)(tmp_path / f"in{suffix}")
    with pytest.warns(sc.StreamcoreWarning, match="'rank' has too many categories"):
        sc.filter_table(tmp_path / f"in{suffix}", 2, tmp_path / "out.parquet")
    found = pd.read_parquet(tmp_path / "out.parquet")
    assert found["size"].dtype == frame["size"].dtype and found["code"].dtype == "category"
    assert found.to_numpy().tolist() == frame[:3].to_numpy().tolist()
