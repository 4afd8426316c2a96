import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

import streamcore as sc
from tests.formats.collect import collect, edges
from tests.support import cores_of, tuned

COLUMNS = {"weight": [0.5, 0.25, 2.0], "target": [1, 2, 0], "source": [0, 1, 2]}
TRIPLES = [(0, 1, 0.5), (1, 2, 0.25), (2, 0, 2.0)]
MATRIX = sparse.coo_array(([0.5, 0.25, 2.0, 0.0], ([0, 1, 2, 0], [1, 2, 0, 2])), shape=(3, 3))
SOURCES = {
    "table": lambda: pa.table(COLUMNS),
    "batch": lambda: pa.record_batch(COLUMNS),
    "reader": lambda: pa.table(COLUMNS).to_reader(2),
    "pandas": lambda: pd.DataFrame(COLUMNS, index=[9, 8, 7]),
    "pandas categories": lambda: pd.DataFrame(COLUMNS).astype({"source": str, "target": "category"}),
    "pandas objects": lambda: pd.DataFrame(COLUMNS).astype(object),
    "polars": lambda: pl.DataFrame(COLUMNS).cast({"source": pl.String}).cast({"source": pl.Categorical}),
    "array": lambda: np.array(TRIPLES),
    "columns": lambda: (np.array([0, 1, 2], ">u2"), np.array(["1", "2", "0"]), np.array([0.5, 0.25, 2])),
    "triples": lambda: iter(TRIPLES),
    "networkx": lambda: nx.DiGraph((u, v, {"weight": w}) for u, v, w in TRIPLES),
    **{kind: lambda kind=kind: MATRIX.asformat(kind) for kind in ("coo", "csr", "csc", "lil")},
}


@pytest.mark.parametrize("kind", SOURCES)
def test_every_kind_of_object(kind):
    with tuned(batch_rows=2):
        found = collect(SOURCES[kind](), weight_column="weight")
    assert found.edges == [(str(u), str(v), w) for u, v, w in TRIPLES]
    assert cores_of(SOURCES[kind]()) == {0: 2, 1: 2, 2: 2}


def test_networkx_keeps_isolated_nodes_and_any_labels():
    graph = nx.les_miserables_graph()
    graph.add_nodes_from(["alone", (1, 2), 5])
    assert cores_of(graph) == {str(node): core for node, core in nx.core_number(graph).items()}
    assert collect(nx.Graph([(1, 2)]), directed=True).edges == edges("1>2 2>1")


def test_a_row_index_is_no_source():
    assert collect(pl.DataFrame({"a": [7], "b": [8]}).with_row_index()).edges == edges("7>8")


def test_matrices_declare_their_vertices():
    assert cores_of(sparse.csr_matrix((2, 2))) == {0: 0, 1: 0}
    assert cores_of(sparse.csr_array([[1, 0]])) == {"col:0": 1, "col:1": 0, "row:0": 1}


def test_empty_objects_are_empty_graphs():
    for source in ([], np.empty((0, 2), int), nx.Graph(), pd.DataFrame({"a": [], "b": []})):
        assert sc.import_graph(source).vertices == 0


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ([{"source": 1, "target": 2}], "sequence of 2"),
        (nx.to_pandas_adjacency(nx.cycle_graph(5), dtype=int), "adjacency matrix"),
        (42, "not a graph"),
        (np.zeros((2, 9), int), "Transpose"),
        ((np.zeros(2), np.zeros(3)), "differ in length"),
        (pd.DataFrame({"a": [1, None], "b": [1, 2]}), "row 2: an id is empty or missing"),
        (pd.DataFrame({"a": [1]}), "1 column"),
        ([(1, 2), (3,)], "sequence of 2"),
        (nx.Graph([(1, "1")]), "would get one id"),
    ],
)
def test_bad_objects(source, message):
    with pytest.raises(sc.InputError, match=message):
        sc.import_graph(source)
