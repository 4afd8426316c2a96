import json

import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from tests.formats.collect import collect, edges
from tests.formats.readers.test_tables import saved
from tests.support import folder, thread_counts, tuned

values = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["a", "id", "to", ""]), inner),
    max_leaves=6,
)
ids = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\r\n\0"), max_size=5).map("v{}.".format)


@settings(max_examples=300)
@given(st.lists(st.tuples(ids, ids, values, values), min_size=1), st.booleans(), st.booleans(), thread_counts)
def test_fields_are_those_that_python_finds(rows, only_ascii, tight, threads):
    objects = [{"x": x, "who": {"y": y, "id": u}, "to": v} for u, v, x, y in rows]
    style = {"ensure_ascii": only_ascii, "separators": (",", ":") if tight else (" , ", " : ")}
    with folder() as place, tuned(block_bytes=64):
        path = saved(place, "\r\n".join(json.dumps(one, **style) for one in objects))
        found = collect(path, threads, format="jsonl", source_column="who.id", target_column="to")
    assert found.edges == sorted((u, v) for u, v, *_ in rows if u != v)


@pytest.mark.parametrize("line", ['{"source": 3, "target": 4', '{"source": 3 "target": 4}', "[3, 4]", '{"source": 3}'])
def test_a_bad_line_is_named_or_skipped(tmp_path, line):
    path = saved(tmp_path, f'{{"source": 1, "target": 2}}\n\n{line}\n{{"target": 3, "source": 2}}\n')
    with pytest.raises(sc.InputError, match="line 3"):
        collect(path)
    with pytest.warns(sc.StreamcoreWarning):
        assert collect(path, on_bad_row="skip").edges == edges("1>2 2>3")


REVIEWS = [
    {"user": {"id": user}, "item": item, "stars": stars, "tags": ["a\nb"], "day": "2026-01-02"}
    for user, item, stars in [("u", "x", 5), ("u", "y", 4), ("v", "x", 4.5), ("v", "y", 1), ("w", "x", 3)]
]


def test_where_and_filter(tmp_path):
    text = [json.dumps(row) + "\n" for row in REVIEWS]
    path, ends = saved(tmp_path, "".join(text), "r.jsonl"), {"source_column": "user.id", "target_column": "item"}
    assert collect(path, where="stars > 4", **ends).edges == edges("u>x v>x")
    kept = sc.filter_table(path, 2, **ends)
    kept.write(tmp_path / "out.jsonl"), kept.write(tmp_path / "out.parquet")
    assert (tmp_path / "out.jsonl").read_text() == "".join(text[:4])
    flat = [{"user.id": row["user"]["id"]} | {k: v for k, v in row.items() if k != "user"} for row in REVIEWS[:4]]
    assert pq.read_table(tmp_path / "out.parquet").to_pylist() == flat


def test_a_folder_that_spark_wrote(tmp_path):
    saved(tmp_path, '{"src":1,"dst":2}\n', "part-0.json"), saved(tmp_path, '{"dst":3,"src":2}\n', "part-1.json")
    saved(tmp_path, "", "_SUCCESS")
    assert collect(tmp_path).edges == edges("1>2 2>3")


def test_a_comment_above_the_objects(tmp_path):
    assert collect(saved(tmp_path, '// exported\n{"source": 1, "target": 2}\n')).edges == edges("1>2")
