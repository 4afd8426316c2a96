"""Reading a table in several processes.

One process reads the start of each file and makes all guesses. What is left of the file is its body. Others read ranges
of the bodies, and the first then adds up what they found. A range of text is read on two assumptions: that it begins
with a row, and has the encoding that its own bytes suggest. The ranges before it show whether those held.
"""

from collections.abc import Sequence
from itertools import accumulate, chain

from streamcore.formats.edges import Body, Findings, LineFault, Range, Reading
from streamcore.formats.text.file import UNCLOSED
from streamcore.runtime.errors import InputError

Part = tuple[Range, ...]  # what one task reads


def divide(bodies: Sequence[Body], count: int) -> list[Part]:
    """Up to `count` parts, in the input's order, with about as much work in each."""
    parts: list[list[Range]] = [[] for _ in range(count)]
    total, done = sum(body.work for body in bodies), 0
    for index, body in enumerate(bodies):
        first, last = done * count // total, ((done + body.work) * count - 1) // total
        cuts = body.cuts([(part * total / count - done) / body.work for part in range(first + 1, last + 1)])
        for part, start, stop in zip(range(first, last + 1), cuts, cuts[1:], strict=False):
            if start < stop:
                parts[part].append(Range(index, start, stop))
        done += body.work
    return [tuple(part) for part in parts if part]


def read_part(reading: Reading, part: Part) -> list[Findings]:
    """Up to the first range with a fault."""
    found: list[Findings] = []
    for wanted in part:
        found.append((reading.bodies or [])[wanted.body].read(reading, wanted))
        if found[-1].fault is not None:
            break
    return found


def corrected(parts: list[Part], found: list[list[Findings]]) -> list[Part]:
    """The same parts if all were read rightly, and else with those changed that must be read again.

    Raises the input's first fault, once it is sure to be one.
    """
    ranges = [wanted for part in parts for wanted in part]
    results = {
        wanted: one for part, ones in zip(parts, found, strict=True) for wanted, one in zip(part, ones, strict=False)
    }
    lines = 0
    for place, wanted in enumerate(ranges):
        findings, lines = results[wanted], lines * (place > 0 and ranges[place - 1].body == wanted.body)
        later = [other for other in ranges[place + 1 : place + len(parts)] if other.body == wanted.body]
        if isinstance(fault := findings.fault, LineFault):
            if fault.problem == UNCLOSED and later:  # the next range may begin inside a quoted field
                return _replaced(parts, {wanted: wanted._replace(stop=later[0].stop), later[0]: None})
            raise InputError(f"{fault.name}, line {fault.line + lines}: {fault.problem}")
        if fault is not None:
            raise fault
        if findings.encoding is not None:
            misread = [
                other
                for other in later
                if other in results and results[other].encoding not in (None, findings.encoding)
            ]
            if misread:
                return _replaced(parts, {other: other._replace(encoding=findings.encoding) for other in misread})
        lines += findings.lines
    return parts


def _replaced(parts: list[Part], changes: dict[Range, Range | None]) -> list[Part]:
    changed = (tuple(filter(None, (changes.get(wanted, wanted) for wanted in part))) for part in parts)
    return [part for part in changed if part]


def end_bodies(reading: Reading, parts: list[Part], found: list[list[Findings]]) -> None:
    """With the findings of parts that need no correction."""
    bodies, reading.bodies = reading.bodies or [], None
    by_body: list[list[Findings]] = [[] for _ in bodies]
    for wanted, findings in zip(chain(*parts), chain(*found), strict=True):
        by_body[wanted.body].append(findings)
    for body, ranges in zip(bodies, by_body, strict=True):
        before = list(accumulate((findings.lines for findings in ranges), initial=0))
        for findings, lines in zip(ranges, before, strict=False):
            reading.absorb(findings.reading, body.doubts, lines)
        body.end(reading, [(findings.details, lines) for findings, lines in zip(ranges, before, strict=False)])
    reading.finish()
