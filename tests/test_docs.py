"""The examples in the README and the manual run as written."""

import re
import shlex

import duckdb
import pytest

import streamcore as sc
from tests.support import ROOT, cli

BLOCKS = re.compile(r"```(console|python|sql|toml)\n(.*?)```", re.DOTALL)
PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if BLOCKS.search(page.read_text())]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.txt").write_text("1 2\n1 3\n1 4\n2 3\n2 4\n3 4\n4 5\n")
    (tmp_path / "more.txt").write_text("1 5\n2 5\n")
    for language, code in BLOCKS.findall(page.read_text()):
        if language == "console":
            for line in code.splitlines():
                assert cli(*shlex.split(line.removeprefix("$ streamcore "))).stdout
        elif language == "python":
            exec(code, {})
        elif language == "toml":
            (tmp_path / "night.toml").write_text(code)
        else:
            sc.import_graph([(10, 20)], "web.store")
            assert duckdb.sql(code).fetchall() == [(10, 20), (20, 10)]
            sc.update_graph("web.store", add=[(5, 20)], remove=[(10, 20)])
            assert duckdb.sql(code).fetchall() == [(5, 20), (20, 5)]
