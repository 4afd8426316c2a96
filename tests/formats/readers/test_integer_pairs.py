import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcore.formats.text.integers import parse_pairs

numbers = st.integers(1, 17).flatmap(lambda digits: st.integers(0, 10**digits - 1)).map(str)
odd_numbers = st.sampled_from(["", "-7", "-0", "00", "07", "012345678", "+7", "7.0", "7a", "/", ":", "é", str(2**63)])
tails = st.sampled_from(["", "", "", "_0.5", "_", "_a_b", "_é", "_" + "9" * 70, "_" + "x1" * 30])
line_ends = st.sampled_from(["\n", "\n", "\r\n"])
plain_lines = st.tuples(numbers, st.just("_"), numbers, tails, line_ends).map("".join)
odd_lines = st.tuples(
    numbers | odd_numbers,
    st.sampled_from(["_", "_", "_ ", "\t", "|", "\n"]),
    numbers | odd_numbers,
    tails | st.sampled_from(['_"a"', '_1"', " ", "|1"]),
    line_ends | st.just("\r"),
).map("".join)


def parsed(text, delimiter):
    ids = np.empty(len(text), np.int64)
    count = parse_pairs(np.frombuffer(text.encode(), np.uint8).copy(), ord(delimiter), ids)
    return None if count < 0 else ids[: 2 * count].tolist()


def expected(text, delimiter):
    number, between = "(0|-?[1-9][0-9]*)", "[ \t]" if delimiter == " " else delimiter
    pattern = re.compile(f'{number}{between} *{number}(?:{between}[^"]*)?')
    rows = [pattern.fullmatch(line) for line in re.split("\r\n|\r|\n", text)[:-1]]
    ids = [int(end) for row in rows if row for end in row.groups()]
    return ids if all(rows) and max(ids) < 2**63 else None


@given(st.lists(plain_lines), odd_lines, st.lists(plain_lines), st.sampled_from(" ,\t"))
def test_any_line_is_read_by_the_definition_wherever_it_stands(before, odd, after, delimiter):
    text = "".join([*before, odd, *after, "1_2\n" * 20]).replace("_", delimiter)
    assert parsed(text, delimiter) == expected(text, delimiter)


@pytest.mark.parametrize(
    "line", ["12,34\r\n", "123456789,1234567890123456\n", "0,0,7\r\n", '1,2,"\n', "1,02\n", "01,2\n"]
)
def test_a_line_may_cross_any_byte_of_those_that_are_looked_at_together(line):
    for padding in range(70):
        text = f"5,6,{'x' * padding}\n{line}" + "7,8\n" * 20
        assert parsed(text, ",") == expected(text, ",")
