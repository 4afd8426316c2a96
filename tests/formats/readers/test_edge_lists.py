import json
import re
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamcore as sc
from streamcore.formats.edges import Reading
from streamcore.formats.readers.vertex_files import read_vertex_file
from streamcore.formats.text.file import TextFile
from tests.formats.collect import Sink, collect, edges
from tests.support import cli, cli_json, cores_of, folder, job, tuned


def saved(place, text, name="g.txt", encoding="utf-8"):
    (place / name).write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
    return place / name


GUESSES = [
    ("1|2\n2|3", "1>2 2>3"),
    ("city.a,city.b\ncity.c,city.d\n", "city.a>city.b city.c>city.d"),
    ("1:2\n2:3\n", "1>2 2>3"),
    ("  1   2\n\n\t2\t 3 \n\x1a", "1>2 2>3"),
    ("1,2\n2,3\n3,4\n4 5\n", "1>2 2>3 3>4 4>5"),
    ("1 2 # first\n2 3\n", "1>2 2>3"),
    ("a -> b\nb -> c\n", "a>b b>c"),
    ("sep=;\na,x;b\nb;c\n", "a,x>b b>c"),
    ("1 2 0,5\n2 3 0,7\n", "1>2 2>3"),
    ("a b 0,5\nb c 0,7\n", "a>b b>c"),
    ("a;b;0,5\nb;c;0,7\n", "a>b b>c"),
    ("Lee, Ann;Bo\nBo;Roy, Cy\n", "Lee,_Ann>Bo Bo>Roy,_Cy"),
    ("New York,San Jose\nSan Jose,El Paso\n", "New_York>San_Jose San_Jose>El_Paso"),
    ("a b {'x': 1, 'y': 2}\nb c {'x': 3, 'y': 4}\n", "a>b b>c"),
    ('"a b" "c ""d"""\n"1" e\n', 'a_b>c_"d" 1>e'),
    ('"Al" Li\tb\n5" nail\tb\n', '"Al"_Li>b 5"_nail>b'),
    ("#ai,#ml\n#ml,#data\n", "#ai>#ml #ml>#data"),
    ("#note\n// more\n%\na b\n", "a>b"),
    ("//x.org/a //x.org/b\n", "//x.org/a>//x.org/b"),
    ("# weight,target,source\n9,1,2\n", "2>1"),
    ("left,right\n1,2\n", "1>2"),
    ("who,whom,n\nann,bo,1\nbo,cy,2\n", "ann>bo bo>cy"),
    ("ann,bo,NA\ncy,di,2\n", "ann>bo cy>di"),
    ("person,friend\nann,bo\n", "ann>bo"),
    ("node1,node2\nnode2,node3\n", "node1>node2 node2>node3"),
    ("source,target\ntarget,sink\n", "source>target target>sink"),
    (",,1,2\n,,2,3\n", "1>2 2>3"),
    (",from,to\n,a,b\n", "a>b"),
    ('"from" "to"\n"2" 10 20\n"7" 20 30\n', "10>20 20>30"),
    ("source target\n1 2 0.5\n2 3 0.7\n", "1>2 2>3"),
    ('"","V1","V2"\n"1","a","b"\n', "a>b"),
    (",actor,film\n0,a,b\n1,c,d\n", "a>b c>d"),
    ("0,ann,bo\n1,bo,cy\n2,cy,di\n", "ann>bo bo>cy cy>di"),
    ("edge_id,a,b\n7,10,20\n", "10>20"),
    ("hash,from_address,to_address\nx,a,b\n", "a>b"),
    ("SOURCE_SUBREDDIT\tTARGET_SUBREDDIT\nann\tbo\n", "ann>bo"),
    ("_c0,_c1\nann,bo\n", "ann>bo"),
    ("0,1\nann,bo\nbo,cy\n", "ann>bo bo>cy"),
    ("v1 v2\nv3 v4\n", "v1>v2 v3>v4"),
    ("node1,node2\nnode3,node4\n", "node1>node2 node3>node4"),
    ("u v\nw x\n", "u>v w>x"),
    ("2 3\n2 1\n2 0\n1 0\n", "2>3 2>1 2>0 1>0"),
    ("1 2\n2 3\n3 a\n", "1>2 2>3 3>a"),
    ("a,b,{}\nb,c,{'x': 1, 'y': 2}\n", "a>b b>c"),
    ("a 1\n1 2\n", "a>1 1>2"),
    (",a,b\n0,7,8\n1,8,9\n", "7>8 8>9"),
    (",0,1\n0,7,8\n1,8,9\n", "7>8 8>9"),
    ('"from" "to"\n"1" 7 8\n"2" 8 9\n', "7>8 8>9"),
    (":START_ID(User),:END_ID(Film),:TYPE\n1,1,SAW\n", "User:1>Film:1"),
    ("Source_Type,Source,Target\nx,1,2\n", "1>2"),
    ("Edges from A to B\n1 2\n2 3\n", "1>2 2>3"),
    ("Report,,\n,,\nsrc,dst,w\na,b,1\n,,\n", "a>b"),
    ("source,target\n1,2\n\ufeffsource,target\n2,3\n", "1>2 2>3"),
    ("3 4\n0 1\n1 2\n2 0\n1 0\n", "0>1 1>2 2>0 1>0"),
    ("4 2\n0 1 0.5\n1 2 0.5\n", "0>1 1>2"),
    ("4 3\n0 1\n1 2\n2 3\n", "0>1 1>2 2>3"),
    ("3 2\n2 1\n1 0\n", "3>2 2>1 1>0"),
    ("3 2\n1 2\n1 3\n", "3>2 1>2 1>3"),
    ("3 2\na b\nb c\n", "a>b b>c"),
    ("-9223372036854775808 9223372036854775807\n", "-9223372036854775808>9223372036854775807"),
    ("1 9223372036854775808\n-0 +1\n", "1>9223372036854775808 -0>+1"),
]


