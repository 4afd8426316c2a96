"""Run the examples in the README and the manual. The tests compare what they print with what the pages show.

python -m tools.manual [PAGE...]    writes today's output into the pages, wherever that differs

A `console` block has commands after `$ `, and a `pycon` block has Python after `>>> `. They run in order, in a new
folder that has `examples/`. A `toml` block is saved there as `night.toml`. In the output, `...` stands for any text.
"""

import contextlib
import doctest
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parent.parent
BLOCKS = re.compile(r"```(console|pycon|toml)\n(.*?)```", re.DOTALL)
PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))] if BLOCKS.search(page.read_text())]

_EXAMPLES = {
    "console": r"(?m)^(\$ .*\n)((?:(?!\$ ).*\n)*)",
    "pycon": r"(?m)^(>>> .*\n(?:\.\.\. .*\n)*)((?:(?!>>> ).*\n)*)",
}
_MEASURED = re.compile(r"[\d.,]+ s, (peak memory )?[\d.,]+ \w+ of [\d.,]+ \w+")
_ABOUT_THE_MACHINE = re.compile(r"streamcore: (?!warning|error)|.*--scratch")  # progress, and a scratch folder in RAM


class Example(NamedTuple):
    source: str
    shown: str
    printed: str
    place: slice  # of what is shown, in the page

    @property
    def is_current(self) -> bool:
        shown, printed = (_MEASURED.sub("(measured)", text) for text in (self.shown, self.printed))
        return doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS | doctest.DONT_ACCEPT_TRUE_FOR_1)


def run_examples(page: Path, folder: Path) -> Iterator[Example]:
    shutil.copytree(ROOT / "examples", folder / "examples")
    text, names = page.read_text(), dict[str, Any]()
    for block in BLOCKS.finditer(text):
        if block[1] == "toml":
            (folder / "night.toml").write_text(block[2])
            continue
        for found in re.compile(_EXAMPLES[block[1]]).finditer(text, *block.span(2)):
            code = re.sub(r"(?m)^(\$|>>>|\.\.\.) ", "", found[1])
            printed = _in_shell(code, folder) if block[1] == "console" else _in_python(code, folder, names)
            yield Example(found[1], found[2], re.sub(r"(?m) +$", "", printed), slice(*found.span(2)))


def _in_shell(code: str, folder: Path) -> str:
    """Warnings stand above the summary, as in a terminal."""
    script = f'streamcore() {{ {shlex.quote(sys.executable)} -m streamcore "$@"; }}; {code}'
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_BOUNDSCHECK"}
    environment["PYTHONPATH"] = str(ROOT)
    done = subprocess.run(
        ["sh", "-c", script], cwd=folder, env=environment, capture_output=True, text=True, timeout=600
    )
    said = [line for line in done.stderr.splitlines(keepends=True) if not _ABOUT_THE_MACHINE.match(line)]
    if done.returncode and "streamcore: error" not in done.stderr:
        raise RuntimeError(f"{code} failed:\n{done.stderr}")
    early = [line for line in said if line.startswith("streamcore: ")]
    return "".join([*early, done.stdout, *(line for line in said if line not in early)]).replace(f"{folder}/", "")


def _in_python(code: str, folder: Path, names: dict[str, Any]) -> str:
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(compile(code, "<example>", "single"), names)
    return printed.getvalue()


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:] or PAGES):
        with tempfile.TemporaryDirectory() as name:
            stale = [example for example in run_examples(page, Path(name).resolve()) if not example.is_current]
        text = page.read_text()
        for example in reversed(stale):
            text = text[: example.place.start] + example.printed + text[example.place.stop :]
        page.write_text(text)
        print(f"{page}: {len(stale)} rewritten")
