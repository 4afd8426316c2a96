"""Results in other libraries, by vertex, in a notebook, and as pictures."""

from html.parser import HTMLParser
from xml.etree import ElementTree

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import streamcore as sc
from tests.support import TINY, random_pairs, rows, tuned

NAMES = ["<img src=x onerror=1>", "$\\frac$", "</td>&amp;", "_hidden"]
CLIQUE = [(u, v) for number, u in enumerate(NAMES) for v in NAMES[:number]]
BY_VERTEX = {
    "cores": sc.core_numbers,
    "ordering": sc.degeneracy_ordering,
    "components": sc.connected_components,
    "pagerank": sc.pagerank,
    "spread": lambda pairs: sc.estimate_spread(pairs, [pairs[0][0]], p=0.5, runs=50),
}
CALLS = BY_VERTEX | {
    "subgraph": lambda pairs: sc.core_subgraph(pairs, 1),
    "communities": sc.influential_communities,
    "search": lambda pairs: sc.search_community(pairs, NAMES),
    "seeds": lambda pairs: sc.select_seeds(pairs, 4),
    "filter": lambda pairs: sc.filter_table(pa.table(list(zip(*pairs, strict=True)), ["<b>", "to"]).to_reader(), 1),
}


class Cells(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.texts = set(), set()
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, text):
        self.texts.add(text)


@pytest.mark.parametrize("name", CALLS)
def test_every_table_reaches_the_other_libraries_and_a_notebook(name):
    result = CALLS[name](CLIQUE)
    expected = rows(result)
    assert list(result.to_pandas().itertuples(index=False, name=None)) == result.to_polars().rows() == expected
    assert pl.DataFrame(result).rows() == duckdb.sql("select * from result").fetchall() == expected
    page = Cells(result._repr_html_())
    assert page.texts >= set(NAMES) and page.tags == {
        "div",
        "p",
        "b",
        "table",
        "thead",
        "tbody",
        "tr",
        "th",
        "td",
        "small",
    }
    result.close()
    assert result._repr_html_() is None


def test_the_stream_comes_in_batches_and_outlives_its_result(tmp_path):
    with tuned(**TINY), sc.core_numbers([(v, v + 1) for v in range(50)], scratch=tmp_path) as result:
        reader = pa.RecordBatchReader.from_stream(result)
        assert result._repr_html_().count("<tr>") == 11
    sizes = [len(batch) for batch in reader]
    assert sum(sizes) == 51 and max(sizes) <= 8 and not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", BY_VERTEX)
@pytest.mark.parametrize("sizes", [{}, TINY], ids=["kept", "looked up"])
@pytest.mark.parametrize("kind", [int, "v{}".format])
def test_a_value_by_its_vertex(name, sizes, kind):
    pairs = [(kind(u), kind(v)) for u, v in [*random_pairs(2), (777, 778)]]
    with tuned(**sizes):
        result = BY_VERTEX[name](pairs)
        assert all(result[vertex] == value and vertex in result for vertex, value in rows(result))
        assert kind(779) not in result and "x" not in result and (kind is not int or np.int64(777) in result)
        with pytest.raises(KeyError):
            result[kind(779)]
    with pytest.raises(TypeError):
        list(result)


@pytest.mark.parametrize("names", [("person", "followers"), ("name", "id"), ("score", "rank"), ("source", "target")])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("ids", [["ann", "bob", "cy"], [1, 2, 3]])
def test_weights_under_any_two_names(tmp_path, names, order, ids):
    frame = pd.DataFrame({names[0]: ids, names[1]: [7, 5.5, 9]}).iloc[:, ::order]
    frame.to_csv(tmp_path / "w.csv", index=False)
    for weights in (frame, tmp_path / "w.csv"):
        (found,) = sc.influential_communities([ids[:2], ids[1:], ids[::2], ids[:2]], 2, weights=weights).communities
        assert (found.influence, found.members) == (5.5, [ids[2], ids[0], ids[1]])


def test_a_default_weight_for_the_vertices_left_out(tmp_path):
    graph = sc.import_graph([(1, 2), (2, 3), (1, 3), (3, 4)], tmp_path / "s")
    with tuned(**TINY):
        sc.build_index(graph, weights={2: 5, 4: 1}, weights_default=3)
    found = sc.influential_communities(graph, 1, 1, weights=[3, 5, 3, 1])
    assert (found.stats.method, rows(found)) == ("index", [(1, 3.0, 2), (1, 3.0, 3)])
    for options, problem in [({}, "--weights-default"), ({"weights_default": np.nan}, "finite")]:
        with pytest.raises(sc.StreamcoreError, match=problem):
            sc.influential_communities(graph, weights={2: 5}, **options)
    with pytest.raises(sc.InputError, match="no vertex '9'"):
        sc.influential_communities(graph, weights={9: 5}, weights_default=0)


def test_the_curve_of_cores_alone(tmp_path):
    import matplotlib

    with matplotlib.rc_context({"svg.fonttype": "none"}):
        sc.core_numbers(CLIQUE).plot(tmp_path / "plot.svg", curve=True)
    texts = {text.strip() for text in ElementTree.parse(tmp_path / "plot.svg").getroot().itertext()}
    assert "vertices in the k-core" in texts and texts.isdisjoint(NAMES)


@pytest.mark.parametrize("name", ["cores", "search", "seeds"])
def test_a_plot_has_the_names_as_text(tmp_path, name):
    import matplotlib

    with matplotlib.rc_context({"svg.fonttype": "none"}):
        CALLS[name](CLIQUE).plot(tmp_path / "plot.svg")
    tree = ElementTree.parse(tmp_path / "plot.svg")
    assert not [element for element in tree.iter() if element.tag.endswith("img")]
    assert {text.strip() for text in tree.getroot().itertext()} >= set(NAMES)