@pytest.mark.parametrize(("text", "expected"), GUESSES)
def test_guesses(tmp_path, text, expected):
    for ending in ("\n", "\r\n", "\r"):
        for block_bytes in (5, 1 << 18):
            with tuned(block_bytes=block_bytes):
                assert collect(saved(tmp_path, text.replace("\n", ending))).edges == edges(expected)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("x,y\na,b\n", {"header": True}, "a>b"),
        ("source,target\n1,2\n", {"header": False}, "source>target 1>2"),
        ("4 3\n0 1\n1 2\n2 3\n", {"header": False}, "4>3 0>1 1>2 2>3"),
        ("a,b;c,d\n", {"delimiter": "semicolon"}, "a,b>c,d"),
        ("k,P,q\nx,a,b\n", {"source_column": "q", "target_column": "p"}, "b>a"),
        ("x,a,b\n", {"source_column": 3, "target_column": "2"}, "b>a"),
        ("#a b\n", {"comments": False}, "#a>b"),
        ('"a\tb\nc\td\n', {"quotes": False}, '"a>b c>d'),
        ("1 2 3 4\n2 3\n", {"format": "edges"}, "1>2 2>3"),
        ("1: 2 3\n2: 3\n", {"format": "adjlist"}, "1>2 1>3 2>3"),
        ("a,b,c\nb,c,\n", {"format": "adjlist"}, "a>b a>c b>c"),
        ("Юг Север\n".encode("cp1251"), {"encoding": "cp1251"}, "Юг>Север"),
    ],
)
def test_options_override_guesses(tmp_path, text, options, expected):
    assert collect(saved(tmp_path, text), **options).edges == edges(expected)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_even_when_the_first_accent_comes_late(tmp_path, encoding):
    with tuned(block_bytes=7):
        found = collect(saved(tmp_path, "a b\n" * 3000 + "Zoë €ro\n", encoding=encoding))
    assert found.vertices == {"a", "b", "Zoë", "€ro"}
    assert ("cp1252" in found.notes) == (encoding == "cp1252")


