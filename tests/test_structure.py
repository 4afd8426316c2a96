"""Rules of the architecture that import-linter cannot check."""

import inspect
import re
import typing
from collections import Counter

import pytest

import streamcore as sc
from tests.support import ROOT

PACKAGE = ROOT / "streamcore"
ALGORITHMS = (
    "centrality",
    "communities",
    "components",
    "cores",
    "density",
    "description",
    "filtering",
    "influence",
    "partition",
    "paths",
    "search",
    "subgraphs",
    "triangles",
    "trusses",
)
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


def sources(*folders):
    return {
        file.relative_to(PACKAGE).as_posix(): file.read_text()
        for folder in folders or ["."]
        for file in (PACKAGE / folder).rglob("*.py")
    }


def having(pattern, *folders):
    return sorted(name for name, text in sources(*folders).items() if re.search(pattern, text))


def test_algorithms_know_no_layout_of_lists_and_no_hub():
    assert having(r"\bis_hub\b|\b(four_bytes|read_at|ON_DISK|unpack_exactly)\b", *ALGORITHMS) == []
    assert having(r"\bput_four_bytes\(", "engine") == ["engine/lists/store.py"]


@pytest.mark.parametrize(
    ("pattern", "home"),
    [
        (r"child = 2 \* ", "heap"),
        (r"\bgrandparent =", "union_find"),
        (r"middle = \(\w+ \+ \w+\) (//|>>)", "binary_search"),
    ],
)
def test_a_structure_is_written_once(pattern, home):
    assert having(pattern) == [f"runtime/structures/{home}.py"]


def test_a_class_name_has_one_meaning():
    names = Counter(name for text in sources().values() for name in re.findall(r"(?m)^class (\w+)", text))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_folder_but_the_commands_has_over_16_modules():
    sizes = Counter(name.rpartition("/")[0] for name in sources() if not name.endswith("__init__.py"))
    assert [folder for folder, count in sizes.items() if count > 16] == ["cli/commands"]


def test_formats_hides_no_import_from_the_linter():
    assert having(r"if TYPE_CHECKING:\s+from streamcore", "formats") == []
