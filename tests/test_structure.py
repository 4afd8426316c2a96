"""Rules of the architecture that import-linter cannot check."""

import inspect
import re
import typing

import pytest

import streamcore as sc
from tests.support import ROOT

PACKAGE = ROOT / "streamcore"
ALGORITHMS = ("centrality", "communities", "components", "cores", "filtering", "influence", "paths", "search")
CALLS = [call for call in (getattr(sc, name) for name in sc.__all__) if inspect.isfunction(call)]


def test_algorithms_leave_memory_passes_and_the_manifest_to_the_engine():
    files = [file for name in ALGORITHMS for file in (PACKAGE / name).rglob("*.py")]
    theirs = re.compile(r"budget\.(spare|free)|share_memory|\bpasses [-+]?= |\._manifest")
    assert len(files) > 50 and [file.name for file in files if theirs.search(file.read_text())] == []


@pytest.mark.parametrize(
    "name",
    ["cores/montresor", "components/label_propagation", "centrality/power_iteration", "centrality/conjugate_gradients"],
)
def test_a_vertex_program_names_nothing_of_how_it_is_run(name):
    assert re.findall(r"(?i)window|budget|thread|cache", (PACKAGE / f"{name}.py").read_text()) == []


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call.__name__)
def test_help_describes_every_parameter(call):
    _, parameters, _, _ = re.split(r"\n(?:Parameters|Returns|Raises)\n-+\n", inspect.getdoc(call))
    described = [name for line in re.findall(r"(?m)^(\S.*?) : ", parameters) for name in line.split(", ")]
    *named, shared = inspect.signature(call).parameters.values()
    (keywords,) = typing.get_args(shared.annotation)
    assert sorted(described) == sorted([*(parameter.name for parameter in named), *keywords.__annotations__])


def test_a_command_settles_its_resources_before_it_names_a_call():
    """Naming one imports the large libraries, beside which a first run's compiler would not fit the budget."""
    for file in (PACKAGE / "cli/commands").glob("[a-z]*.py"):
        body = file.read_text().partition("\ndef run(")[2]
        call = re.search(r"streamcore\.[a-z_]+\(", body)
        assert call is None or 0 <= body.find("resources(args") < call.start(), file.name
