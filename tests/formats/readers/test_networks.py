"""GraphML, GEXF, GML, Pajek and edge_index, beyond what networkx writes."""

import csv

import numpy as np
import pytest

import streamcore as sc
from tests.formats.collect import collect, edges
from tests.formats.readers.test_tables import saved
from tests.support import MIB, cli_json, cores_of, edges_of, tuned, warned


def graphml(body, direction="undirected", head=""):
    return f'<?xml version="1.0"?>\n{head}<graphml><graph edgedefault="{direction}">{body}</graph></graphml>'


def test_the_public_files(data):
    with open(data / "formats/expected.tsv") as file, warned() as said:
        for row in csv.DictReader(file, delimiter="\t"):
            graph = sc.import_graph(data / "formats" / row.pop("file"))
            cores = cores_of(graph).values()
            assert [graph.vertices, graph.edges, max(cores), sum(cores)] == list(map(int, row.values()))
    assert not said


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            graphml('<edge source="a&amp;b" target="c"/><edge source="c" target="d" directed="true"/>'),
            "a&b>c c>a&b c>d",
        ),
        (graphml('<node id="n"><graph edgedefault="directed"><edge source="n" target="m"/></graph></node>'), "n>m"),
        (
            graphml(
                '<edge source="a" target="b"><data key="d"><edge source="x" target="y"/></data></edge>', "directed"
            ),
            "a>b",
        ),
        (graphml('<edge source="a" target="b"/>', "directed", '<!DOCTYPE graphml SYSTEM "graphml.dtd">'), "a>b"),
        ('<gexf><graph><edges><edge source="1" target="2" type="directed"/></edges></graph></gexf>', "1>2"),
        (
            'graph [ directed 1 node [ id 1 label "]" ] edge [ source 1 target 2 graphics [ target 7 ] ] ]',
            "1>2",
        ),
        ("*Vertices 3\n*Arcs\n1 2 0.5 c Red\n*Edges\n2 3\n", "1>2 2>3 3>2"),
        ("% a note\n*vertices 3\n*Arcslist\n1 2 3\n*Partition p\n*Vertices 3\n1\n1\n2\n", "1>2 1>3"),
        ("*Vertices 2\n*Matrix\n0 1\n0 0\n", "1>2"),
        ("0 0 1 1 2 9\n1 2 2 3 3 0\n", "0>1 0>2 1>2 1>3 2>3 9>0"),
    ],
)
def test_arcs(tmp_path, text, expected):
    with tuned(block_bytes=16):
        assert collect(saved(tmp_path, text, "g"), directed=True).edges == edges(expected)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (graphml('<node id="&a;"/>', head='<!DOCTYPE g [<!ENTITY a "aaaa">]>'), "never expanded"),
        (graphml('<node id="&a;"/>', head='<!DOCTYPE graphml SYSTEM "graphml.dtd">'), "undefined entity"),
        (graphml("<a>" * 300 + "</a>" * 300), "nested"),
        (graphml('<edge source="a"/>'), "line 2: an edge lacks"),
        (graphml('<edge source="a" target="b"/>')[:-9], "cut short"),
        (graphml("<hyperedge/>"), "hyperedge"),
        (graphml("</graph><graph>"), "second graph"),
        ("graph [ " + "a [ " * 300, "nested"),
        ("graph [\nedge [ source 1 target 2 ]\n", "ends before"),
        ("*Vertices 2\n*Edges\n1 3\n", "line 3: '3' is no vertex"),
        ("*Vertices 2\n*Matrix\n0 1 1\n", "too few or too many"),
    ],
)
def test_refusals(tmp_path, text, says):
    with pytest.raises(sc.InputError, match=says):
        collect(saved(tmp_path, text, "g"))


def test_its_own_graphml_reads_back(tmp_path):
    graph = sc.import_graph([("a<", "b", 0.5), ("b", 'c"', 2), ('c"', "a<", 3)], weight_column="weight")
    sc.core_subgraph(graph, 2, with_weights=True).write(tmp_path / "g.graphml")
    assert edges_of(sc.import_graph(tmp_path / "g.graphml", weight_column="weight")) == edges_of(graph)


@pytest.mark.parametrize("style", [{}, {"fmt": "%d"}, {"fmt": "%d", "delimiter": ","}])
@pytest.mark.parametrize("count", [7, 30_000])
def test_an_edge_index_that_numpy_saved(tmp_path, style, count):
    ends = np.random.default_rng(1).integers(0, 10**5, (2, count))
    np.savetxt(tmp_path / "g.txt", ends, **style)
    assert collect(tmp_path / "g.txt").edges == sorted((str(u), str(v)) for u, v in ends.T.tolist() if u != v)


def test_a_large_file_on_one_line_keeps_the_budget(tmp_path):
    body = "".join(
        f'<edge source="n{n}" target="n{n + 1}"><data key="d">{"x" * 500}</data></edge>' for n in range(200_000)
    )
    found = cli_json("cores", saved(tmp_path, graphml(body), "g.graphml"), "--memory", "256MiB")
    assert found["edges"] == 200_000
    assert found["stats"]["peak_rss_bytes"] <= 256 * MIB
