"""The tidy table of a batch: one row for each run."""

import json
from typing import Any

import pyarrow as pa

from streamcore.batch.figures import figure_named, single_figures
from streamcore.batch.options import options_of
from streamcore.batch.report.runs import named_figures

_STATS = ("method", "seconds", "peak_rss_bytes", "budget_bytes", "bytes_read", "passes", "bytes_written", "reads")
_TYPES = {"seconds": pa.float64(), "answers_differ": pa.bool_()}
_TYPES |= dict.fromkeys(("repeat", "seed", *_STATS[2:]), pa.int64())


def table_of_runs(rows: list[dict[str, Any]]) -> pa.Table:
    flat = [_flattened(row) for row in rows]
    names = sorted(dict.fromkeys(name for row in flat for name in row), key=lambda name: name.startswith("option_"))
    return pa.table({name: _column(name, [row.get(name) for row in flat]) for name in names})


def _flattened(row: dict[str, Any]) -> dict[str, Any]:
    run, stats = row["run"], row["stats"] or {}
    options, seed = run["options"], options_of(run["command"]).get("seed")
    cells = {
        **{key: run[key] for key in ("name", "job", "command", "graph")},
        "repeat": run["repeat"] or 1,
        "status": row["status"],
        **{key: stats.get(key) for key in _STATS},
        "seed": seed and options.get("seed", seed.default) % (1 << 63),
        **{key: row.get(key) for key in ("digest", "answers_differ", "message", "started")},
        **row.get("environment", {}),
        **{f"option_{name}": value for name, value in options.items()},
        **{f"option_{name}": run[name] for name in ("timeout", "experiment", "drop_cache")},
    }
    figures = row.get("figures", {})
    named = {name: one for name in named_figures([row]) if (one := figure_named(figures, name)) is not None}
    return cells | {name: value for name, value in (single_figures(figures) | named).items() if name not in cells}


def _column(name: str, values: list[Any]) -> pa.Array:
    kinds = {type(value) for value in values if value is not None}
    small = all(abs(value) < 1 << 53 for value in values if isinstance(value, int))
    if name in _TYPES or kinds == {bool} or (kinds and kinds <= {int, float} and small):
        return pa.array(values, _TYPES.get(name))
    texts = [value if isinstance(value, str | None) else json.dumps(value, ensure_ascii=False) for value in values]
    return pa.array([text and text.encode(errors="replace").decode() for text in texts], pa.string())
