"""A random table of payments, and random conditions on it that DuckDB reads as streamcore does."""

from datetime import date, datetime, timedelta
from decimal import Decimal

import pyarrow as pa

NOTES = ["it's", 'say "hi"', "a,b", "wire", "Wire", "50%", "a_b", "a\\b", "é", "two\nlines", "07"]
_DAY, _NOON = date(2026, 2, 20), datetime(2026, 2, 27, 12)
_COLUMNS = {
    "count": (pa.int64(), lambda rng: rng.choice([rng.randint(-3, 6), 2**60 + rng.randint(0, 2)])),
    "amount": (pa.float64(), lambda rng: rng.randint(-10, 40) / 10),
    "price": (pa.decimal128(9, 2), lambda rng: Decimal(rng.randint(0, 12) * 25) / 100),
    "day": (pa.date32(), lambda rng: _DAY + timedelta(rng.randint(0, 14))),
    "paid at": (pa.timestamp("ms"), lambda rng: _NOON + timedelta(hours=6 * rng.randint(0, 12))),
    "note": (pa.string(), lambda rng: rng.choice(NOTES)),
    "flag": (pa.bool_(), lambda rng: rng.random() < 0.5),
}


def payments(rng, rows=40):
    """Row r is the edge from r to r + 1000. One column is sorted, so that row groups can be skipped."""
    columns = {"source": pa.array(range(rows)), "target": pa.array(range(1000, 1000 + rows))}
    for name, (kind, value) in _COLUMNS.items():
        columns[name] = pa.array([None if rng.random() < 0.15 else value(rng) for _ in range(rows)], kind)
    return pa.table(columns).sort_by(rng.choice(list(_COLUMNS)))


def _literal(rng, name):
    value = _COLUMNS[name][1](rng)
    if name == "count" and value < 10 and rng.random() < 0.3:
        return str(value + 0.5)
    if name == "paid at" and rng.random() < 0.4:
        value = value.date()
    if isinstance(value, str | date):
        return (
            ("date " if type(value) is date and rng.random() < 0.3 else "") + "'" + str(value).replace("'", "''") + "'"
        )
    return str(value)


def _test(rng):
    name = rng.choice(list(_COLUMNS))
    column, maybe_not = f'"{name}"' if " " in name else rng.choice([name, name.upper()]), rng.choice(["", "not "])
    sign, first, second = rng.choice(["=", "<>", "!=", "<", "<=", ">", ">="]), _literal(rng, name), _literal(rng, name)
    patterns = [
        "'%e'",
        "'w_re'",
        "'%\\%'",
        "'a\\b'",
        "'%''%'",
        "'_'",
        "'two%'",
        "'%!%' escape '!'",
        "'a!_b' escape '!'",
    ]
    listed = ", ".join([first, second, *(_literal(rng, name) for _ in range(rng.randint(0, 2)))])
    return rng.choice(
        [
            f"{column} {sign} {first}",
            f"{column} {sign} {first}",
            f"{first} {sign} {column}",
            f"{column} {maybe_not}between {first} and {second}",
            f"{column} {maybe_not}in ({listed}{', null' if rng.random() < 0.2 else ''})",
            f"{column} is {maybe_not}null",
            f"note {maybe_not}{rng.choice(['like', 'ilike'])} {rng.choice(patterns)}",
            rng.choice(["flag", f"flag is {maybe_not}true", f"amount {sign} price", f"count {sign} source"]),
        ]
    )


def condition(rng, depth=2):
    if depth == 0 or rng.random() < 0.3:
        return _test(rng)
    joined = f" {rng.choice(['and', 'or'])} ".join(condition(rng, depth - 1) for _ in range(rng.randint(2, 3)))
    return rng.choice([joined, f"({joined})", f"not ({joined})"])
