"""Each doubt names options, and those give the right graph."""

import json
import random
import re
import shlex

import pyarrow.parquet as pq
import pytest

import streamcore as sc
from tests.formats.readers.test_tables import outcome_of, saved
from tests.support import cli, cores_of, edges_of, warned

RNG = random.Random(1)
PAIRS = sorted({tuple(sorted(RNG.sample(range(100, 400), 2))) for _ in range(1500)}, key=lambda _: RNG.random())
NAMED = [(f"g{u}", f"g{v}") for u, v in PAIRS]


def table(header, rows):
    return header + "\n" * bool(header) + "".join(",".join(map(str, row)) + "\n" for row in rows)


# A file, the options with which it is misread, the advice that must be given, and the edges that it then has.
CASES = {
    "dates named as ends": (
        table(
            "a,b,from,to",
            [(*pair, f"2001-03-{1 + n % 28:02}", f"2005-09-{1 + n % 27:02}") for n, pair in enumerate(NAMED)],
        ),
        "",
        None,
        NAMED,
    ),
    "a spreadsheet's error": (
        table("source,target", NAMED + [(u, "#NAME?") for u, _ in NAMED[:5]]),
        "",
        r"--null '#NAME\?' --on-bad-row skip",
        NAMED,
    ),
    "a hub that is no id": (
        table("source,target", NAMED + [(u, "?") for u, _ in NAMED[:90]]),
        "",
        r"--null=\S+ --on-bad-row skip",
        NAMED,
    ),
    "a hub that is -1": (
        table("source,target", PAIRS + [(u, -1) for u, _ in PAIRS[:90]]),
        "",
        r"--null=-1 --on-bad-row skip",
        PAIRS,
    ),
    "two cases": (table("source,target", [(u.upper(), v) for u, v in NAMED]), "", "--fold-case", NAMED),
    "self-loops after the first rows": (
        table("", [(u, v if n < 300 else u, v) for n, (u, v) in enumerate(PAIRS + PAIRS)]),
        "",
        "--source-column 1 --target-column 3",
        PAIRS,
    ),
    "an id of the row in no order": (
        table("", [(f"r-{n * 7919 % 10007}", u, f"item {v}") for n, (u, v) in enumerate(NAMED)]),
        "",
        "--source-column 2 --target-column 3",
        [(u, f"item {v}") for u, v in NAMED],
    ),
    "ids within a scope": (
        table("set_l,set_r,id_l,id_r", [("crm", "shop", *pair) for pair in PAIRS]),
        "--source-column id_l --target-column id_r",
        "--source-scope set_l --target-scope set_r",
        [(f"crm:{u}", f"shop:{v}") for u, v in PAIRS],
    ),
    "two kinds under unknown words": (
        table("writer,paper", [*PAIRS, (100, 100)]),
        "",
        "--bipartite",
        [(f"left:{u}", f"right:{v}") for u, v in [*PAIRS, (100, 100)]],
    ),
    "a third column without weights": (
        table("", [(*pair, "link", 7) for pair in NAMED]),
        "--weight-column weight",
        "--weight-column 4",
        NAMED,
    ),
    "lists of neighbors": (
        "1 2 3 4\n2 3\n3 4 5 6 7\n",
        "",
        "--format adjlist",
        [(1, 2), (1, 3), (1, 4), (2, 3), *((3, v) for v in range(4, 8))],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_advice_gives_the_right_graph(tmp_path, capsys, case):
    text, first, advice, expected = CASES[case]
    words = ["import", saved(tmp_path, text), "-o", tmp_path / "g", "--force", *first.split()]
    status, said = outcome_of(words, capsys)
    if advice is not None:
        found = re.search(advice, said)
        assert found, said
        status, said = outcome_of(words + shlex.split(found[0]), capsys)
    assert status == 0
    assert not re.findall("warning: (?!.*(skipped|--scratch|more than once)).*", said)
    assert set(edges_of(sc.open_graph(tmp_path / "g"))) == set(expected)


def test_the_advice_on_each_public_export(data, tmp_path, capsys):
    """Where it is refused or doubted with a choice of columns, the first choice is right."""
    for case in json.loads((data / "exports.json").read_text()):
        words = [
            "cores",
            saved(tmp_path, case["text"], case["file"]),
            *case.get("args", []),
            "-o",
            tmp_path / "o.parquet",
        ]
        status, said = outcome_of(words, capsys)
        if "cores" in case and status:
            status, _ = outcome_of(
                words + re.search(r"--source-column \S+ --target-column [\w.]*\w", said)[0].split(), capsys
            )
        if "cores" in case:
            found = pq.read_table(tmp_path / "o.parquet").to_pydict()
            assert (status, dict(zip(map(str, found["vertex"]), found["core"], strict=True))) == (0, case["cores"])


def test_a_store_remembers_that_it_folds_case(tmp_path):
    graph = sc.import_graph([("Ann", "BO"), ("bo", "Émile")], tmp_path / "g", fold_case=True)
    sc.update_graph(graph, add=[("ANN", "ÉMILE")])
    assert cores_of(graph) == {"ann": 2, "bo": 2, "émile": 2}
    assert sc.search_community(graph, ["Ann"]).kept == ["ann"]
    assert sc.pagerank(graph, personalize=["BO"]).top == sc.pagerank(graph, personalize=["bo"]).top


def test_a_benchmarks_folder_and_one_with_labels(tmp_path):
    for name, text in {"g.e": "1 2\n", "g.v": "1\n2\n", "g-BFS": "1 0\n2 1\n", "g-WCC": "1 1\n2 1\n"}.items():
        saved(tmp_path, text, f"ldbc/{name}")
    saved(tmp_path, "1 2\n", "snap/mail.txt"), saved(tmp_path, "1 7\n2 7\n", "snap/mail-department-labels.txt")
    with warned():
        assert cores_of(tmp_path / "ldbc") == cores_of(tmp_path / "snap") == {1: 1, 2: 1}


def test_negative_weights_can_be_dropped_or_ignored():
    rows = [(1, 2, 1), (2, 3, -1), (3, 1, 2), (3, 4, 1)]
    graph = sc.import_graph(rows, weight_column="weight")
    with pytest.raises(sc.InputError, match="--no-weighted"):
        sc.search_community(graph, [2], method="local")
    plain = sc.search_community([row[:2] for row in rows], [2], method="local")
    assert sc.search_community(graph, [2], method="local", weighted=False).members == plain.members
    with pytest.raises(sc.InputError, match="--min-weight 0"):
        sc.core_numbers(graph, weighted=True)
    assert cores_of(rows, weight_column="weight", min_weight=0, weighted=True) == {1: 2, 2: 1, 3: 2, 4: 1}


def test_an_old_spreadsheet_is_named(tmp_path):
    with pytest.raises(sc.InputError, match=r"\.xls.*CSV"):
        sc.import_graph(saved(tmp_path, b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600), "g.xls"))


@pytest.mark.parametrize(("header", "arc"), [("tail,head,w", (1, 3)), ("head,relation,tail", (1, 5))])
def test_heads_and_tails(tmp_path, header, arc):
    assert list(edges_of(sc.import_graph(saved(tmp_path, f"{header}\n1,3,5\n"), directed=True))) == [arc]


def test_peek_reads_only_the_head(tmp_path):
    path = saved(tmp_path, table("when,\x1b[2Jp,q", [("2026-01-01", *pair) for pair in NAMED * 700]) + '"never closed')
    found = sc.peek(path)
    assert [(column["name"], column["type"]) for column in found.columns] == [
        ("when", "time"),
        ("\x1b[2Jp", "text"),
        ("q", "text"),
    ]
    assert (found.format, found.target, found.options, found.doubts) == (
        "edges",
        "q",
        "--source-column 2 --target-column q",
        [],
    )
    assert found.stats.bytes_read < path.stat().st_size // 4
    assert "\x1b" not in cli("peek", path).stdout


def test_peek_shows_a_table_that_would_be_refused(tmp_path):
    found = sc.peek(saved(tmp_path, "source,b,c\n1,2,3\n"))
    assert (found.source, len(found.columns)) == (None, 3)
    assert "--source-column" in found.doubts[0]


@pytest.mark.parametrize("order", [None, 0, 1])
@pytest.mark.parametrize(
    "extra", [lambda n: n // 7, lambda n: 1990 + n * n % 31, lambda n: 1 + n * n % 47, lambda n: 1]
)
def test_a_sorted_or_two_sided_list_with_a_third_column_gets_no_warning(tmp_path, order, extra):
    for shift in (0, 1000):
        pairs = [(u, v + shift) for u, v in (PAIRS if order is None else sorted(PAIRS, key=lambda pair: pair[order]))]
        with warned() as said:
            graph = sc.import_graph(saved(tmp_path, table("", [(*pair, extra(n)) for n, pair in enumerate(pairs)])))
        assert (set(edges_of(graph)), said) == (set(pairs), [])
