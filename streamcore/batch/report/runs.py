"""The runs of a batch as its report sees them: what each was asked, what it answered, and what that took."""

from collections.abc import Callable, Iterable, Sequence
from itertools import takewhile
from typing import Any, TypeVar

from streamcore.batch.figures import figure_named, is_number, single_figures
from streamcore.batch.options import changes_answer
from streamcore.runtime.sizes import format_size

Row = dict[str, Any]  # a run's record, with the run itself under "run"
Key = TypeVar("Key")

_LONG_VALUE = 24


def grouped(rows: Iterable[Row], key: Callable[[Row], Key]) -> dict[Key, list[Row]]:
    groups: dict[Key, list[Row]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def answered(rows: Iterable[Row]) -> list[Row]:
    return [row for row in rows if "digest" in row]


def value_of(row: Row, option: str) -> str:
    """As text. A budget is given as it was applied."""
    value = row["run"]["varied"][option]
    if option == "memory" and "digest" in row:
        return format_size(row["stats"]["budget_bytes"])
    if isinstance(value, bool):
        return str(value).lower()
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def number_of(row: Row, option: str) -> float | None:
    value = row["stats"]["budget_bytes"] if option == "memory" else row["run"]["varied"][option]
    return value if is_number(value) else None


def varying(rows: Sequence[Row]) -> list[str]:
    """The options in which these runs of one job differ."""
    return [name for name in rows[0]["run"]["varied"] if len({value_of(row, name) for row in rows}) > 1] if rows else []


def question_options(rows: Sequence[Row]) -> list[str]:
    """Those of the job's varied options that can change the answer."""
    return [name for name in rows[0]["run"]["varied"] if changes_answer(rows[0]["run"]["command"], name)]


def by_question(rows: Sequence[Row]) -> dict[str, list[Row]]:
    """By a name such as `graph = web, k = 2`, which is empty if the job asks only one."""
    options = question_options(rows) if rows else []
    return grouped(rows, lambda row: setting_of(row, options))


def setting_of(row: Row, options: Iterable[str]) -> str:
    return ", ".join(f"{name} = {value_of(row, name)}" for name in options)


def distinct_parts(values: Sequence[str]) -> list[str]:
    """Long values, such as paths, without the start and the end that all of them have."""
    if len(set(values)) < 2 or max(map(len, values)) <= _LONG_VALUE:
        return list(values)
    start = max(0, _common_start(values) - _LONG_VALUE // 4)
    end = max(0, _common_start([value[start:][::-1] for value in values]) - _LONG_VALUE // 2)
    return [f"{'...' if start else ''}{value[start : len(value) - end]}{'...' if end else ''}" for value in values]


def _common_start(texts: Sequence[str]) -> int:
    return sum(1 for _ in takewhile(lambda chars: len(set(chars)) == 1, zip(*texts, strict=False)))


def named_figures(rows: Sequence[Row]) -> list[str]:
    """Those that the job asks to see, or else those that it expects."""
    expected = (one["figure"] for row in rows for one in row.get("expected", ()))
    return list(dict.fromkeys(rows[0]["run"]["figures"] or expected))


def telling_figures(rows: Sequence[Row]) -> list[str]:
    """Of answered runs: the named figures, and then the numbers that differ among them and repeat no option."""
    names = dict.fromkeys(name for row in rows for name in single_figures(row["figures"]))
    differing = []
    for name in names:
        values = [figure_named(row["figures"], name) for row in rows]
        is_option = all(row["run"]["options"].get(name) == value for row, value in zip(rows, values, strict=True))
        if len(set(values)) > 1 and any(map(is_number, values)) and not is_option:
            differing.append(name)
    return list(dict.fromkeys([*named_figures(rows), *differing]))


def bytes_moved(row: Row) -> int:
    return int(row["stats"]["bytes_read"] + row["stats"].get("bytes_written", 0))
