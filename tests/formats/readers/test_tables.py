"""Inputs that are no clean edge list: each is read rightly, or gets a message that names an option."""

import bz2
import decimal
import json
import lzma
import uuid

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from streamcore.cli.parser import COMMANDS
from streamcore.cli.process import execute
from tests.formats.collect import collect, edges
from tests.formats.random_tables import WORDS, outcome
from tests.support import TINY, cli, cli_json, cores_of, edges_of, tuned, warned


def saved(place, text, name="g.csv"):
    (place / name).parent.mkdir(parents=True, exist_ok=True)
    (place / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return place / name


def outcome_of(words, capsys):
    """The command's exit status and its standard error."""
    status = execute(list(map(str, words)), COMMANDS)
    return status, capsys.readouterr().err


@pytest.mark.parametrize(("name", "count"), [("tables.json", 32), ("exports.json", 23)])
def test_the_public_tables(data, tmp_path, monkeypatch, capsys, name, count):
    cases = json.loads((data / name).read_text())
    assert len(cases) >= count
    for number, case in enumerate(cases):
        place = tmp_path / str(number)
        for file, text in {case["file"]: case["text"], **case.get("with", {})}.items():
            saved(place, text, file)
        monkeypatch.chdir(place)
        status, said = outcome_of(["cores", case["file"], *case.get("args", []), "-o", "out.parquet"], capsys)
        assert status in (0, 2), case["name"]
        if "says" in case:
            assert case["says"] in said, case["name"]
        elif status:
            assert case["or_names"] in said, case["name"]
        else:
            table = pq.read_table(place / "out.parquet").to_pydict()
            assert dict(zip(map(str, table["vertex"]), table["core"], strict=True)) == case["cores"], case["name"]
            may_warn = "or_names" in case or not case["cores"] or "--on-bad-row" in case.get("args", [])
            assert may_warn or "warning" not in said, case["name"]


@settings(max_examples=600)
@given(st.integers(0, 10**6), st.sampled_from(WORDS))
def test_a_table_is_never_another_graph_in_silence(seed, words):
    assert outcome(seed, anywhere=True, words=words) not in ("wrong, in silence", "unhelpful")


@settings(max_examples=200)
@given(st.integers(0, 10**6), st.sampled_from(WORDS[:2]))
def test_an_edge_list_that_is_read_rightly_gets_no_warning(seed, words):
    assert outcome(seed, anywhere=False, words=words) in ("right", "wrong, with a warning")  # a header of unknown words


def test_the_summary_shows_the_columns_and_the_first_edge(tmp_path):
    said = cli("cores", saved(tmp_path, "sent_at,author,mentioned\n2024-03-01,ann,bo\n2024-03-02,bo,cy\n")).stdout
    assert "source 'author', target 'mentioned'" in said
    assert "first edge: 'ann' - 'bo'" in said
    assert "first edge: 1 - 2" in collect(saved(tmp_path, "1 2\n2 3\n")).notes  # though it might be a size line


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sent_at,author,mentioned\n45352,ann,bo\n45353,bo,cy\n45353,cy,di\n", "ann>bo bo>cy cy>di"),
        ("userId,movieId,rating\n1,1,\n2,1,\n", "left:1>right:1 left:2>right:1"),
        ("sent_at,author,mentioned,weight\n", ""),
    ],
)
def test_what_spreadsheets_leave(tmp_path, text, expected):
    assert collect(saved(tmp_path, text)).edges == edges(expected)


@pytest.mark.parametrize(("name", "count"), [("u.data", 1), ("ratings.dat", 1), ("trust.txt", 0)])
def test_ratings_without_a_header_get_a_warning_by_their_name(tmp_path, name, count):
    with warned() as said:
        sc.import_graph(saved(tmp_path, "1\t2\t4\n2\t3\t5\n", name))
    assert ["--bipartite" in text for text in said] == [True] * count


def test_damaged_vertex_files_are_refused(tmp_path):
    with pytest.raises(sc.InputError, match="Markdown"):
        sc.import_graph([(1, 2)], vertices=saved(tmp_path, "```\n7\n```\n"))
    with pytest.raises(sc.InputError, match="line 2"):
        sc.pagerank([(1, 2)], personalize=saved(tmp_path, "vertex,weight\n1,n/a\n2,2\n"))


RATINGS = {"user_id": [1, 1, 2], "item_id": [1, 2, 1]}


@pytest.mark.parametrize("make", [pa.table, pd.DataFrame])
def test_two_kinds_in_a_frame(make):
    assert cores_of(make(RATINGS)) == {"left:1": 1, "left:2": 1, "right:1": 1, "right:2": 1}
    assert cores_of(make(RATINGS), bipartite=False) == {1: 1, 2: 1}


