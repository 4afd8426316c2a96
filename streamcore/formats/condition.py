"""The condition of --where as a small tree. sqlglot parses the SQL, and nothing of it is ever run.

`not` is pushed down into the tests. A test then holds or does not, and one on a missing value never holds, which gives
the same rows as SQL's logic of three values.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from functools import lru_cache
from typing import Any

from streamcore.runtime.errors import OptionError, shown

NUMBER, TIME, TEXT, TRUTH = "a number", "a date", "text", "true or false"

_DATE = re.compile(r"\d{4}-\d\d?-\d\d?([T ]\d.*)?")
_OPERATORS = {"eq": "=", "neq": "<>", "lt": "<", "lte": "<=", "gt": ">", "gte": ">="}
_OPPOSITE = {"=": "<>", "<>": "=", "<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_MOST_DIGITS = 400  # in a number that is written out; floats end at 308


@dataclass(frozen=True)
class Constant:
    kind: str
    text: str
    number: Fraction | None  # of a date, the seconds since 1970 in UTC. Text has one if it spells a number


@dataclass(frozen=True)
class Comparison:
    """The values are of one kind. Several stand for `in` after `=`, and for `not in` after `<>`."""

    column: str
    operator: str
    values: tuple[Constant, ...]


@dataclass(frozen=True)
class ColumnComparison:
    column: str
    operator: str
    other: str


@dataclass(frozen=True)
class Like:
    column: str
    pattern: str  # with a backslash as its escape
    ignores_case: bool
    negated: bool


@dataclass(frozen=True)
class IsNull:
    column: str
    negated: bool


@dataclass(frozen=True)
class Junction:
    """Without parts, `and` always holds and `or` never does."""

    is_and: bool
    parts: tuple["Condition", ...] = ()


ColumnTest = Comparison | ColumnComparison | Like | IsNull
Condition = ColumnTest | Junction
ALWAYS, NEVER = Junction(True), Junction(False)


def columns_in(condition: Condition) -> Iterator[str]:
    if isinstance(condition, Junction):
        for part in condition.parts:
            yield from columns_in(part)
        return
    yield condition.column
    if isinstance(condition, ColumnComparison):
        yield condition.other


@lru_cache(maxsize=16)
def parse_condition(text: str) -> Condition:
    import sqlglot  # only now, since it takes a tenth of a second

    try:
        statements = [statement for statement in sqlglot.Parser().parse(sqlglot.tokenize(text), text) if statement]
        if len(statements) != 1:
            raise OptionError("--where takes one condition, such as \"day >= '2026-03-25' and amount > 500\".")
        return _condition(statements[0], False)
    except sqlglot.errors.SqlglotError as error:
        near = [found.get("highlight") for found in getattr(error, "errors", ())]
        raise OptionError(
            f"--where: {shown(text)} is no SQL condition{f', near {shown(near[0])}' if any(near) else ''}. "
            "Put text and dates in 'single quotes', and a column in \"double quotes\" if it has blanks or is a "
            "word of SQL."
        ) from None
    except RecursionError:
        raise OptionError("--where: the condition is nested too deeply. Use `in` for a list of values.") from None


def _condition(node: Any, negated: bool) -> Condition:
    negated ^= bool(node.args.get("negate"))
    match node.key:
        case "paren" | "not":
            return _condition(node.this, negated ^ (node.key == "not"))
        case "and" | "or":
            return Junction((node.key == "and") != negated, tuple(_condition(one, negated) for one in node.flatten()))
        case "boolean":
            return ALWAYS if node.this != negated else NEVER
        case "null":
            return NEVER
        case "column":
            return Comparison(_column(node), "<>" if negated else "=", (Constant(TRUTH, "true", Fraction(1)),))
        case "between" if not node.args.get("symmetric"):
            limits = (">=", node.args["low"]), ("<=", node.args["high"])
            return Junction(not negated, tuple(_comparison(node.this, sign, end, negated) for sign, end in limits))
        case "in" if node.expressions:
            return _membership(node, negated)
        case "is" if node.expression.key == "null":
            return IsNull(_column(node.this), negated)
        case "is" if node.expression.key == "boolean":
            equal = _comparison(node.this, "=", node.expression, negated)
            return Junction(False, (equal, IsNull(_column(node.this), False))) if negated else equal
        case "like" | "ilike":
            return _like(node, "", negated)
        case "escape" if node.this.key in ("like", "ilike") and len(node.expression.name) == 1:
            return _like(node.this, node.expression.name, negated ^ bool(node.this.args.get("negate")))
        case key if key in _OPERATORS:
            return _comparison(node.this, _OPERATORS[key], node.expression, negated)
    raise _unknown(node)


def _unknown(node: Any) -> OptionError:
    return OptionError(
        f"--where cannot evaluate {shown(node.sql())}. It compares a column with a value or another column, and knows "
        "and, or, not, in, between, like and is null."
    )


def _column(node: Any) -> str:
    if (node := node.unnest()).key != "column":
        raise _unknown(node)
    return ".".join(part.name for part in node.parts)


def _comparison(left: Any, operator: str, right: Any, negated: bool) -> Condition:
    left, right, operator = left.unnest(), right.unnest(), _OPPOSITE[operator] if negated else operator
    if left.key != "column" and right.key == "column":
        left, right, operator = right, left, _MIRRORED.get(operator, operator)
    if right.key == "column":
        return ColumnComparison(_column(left), operator, _column(right))
    if right.key == "null":
        raise OptionError(f"--where: nothing compares with null. Write {shown(_column(left) + ' is null')}.")
    return Comparison(_column(left), operator, (_constant(right),))


def _membership(node: Any, negated: bool) -> Condition:
    parts: list[Condition] = []
    by_kind: dict[str, list[Constant]] = {}
    for item in (item.unnest() for item in node.expressions):
        if item.key in ("null", "column"):
            parts.append(NEVER if item.key == "null" else _comparison(node.this, "=", item, negated))
        else:
            by_kind.setdefault((value := _constant(item)).kind, []).append(value)
    parts += [Comparison(_column(node.this), "<>" if negated else "=", tuple(same)) for same in by_kind.values()]
    return Junction(negated, tuple(parts))


def _like(node: Any, escape: str, negated: bool) -> Like:
    if not node.expression.is_string:
        raise _unknown(node)

    def respelt(found: re.Match[str]) -> str:
        return "\\" + found[0][-1]

    pattern = re.sub(rf"(?s){re.escape(escape)}.|\\" if escape else r"\\", respelt, node.expression.name)
    return Like(_column(node.this), pattern, node.key == "ilike", negated)


def _constant(node: Any) -> Constant:
    if node.key == "boolean":
        return Constant(TRUTH, str(node.this).lower(), Fraction(node.this))
    if node.key == "cast" and node.this.is_string and node.to.this.name.startswith(("DATE", "TIMESTAMP")):
        return _time(node.this.name[:10] if node.to.this.name == "DATE" else node.this.name)
    if node.is_string:
        return _time(node.name) if _DATE.fullmatch(node.name) else Constant(TEXT, node.name, _number(node.name))
    if node.is_number and (number := _number(node.sql())) is not None:
        return Constant(NUMBER, node.sql(), number)
    raise _unknown(node)


def _number(text: str) -> Fraction | None:
    try:
        number = Decimal(text)
    except InvalidOperation:
        return None
    return Fraction(number) if number.is_finite() and abs(number.adjusted()) < _MOST_DIGITS else None


def _time(text: str) -> Constant:
    padded = re.sub(r"^(\d{4})-(\d\d?)-(\d\d?)", lambda day: f"{day[1]}-{day[2]:0>2}-{day[3]:0>2}", text)
    try:
        time = datetime.fromisoformat(padded)
    except ValueError:
        raise OptionError(
            f"--where: {shown(text)} is no date. Write one as '2026-03-25' or '2026-03-25 14:30:00'; "
            "`like` compares it as text."
        ) from None
    since = time.replace(tzinfo=time.tzinfo or UTC) - datetime(1970, 1, 1, tzinfo=UTC)
    beyond = re.search(r"\.\d{6}(\d+)", text)  # Python keeps microseconds
    micros = since // timedelta(microseconds=1) + Fraction(f"0.{beyond[1] if beyond else 0}")
    return Constant(TIME, text, micros / 10**6)
