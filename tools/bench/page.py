"""Measure the tables of docs/benchmarks.md again, and write them there.

python -m tools.bench.page [PART...] [options of tools.bench]

Without a part it measures all, which takes about four hours. Each is written as soon as it is done.
"""

import argparse
import contextlib
import io
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGE = ROOT / "docs/benchmarks.md"

_LARGE = "--graphs rmat web preferential"
_OTHERS = "--graphs uniform road preferential-shuffled web-shuffled --most-seconds 600"
# Each part of the page, and the words for `python -m tools.bench` that print it.
PARTS = {
    "disk-cores": "disk --repeats 1 --commands cores --networkit",
    "disk-import": "disk --repeats 1 --commands import",
    "disk-commands": f"disk --repeats 1 {_LARGE} --commands components seeds",
    "disk-pagerank": f"disk --repeats 1 {_LARGE} --commands pagerank communities",
    "disk-others": f"disk --repeats 1 {_OTHERS} --commands components pagerank communities seeds",
    "headline": "headline",
    "sweep": "sweep",
    "shapes": "shapes",
    "public": "public",
    "filter": "filter --repeats 1 --peers DuckDB",
    "dense": "dense --repeats 1",
    "partition": "partition --repeats 1",
    "seeds": "seeds",
    "small-spreads": "road candidates blockers",
    "cluster": "cluster --repeats 1",
    "groups": "groups",
}
# Options without which a part would lack its graphs or its strongest peer.
_NEEDS = {
    "--data": ("public", "dense", "groups", "small-spreads"),
    "--acctd": ("dense",),
    "--gve": ("partition",),
    "--subsim": ("seeds",),
}


class _Shown(io.StringIO):
    def write(self, text: str) -> int:
        print(text, end="", file=sys.stderr, flush=True)
        return super().write(text)


def with_part(page: str, name: str, printed: str, commit: str) -> str:
    """The suites' headings become captions."""
    start, end = f"<!-- {name} -->\n", "<!-- end -->"
    before, found, after = page.partition(start)
    if not found:
        raise SystemExit(f"{PAGE.name} has no line {start.strip()}")
    body = re.sub(r"(?m)^## (.*)", r"\1:", printed).strip()
    caption = f"*`python -m tools.bench.page {name}`, at commit {commit}.*"
    return f"{before}{start}{body}\n\n{caption}\n{after[after.index(end) :]}"


def main() -> None:
    from tools.bench import __main__ as suites  # only now, since they need the peers' libraries

    parser = argparse.ArgumentParser(prog="python -m tools.bench.page", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    words = sys.argv[1:]
    first_option = next((place for place, word in enumerate(words) if word.startswith("-")), len(words))
    parts, options = parser.parse_known_args(words[: first_option + 1])[0].parts or list(PARTS), words[first_option:]
    for name in parts:
        if name not in PARTS:
            parser.error(f"there is no part {name}. The parts are {', '.join(PARTS)}")
        for option, needing in _NEEDS.items():
            if name in needing and not any(word.partition("=")[0] == option for word in options):
                parser.error(f"{name} needs {option}")
    commit = subprocess.check_output(["git", "rev-parse", "--short=7", "HEAD"], cwd=ROOT, text=True).strip()
    for name in parts:
        with contextlib.redirect_stdout(_Shown()) as printed:
            suites.main([*PARTS[name].split(), *options])
        PAGE.write_text(with_part(PAGE.read_text(), name, printed.getvalue(), commit))


if __name__ == "__main__":
    main()