REFUSALS = [
    ("a,b\nLee, Ann,c\n", {}, r"line 2: .*'c'.*Quote"),
    ("Oslo Rome\nNew York Rome\n", {}, r"line 2: .*--delimiter"),
    ("a,b;c,d\ne,f;g,h\n", {}, r"line 1: both .*--delimiter"),
    ("1 2 3 4\n2 3\n3 4 5\n", {}, r"line 2: .*--format adjlist"),
    ('a,b\n"c,d\ne,f\n', {}, r"line 2: a quote opens"),
    ('a,b\n"c\nd",e\n', {}, r"line 2: .*runs over a line end"),
    ('s,t,note\n1,2,"x\ny"\n3\n', {}, r"line 4: expected 2 fields"),
    (f"a b\nb {'x' * 4097}\n", {}, r"line 2: .*limit of 4096"),
    ("1 2\n" + "3 4 " * 100_000, {}, r"line 2: .*limit of 256 KiB"),
    ("x" * 600_000, {}, r"line 1: .*limit of 256 KiB"),
    ("é a\nb c\n".encode() + b"d \xe9\n", {}, r"line 3: .*--encoding"),
    (b"1 2\n" * 2000 + b"\0\0\0", {}, r"line 2001: .*zero byte"),
    ("30 100\n" + "".join(f"{v} {v + 1}\n" for v in range(25)), {}, r"line 1: .*cut short.*--header"),
    (b"a\xff b\n" + "é è\n".encode(), {}, r"line 1: .*not valid utf-8"),
    ("Target,Weight,Date\na,1,x\n", {"header": True}, r"only the target"),
    ("0 1 1\n1 0 0\n1 0 0\n", {}, r"adjacency matrix"),
    (";A;B\nA;0;2\nB;2;0\n", {}, r"line 2: .*adjacency matrix"),
    ("(1, 2)\n(2, 3)\n", {}, r"brackets"),
    ("Ann Lee E1 {}\n", {}, r"ids that hold blanks"),
    ("from to\n1 10 20\n2 20 30\n", {}, r"one field more than the header"),
    ("% bip unweighted\n1 1\n", {"source_column": 2}, r"columns are fixed"),
    ("0 1 {'weight': 4}\n", {"weight_column": "weight"}, r"write_weighted_edgelist"),
    ("1;2;1.200\n2;3;950\n", {"weight_column": 3}, r"line 1: 1.200 .*--decimal"),
    ("src,dst\n1,2\n", {"source_column": "scr"}, r"Did you mean 'src'"),
    ("1,2\n", {"source_column": "0"}, r"numbered 1 to 2"),
    ("1,2,0.5\n2,3,high\n", {"weight_column": 3}, r"line 2: .*'high'"),
    ("1,2,0.5\n2,3,1e999\n", {"weight_column": 3}, r"line 2: .*finite"),
    ("1;2;1,234\n", {"weight_column": 3}, r"line 1: 1,234 .*--decimal"),
    ("1;2;0,5\n2;3;1.234\n", {"weight_column": 3}, r"line 2: .*--decimal"),
    ("a;b,0\nb;c,5\nc;d,0,5\n", {"delimiter": "ab"}, r"--delimiter must be"),
    ("<!DOCTYPE html>\n<html lang=en>", {}, r"web page"),
    ("%%MatrixMarket matrix coordinate pattern general\n3 3 3\n1 2\n", {}, r"line 2: .*counts 3 edges, but 1"),
    ("%%MatrixMarket matrix coordinate pattern general\n2 3 1\n3 1\n", {}, r"line 3: vertex '3' is outside"),
    ("%%MatrixMarket matrix array real general\n1 1\n5\n", {}, r"dense"),
    ("p edge 3 2\ne 1 2\n", {}, r"line 1: .*counts 2 edges"),
    ("p edge 9999999999 0\n", {}, r"more than 4,294,967,295 vertices"),
    ("% sym unweighted\n% 2 3 3\n1 2\n", {}, r"line 2: .*counts 2 edges"),
    ("3 2\n2\n1 3\n", {"format": "metis"}, r"line 1: .*cut short"),
    ("3 1\n2\n3\n\n", {"format": "metis"}, r"does not list it"),
    ("2 1\n2\n1\n1\n", {"format": "metis"}, r"line 4: .*more lists"),
]


@pytest.mark.parametrize(("text", "options", "message"), REFUSALS, ids=[case[2] for case in REFUSALS])
def test_refusals_name_the_line_and_the_remedy(tmp_path, text, options, message):
    with pytest.raises(sc.StreamcoreError, match=message):
        collect(saved(tmp_path, text), **options)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("1 2\n2 3\n3 4\n4 x\n", "line 4: 'x' is no plain integer"),
        ("source,target\n1,2.0\n2,3.0\n", "'2.0' were read as the integers"),
        ("source,target\n#1,2\n4,2\n", "taken as comments"),
        ("a b\n#c d\n", "--no-comments"),
        ("#DIV/0!\t3\n1\t2\n2\t3\n", "1 line(s) that begin with # or % were taken as comments"),
        ("#N/A,3\n1,2\n2,3\n", "1 line(s) that begin with # or % were taken as comments"),
        ("# Nodes: 3 Edges: 5\n1 2\n", "may be cut short"),
        ("3 2\n1 3\n1 2\n", "may count the vertices and edges"),
        ("T\n\nsource;target;w\n1;2;3\n", "semicolon, title on line 1 skipped, header on line 3"),
    ],
)
def test_guesses_are_told(tmp_path, text, note):
    assert note in collect(saved(tmp_path, text)).notes