@pytest.mark.parametrize("last", ["5,7", "9999,9999"])
def test_two_kinds_that_collide_only_after_the_sample(tmp_path, last):
    rows = "user_id,item_id\n" + "".join(f"{user},{user + 5000}\n" for user in range(600))
    with tuned(**TINY | {"batch_rows": 64, "spare_bytes": 4000}):
        assert sc.import_graph(saved(tmp_path, rows), vertices=[3, 5003]).vertices == 1200
        with pytest.raises(sc.InputError, match=r"--bipartite .* --no-bipartite"):
            sc.import_graph(saved(tmp_path, f"{rows}{last}\n"))


def test_skipped_rows_are_counted_and_add_no_vertex(tmp_path):
    path = saved(tmp_path, "1,2\n2,3\n7,NULL\n8,-\n3,1\n")
    done = cli("cores", path, "--null", "NULL", "--null", "-", "--on-bad-row", "skip", "--json")
    assert (json.loads(done.stdout)["skipped_rows"], json.loads(done.stdout)["vertices"]) == (2, 3)
    assert "line(s) 3, 4" in done.stderr
    assert "--on-bad-row skip" in cli("cores", path, "--null", "NULL", status=2).stderr
    frame = pd.DataFrame({"source": [1, 2, 7], "target": [2, 3, None]})
    with warned():
        graph = sc.import_graph(frame, on_bad_row="skip")
    assert (graph.vertices, graph.skipped_rows) == (3, 1)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("1,2\n2,NULL\n3,NULL\n", "--null"),
        ("1,2\n2,nan\n3,1\n", "--null"),
        ('"a","b"\n"b",NA\n"c","a"\n', "--null"),
        ("1.23457E+17,5\n5,6\n", "spreadsheet"),
        (",a,b,c,d\nx,1,0,0,1\ny,0,1,1,0\nz,1,1,0,0\n", "matrix"),
        ("source,target\n", "no edges"),
        ("# 1 2\n# 2 3\n", "--no-comments"),
        ("1,1\n2,2\n", "itself"),
        ("source,target\nRen\u00e9,Ola\nOla,Rene\u0301\n", "Unicode"),
    ],
)
def test_what_may_be_misread_is_said(tmp_path, text, says):
    with warned() as said:
        try:
            sc.import_graph(saved(tmp_path, text))
        except sc.InputError as error:
            said.append(str(error))
    assert says in " ".join(said)


def test_only_twins_get_the_unicode_warning():
    pairs = [(f"e\u0301{number}", f"\u00f6{number}") for number in range(60)]
    for extra, count in (([], 0), ([("\u00e959", "x")], 1)):
        with tuned(**TINY), warned() as said:
            sc.import_graph(pairs + extra)
        assert ["Unicode" in text for text in said] == [True] * count


def test_a_warning_points_at_the_callers_line(tmp_path):
    with pytest.warns(sc.StreamcoreWarning, match="no edges") as caught:
        sc.core_numbers(saved(tmp_path, ""))
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.parametrize(("nodes", "links"), [("nodes.csv", "edges.csv"), ("g.v", "g.e")])
def test_a_list_of_vertices_in_a_folder_is_not_read_as_edges(tmp_path, nodes, links):
    saved(tmp_path, "1,7\n9,7\n", f"in/{nodes}"), saved(tmp_path, "1,2\n", f"in/{links}")
    with warned() as said:
        assert cores_of(tmp_path / "in") == {1: 1, 2: 1}
    assert "--vertices" in said[0]
    assert cores_of(tmp_path / "in" / links, vertices=tmp_path / "in" / nodes) == {1: 1, 2: 1, 9: 0}


def test_the_vertex_file_is_never_overwritten(tmp_path):
    nodes = saved(tmp_path, "name,id\nann,9\n", "nodes.csv")
    assert cli_json("cores", saved(tmp_path, "1,2\n"), "--vertices", nodes)["vertices"] == 3
    cli("cores", tmp_path / "g.csv", "--vertices", nodes, "-o", nodes, status=2)
    assert nodes.read_text() == "name,id\nann,9\n"


def test_a_skew_symmetric_matrix(tmp_path):
    path = saved(tmp_path, "%%MatrixMarket matrix coordinate real skew-symmetric\n2 2 1\n2 1 1.5\n", "g.mtx")
    assert edges_of(sc.import_graph(path, directed=True, weight_column="weight")) == {(2, 1): 1.5, (1, 2): -1.5}


@pytest.mark.parametrize("order", "CF")
def test_npy(tmp_path, order):
    np.save(tmp_path / "g.npy", np.array([[1, 2], [2, 3], [3, 4], [4, 5]], order=order))
    assert collect(tmp_path / "g.npy").edges == edges("1>2 2>3 3>4 4>5")


def test_uuid_and_decimal_ids(tmp_path):
    ids = [uuid.UUID(int=number << 100) for number in (1, 2)]
    column = pa.array([one.bytes for one in ids], pa.uuid())
    pq.write_table(pa.table({"source": column[:1], "target": column[1:]}), tmp_path / "u.parquet")
    assert collect(tmp_path / "u.parquet").edges == [tuple(map(str, ids))]
    column = pa.array([decimal.Decimal(7), decimal.Decimal(10**25)], pa.decimal128(38, 0))
    pq.write_table(pa.table({"source": column[:1], "target": column[1:]}), tmp_path / "d.parquet")
    assert collect(tmp_path / "d.parquet").edges == [("7", str(10**25))]


