import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import streamcore as sc


@pytest.fixture(scope="module", params=["integers", "text"])
def triangle(request):
    return sc.import_graph([(1, 2), (2, 10), (1, 10)] + [("x", "x")] * (request.param == "text"))


def test_every_form_of_weights(tmp_path):
    graph = sc.import_graph([(1, 2), (2, 10), (1, 10)])
    table = pa.table({"weight": [0.5, 9, 3], "vertex": [10, 1, 2]})
    table.to_pandas().to_csv(tmp_path / "w.csv", sep=";", decimal=",")
    table.to_pandas().to_parquet(tmp_path / "w.parquet")
    forms = [tmp_path / "w.csv", str(tmp_path / "w.parquet"), table, table.to_pandas(), {10: 0.5, 1: 9, 2: 3}]
    others = [(9, 3, 0.5), pl.Series([9.0, 3.0, 0.5]), [(10, 0.5), (1, 9), (2, 3)], pl.from_arrow(table)]
    for weights in [*forms, pd.Series([0.5, 9, 3], [10, 1, 2]), np.array([9, 3, 0.5]), [9, 3, 0.5], *others]:
        (community,) = sc.influential_communities(graph, 2, 1, weights=weights).communities
        assert (community.influence, community.members) == (0.5, [1, 2, 10])
        assert community == {"influence": 0.5, "size": 3, "members": [1, 2, 10]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 1\n10 1\n", r"no weight for '?2\b"),
        ("1 1\n2 1\n10 1\n2 5\n", r"repeats '?2\b"),
        ("1 1\n2 1\n10 1\n7 1\n0 1\n", r"unknown vertex '?0'?, '?7\b"),
        ("1 1\n2 1\n10 1\nzed 1\n", r"vertex 'zed'"),
        ("1 1\n2 many\n10 1\n", r"line 2: the weight 'many'"),
        ("1 1\n2\n10 1\n", r"line 2|a vertex and a number"),
        ("vertex,core,pagerank\n1,2,3\n", r"Name the two"),
        ("1;1.200\n2;950\n10;3\n", r"--weights-decimal"),
        ("", r"no weight for '?1'?, "),
    ],
)
def test_faulty_weights_are_named(triangle, tmp_path, text, message):
    (tmp_path / "w.txt").write_text(text)
    with pytest.raises(sc.InputError, match=message):
        sc.influential_communities(triangle, 2, 1, weights=tmp_path / "w.txt")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "pagernak"}, "pagerank, degree or a file"),
        ({"weights": [1.0]}, "one for each"),
        ({"weights": {1: 1, 2: float("nan"), 10: 1}}, "weight of 2 is nan"),
        ({"k": 0}, "-k must be"),
        ({"r": 1.5}, "-r must be"),
    ],
)
def test_bad_arguments(triangle, options, message):
    with pytest.raises(sc.StreamcoreError, match=message):
        sc.influential_communities(triangle, **{"k": 2, "r": 1, **options})


def test_a_named_decimal_mark_reaches_the_weights(tmp_path):
    (tmp_path / "w.csv").write_text("1;1.200\n2;2.300\n")
    graph = sc.import_graph([(1, 2)])
    found = sc.influential_communities(graph, 1, 1, weights=tmp_path / "w.csv", weights_decimal=",")
    assert found.communities[0].influence == 1200
    assert sc.influential_communities(graph, 1, 1, weights=sc.pagerank(graph)).communities[0].influence == 0.5