def test_two_sides_are_different_vertices_and_symmetric_edges_are_two_arcs(tmp_path):
    banner = "%%MatrixMarket matrix coordinate pattern"
    found = collect(saved(tmp_path, f"{banner} general\n1 2 1\n1 1\n"))
    assert (found.vertices, found.edges) == ({"row:1", "col:1", "col:2"}, edges("row:1>col:1"))
    assert collect(saved(tmp_path, f"{banner} symmetric\n2 2 1\n2 1\n"), directed=True).edges == edges("1>2 2>1")


def test_declared_vertices_are_no_self_loops_and_metis_lists_no_repeats(tmp_path):
    graph = sc.import_graph(saved(tmp_path, "4 1\n2\n1\n\n", "g.graph"))
    assert (graph.vertices, graph.edges, graph.self_loops, graph.duplicates) == (4, 1, 0, 0)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1), st.sampled_from(["r", "g", ".6f"]))
def test_weights_are_rounded_as_python_rounds_them(values, style):
    written = [repr(value) if style == "r" else format(value, style) for value in values]
    with folder() as place:
        path = saved(place, "".join(f"{row:03}\tx\t{text}\n" for row, text in enumerate(written)))
        found = [struct.pack("d", row[2]) for row in collect(path, weight_column=3).edges]
    assert found == [struct.pack("d", float(text)) for text in written]


@pytest.mark.parametrize(
    ("mark", "text"), [(",", "1.234.567,5"), (None, "1.234.567,5"), (None, "1,234,567.5"), (None, "1\xa0234 567,5")]
)
def test_grouped_digits(tmp_path, mark, text):
    assert collect(saved(tmp_path, f"1;2;{text}\n"), weight_column=3, decimal=mark).edges == [("1", "2", 1234567.5)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 0.5\n2 3\n", [("1", 0.5), ("2", 3)]),
        ("Scores\n\nscore;note;vertex\n0,5;x;a b\n-2;y;c\n", [("a b", 0.5), ("c", -2)]),
        ("1 0,5\n2 0,25\n", [("1", 0.5), ("2", 0.25)]),
        ('who,how much\na,"0,5"\n', [("a", 0.5)]),
        (",1,\u22120.5\n", [("1", -0.5)]),
        (",0\n1,10\n2,20\n", [("1", 10), ("2", 20)]),
        ("vertex\n3\n4\n", [("3",), ("4",)]),
        ("New York\nRome\n", [("New York",), ("Rome",)]),
    ],
)
def test_vertex_files(tmp_path, text, expected):
    with job() as work:
        options = {"weight_column": 2} if len(expected[0]) == 2 else {}
        read_vertex_file(Reading(work, sink := Sink(), options), saved(tmp_path, text))
    assert [row[1:] for row in sink.rows] == expected


def test_the_public_small_inputs(data, tmp_path):
    cases = json.loads((data / "small-inputs.json").read_text())
    assert len(cases) >= 26
    for case in cases:
        path = saved(tmp_path, case["text"], case["file"], case.get("encoding", "utf-8"))
        if "error_line" in case:
            assert re.search(rf"line {case['error_line']}\b", cli("cores", path, status=2).stderr), case["name"]
        elif "args" in case:
            cli_json("cores", path, *case["args"], "-o", tmp_path / "out.csv")
            lines = (tmp_path / "out.csv").read_text().split()[1:]
            assert lines == [f"{vertex},{core}" for vertex, core in case["cores"].items()], case["name"]
        else:
            assert {str(vertex): core for vertex, core in cores_of(path).items()} == case["cores"], case["name"]


@pytest.mark.parametrize("filler", [b"\n", b" \r\n", b"# a comment\n"])
@pytest.mark.parametrize("skip_lines", [None, 300_000])
def test_many_lines_above_the_data_are_passed_in_blocks(tmp_path, monkeypatch, filler, skip_lines):
    (path := tmp_path / "g.txt").write_bytes(filler * 300_000 + b"1 2\n2 3\n4\n")
    fills, fill = [], TextFile._fill
    monkeypatch.setattr(TextFile, "_fill", lambda *given: fills.append(fill(*given)))
    with pytest.raises(sc.InputError, match="line 300003"):
        sc.import_graph(path, skip_lines=skip_lines)
    assert len(fills) < 70_000  # the last block is taken line by line


def test_a_table_too_wide_for_text_is_told_the_limit(tmp_path):
    (tmp_path / "g.csv").write_text(",".join(f'"column{n}"' for n in range(9000)) + "\n" + "1," * 8999 + "1\n")
    with pytest.raises(sc.InputError, match="first 64 KiB of a line"):
        sc.import_graph(tmp_path / "g.csv")