def test_a_folder_partitioned_by_an_end_and_one_behind_a_link(tmp_path):
    table = pa.table({"source": [1, 1, 2], "target": [2, 3, 3], "weight": [7, 8, 9]})
    pq.write_to_dataset(table, tmp_path / "parts", partition_cols=["source"])
    assert collect(tmp_path / "parts").edges == edges("1>2 1>3 2>3")
    saved(tmp_path, "1,2\n", "in/a.csv"), saved(tmp_path, "2,3\n", "elsewhere/b.csv")
    (tmp_path / "in/more").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "elsewhere/back").symlink_to(tmp_path / "in")
    assert collect(tmp_path / "in").edges == edges("1>2 2>3")


@pytest.mark.parametrize(("marker", "name"), [("_delta_log/0.json", "Delta"), ("metadata/v1.metadata.json", "Iceberg")])
def test_table_formats_with_dead_files_are_refused(tmp_path, marker, name):
    saved(tmp_path, "{}", marker), saved(tmp_path, "1,2\n", "data/a.csv")
    with pytest.raises(sc.InputError, match=name):
        collect(tmp_path)


@pytest.mark.parametrize("plaintext_footer", [False, True])
def test_encrypted_parquet_is_refused(tmp_path, plaintext_footer):
    encryption = pytest.importorskip("pyarrow.parquet.encryption")

    class Keys(encryption.KmsClient):
        def wrap_key(self, key, _):
            return key.hex()

    settings = encryption.EncryptionConfiguration(
        footer_key="f", column_keys={"c": ["source"]}, plaintext_footer=plaintext_footer
    )
    factory = encryption.CryptoFactory(lambda _: Keys())
    properties = factory.file_encryption_properties(encryption.KmsConnectionConfig(), settings)
    pq.write_table(pa.table({"source": [1], "target": [2]}), tmp_path / "g.parquet", encryption_properties=properties)
    assert "encrypted" in cli("cores", tmp_path / "g.parquet", status=2).stderr.replace(str(tmp_path), "")


@pytest.mark.parametrize("pack", [bz2.compress, lzma.compress])
def test_damage_in_a_later_stream_is_an_error(tmp_path, pack):
    first, second = pack(b"1 2\n"), pack(b"2 3\n")
    padding = bytes(8 * (pack is lzma.compress))
    assert collect(saved(tmp_path, first + padding + second + padding)).edges == edges("1>2 2>3")
    with pytest.raises(sc.InputError, match="corrupt"):
        collect(saved(tmp_path, first + b"x" + second[1:]))


def test_two_python_lists():
    assert collect(([1, 2, 3, 4], [2, 3, 4, 5])).edges == edges("1>2 2>3 3>4 4>5")


def test_a_directed_graph_of_a_library_is_directed():
    star = nx.DiGraph([(leaf, 0) for leaf in range(1, 6)] + [(9, 1), (9, 2)])
    assert sc.select_seeds(star, 1, p=1).to_arrow()["vertex"].to_pylist() == [9]
    assert not sc.import_graph(star, directed=False).directed
    assert cores_of(nx.DiGraph([(0, 1), (1, 0), (1, 2)]), mode="out") == {0: 1, 1: 1, 2: 0}


def test_an_igraph_graph():
    graph = igraph.Graph(3, [(0, 1)], directed=True, vertex_attrs={"name": list("bac")}, edge_attrs={"w": [2]})
    stored = sc.import_graph(graph, weight_column="w")
    assert (stored.vertices, edges_of(stored)) == (3, {("b", "a"): 2})


@pytest.mark.parametrize("rows", ["1.0\n4.0\n", "1E+00\n4E+00\n"])
def test_a_file_of_vertices_spells_integers_as_the_graph_does(tmp_path, rows):
    edges, listed = [(1, 2), (2, 3), (3, 1)], saved(tmp_path, f"vertex\n{rows}")
    with warned() as said:
        graph = sc.import_graph(edges, tmp_path / "s", vertex_file=listed)
        assert cores_of(graph) == {1: 2, 2: 2, 3: 2, 4: 0}
        assert sc.pagerank(graph, personalize=listed).top == sc.pagerank(graph, personalize=[1, 4]).top
        sc.update_graph(graph, remove_vertices=listed)
    assert cores_of(graph) == {2: 1, 3: 1} and not said
    with warned() as said:
        sc.update_graph(graph, remove_vertices=saved(tmp_path, "vertex\n2\nthree\n"))
    assert "no plain integers" in said[0]


def test_a_title_does_not_hide_a_personalizations_numbers(tmp_path):
    edges, titled = [(1, 2), (2, 3), (3, 4)], saved(tmp_path, "Report,\n,\nvertex,weight\n1,0.5\n4,1.25\n")
    assert sc.pagerank(edges, personalize=titled).top == sc.pagerank(edges, personalize={1: 0.5, 4: 1.25}).top
