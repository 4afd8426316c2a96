"""WebGraph's BV format (Boldi and Vigna, "The WebGraph Framework I", 2004), version 0 with default codes.

A list copies blocks from one of the few lists before it, and adds intervals and single successors. So
decoding is sequential, and needs memory only for those few lists.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streamcore.formats.edges import EdgeBatch, Reading, check_vertex_count, paired
from streamcore.formats.sources.streams import Stream, seekable, unreadable
from streamcore.runtime.arrays.spill_array import Octets, load
from streamcore.runtime.arrays.texts import word_at
from streamcore.runtime.errors import InputError, OptionError
from streamcore.runtime.io.files import File
from streamcore.runtime.kernels.instructions import bit_length, swap_bytes
from streamcore.runtime.kernels.jit import I64, U8, U32, helper, kernel, signed, subroutine, unsigned
from streamcore.runtime.kernels.records import Record
from streamcore.runtime.process.parallel import each, spans
from streamcore.runtime.tuning import TUNING

_PROPERTY = re.compile(r"^\s*(\w+)[ \t]*[=:][ \t]*(.*?)\s*$", re.MULTILINE)
_LARGEST_WINDOW = 1 << 16
_PEEK = 57  # bits that one unaligned word always holds


class _Decoding(Record):
    bit: int
    loaded: int  # the range of the file's bytes that the buffer has
    loaded_end: int
    size: int  # of the file
    vertex: int
    lists: int  # that are held
    needed: int  # room for successors, where there was too little


class _Codes(NamedTuple):
    vertices: int
    arcs: int
    window: int
    interval: int
    zeta: int


class _Bits(NamedTuple):
    file: Octets
    buffer: U8
    state: _Decoding


def properties_beside(stream: Stream) -> Path | None:
    """NAME.properties, for NAME.graph or a compressed copy of it."""
    path = Path(re.sub(r"\.graph(\.\w+)?$", ".properties", stream.label))
    return path if path.suffix == ".properties" and path.is_file() else None


def read_webgraph(reading: Reading, stream: Stream) -> None:
    if reading.weighted:
        raise OptionError(f"A WebGraph file has no edge weights ({stream.label}). Leave out --weight-column.")
    codes = _read_properties(stream)
    reading.note("WebGraph BV format")
    reading.declared_directed = True
    with seekable(stream, reading.job) as file:
        state = _Decoding(size=file.seek(0, 2))
        buffer = np.empty(max(16, TUNING.block_bytes), np.uint8)
        source = File(reading.job.traffic, os.dup(file.fileno()), is_scratch=False)
        bits = _Bits(Octets(np.zeros(0, np.uint8), source.state), buffer, state)
        reading.job.progress.stage("decoding", codes.arcs)
        try:
            arcs = _read_lists(reading, bits, codes)
        except ValueError as error:
            raise InputError(
                f"{stream.label} is cut short or corrupt at vertex {state.vertex:,}: {error}. Download it again."
            ) from error
    if arcs != codes.arcs:
        raise InputError(
            f"{stream.label} has {arcs:,} arcs, but its properties count {codes.arcs:,}. Fetch both again."
        )
    reading.declare(0, codes.vertices)


def _read_properties(stream: Stream) -> _Codes:
    path = properties_beside(stream)
    if path is None:
        raise InputError(f"{stream.label} needs its .properties file beside it. Unpack or download both.")
    with unreadable(str(path)), open(path, encoding="latin-1") as file:
        values = {key.lower(): value for key, value in _PROPERTY.findall(file.read(1 << 20).removeprefix("ï»¿"))}
    flags = [flag.strip() for flag in values.get("compressionflags", "").split("|")]
    unsupported = [flag for flag in flags if flag and not flag.startswith("OFFSETS")]
    for key, expected in (("version", "0"), ("endianness", "big"), ("graphclass", "BVGraph")):
        if values.get(key, expected).rpartition(".")[2] != expected:
            unsupported.append(f"{key}={values[key]}")
    if unsupported:
        raise InputError(f"{path}: {', '.join(unsupported)} is not supported. Recompress with BVGraph's defaults.")
    numbers = []
    for key in ("nodes", "arcs", "windowsize", "minintervallength", "zetak"):
        value = values.get(key, "3" if key == "zetak" else "")
        if not re.fullmatch("[0-9]{1,18}", value):
            raise InputError(f"{path}: {key} must be a count, not {value!r}. Download the file again.")
        numbers.append(int(value))
    codes = _Codes(*numbers)
    check_vertex_count(codes.vertices, str(path))
    if codes.window > _LARGEST_WINDOW or not 1 <= codes.zeta <= 16:
        raise InputError(f"{path}: windowsize or zetak is out of range. Download the file again.")
    return codes


def _read_lists(reading: Reading, bits: _Bits, codes: _Codes) -> int:
    """Returns the count of arcs. List i of a round is successors[ends[i] : ends[i + 1]]."""
    state, arcs = bits.state, 0
    ends = reading.array(codes.window + TUNING.batch_rows + 1, np.int64)
    successors = reading.array(4 * TUNING.batch_rows, np.uint32)

    def batches() -> Iterator[EdgeBatch]:
        nonlocal arcs
        while state.vertex < codes.vertices:
            old, first_vertex = state.lists, state.vertex
            _decode(bits, codes, ends, successors)
            lists = state.lists
            if lists == old:
                return
            for start, stop in spans(int(ends[old]), int(ends[lists]), TUNING.batch_rows):
                sources = np.searchsorted(ends[old : lists + 1], np.arange(start, stop), side="right") - 1
                yield EdgeBatch(paired(sources + first_vertex, successors[start:stop].astype(np.int64)))
                reading.job.progress.advance(stop - start)
                arcs += stop - start
            kept = min(lists, codes.window)
            _slide(ends[lists - kept : lists + 1], ends, successors)
            state.lists = kept

    while True:
        each(batches(), lambda task: reading.add(task.item, task.worker), reading.job.threads)
        if state.vertex == codes.vertices:
            return arcs
        held, larger = ends[state.lists], reading.array(state.needed * 5 // 4, np.uint32)
        larger[:held] = successors[:held]
        successors = larger


@helper
def _peek(bits: _Bits) -> int:
    """The next 57 bits or more, at the top of a word; zeros past the end."""
    state, byte = bits.state, bits.state.bit >> 3
    if byte < state.loaded or (byte + 8 > state.loaded_end and state.loaded_end < state.size):
        state.loaded, state.loaded_end = byte, byte + load(bits.file, byte, state.size, bits.buffer)
    word = word_at(bits.buffer, byte - state.loaded, state.loaded_end - state.loaded)
    return signed(swap_bytes(unsigned(word)) << unsigned(state.bit & 7))


@helper
def _skip(bits: _Bits, count: int) -> None:
    bits.state.bit += count
    if bits.state.bit > 8 * bits.state.size:
        raise ValueError("the file ends")


@subroutine
def _take(bits: _Bits, count: int) -> int:
    if count > _PEEK:
        raise ValueError("a code is too long")
    value = signed(unsigned(_peek(bits)) >> unsigned(1) >> unsigned(63 - count))
    _skip(bits, count)
    return value


@subroutine
def _unary(bits: _Bits) -> int:
    total = 0
    while True:
        zeros = min(_PEEK, 64 - bit_length(unsigned(_peek(bits))))
        _skip(bits, min(_PEEK, zeros + 1))
        total += zeros
        if zeros < _PEEK:
            return total


@subroutine
def _gamma(bits: _Bits) -> int:
    size = _unary(bits)
    return _take(bits, size) + (1 << size) - 1


@helper
def _zeta(bits: _Bits, k: int) -> int:
    size = _unary(bits) * k
    value, threshold = _take(bits, size + k - 1), 1 << size
    return threshold + value - 1 if value < threshold else 2 * value + _take(bits, 1) - 1


@helper
def _with_sign(value: int) -> int:
    return -(value + 1) // 2 if value & 1 else value // 2


@helper
def _copy_blocks(bits: _Bits, model: U32, out: U32) -> int:
    blocks = _gamma(bits)
    at = count = 0
    for block in range(blocks + 1):
        length = _gamma(bits) + (block > 0) if block < blocks else len(model) - at
        if at + length > len(model) or (block % 2 == 0 and count + length > len(out)):
            raise ValueError("a block lies outside its list")
        if block % 2 == 0:
            for successor in model[at : at + length]:
                out[count] = successor
                count += 1
        at += length
    return count


@helper
def _read_intervals(bits: _Bits, codes: _Codes, vertex: int, out: U32) -> int:
    count = end = 0
    for interval in range(_gamma(bits)):
        gap = _gamma(bits)
        start = end + 1 + gap if interval else vertex + _with_sign(gap)
        end = start + _gamma(bits) + codes.interval
        if start < 0 or end > codes.vertices or count + end - start > len(out):
            raise ValueError("an interval is out of range")
        for successor in range(start, end):
            out[count] = successor
            count += 1
    return count


@helper
def _read_residuals(bits: _Bits, codes: _Codes, vertex: int, out: U32) -> None:
    successor = 0
    for index in range(len(out)):
        gap = _zeta(bits, codes.zeta)
        successor = successor + 1 + gap if index else vertex + _with_sign(gap)
        if not 0 <= successor < codes.vertices:
            raise ValueError("a successor is out of range")
        out[index] = successor


@helper
def _merge(parts: U32, first_end: int, second_end: int, out: U32) -> None:
    first, second, third, previous, none = 0, first_end, second_end, -1, 1 << 32
    for index in range(len(out)):
        copied = signed(parts[first]) if first < first_end else none
        ranged = signed(parts[second]) if second < second_end else none
        single = signed(parts[third]) if third < len(parts) else none
        least = min(copied, ranged, single)
        if least <= previous or least == none:
            raise ValueError("a successor is repeated")
        first, second, third = (first + (copied == least), second + (ranged == least), third + (single == least))
        out[index] = previous = least


@kernel
def _decode(bits: _Bits, codes: _Codes, ends: I64, successors: U32) -> None:
    """Decode whole lists while they fit, with as much room again to assemble each in."""
    state = bits.state
    while state.vertex < codes.vertices and state.lists + 1 < len(ends):
        vertex, lists, mark = state.vertex, state.lists, state.bit
        degree, start = _gamma(bits), ends[lists]
        if degree > min(codes.vertices, codes.arcs):
            raise ValueError("a degree is out of range")
        if start + 2 * degree > len(successors):
            state.bit, state.needed = mark, start + 2 * degree
            return
        if degree:
            parts = successors[start + degree : start + 2 * degree]
            reference = _unary(bits) if codes.window else 0
            if reference > min(codes.window, lists):
                raise ValueError("a reference is out of range")
            model = successors[ends[lists - reference] : ends[lists - reference + 1]]
            copied = _copy_blocks(bits, model, parts) if reference else 0
            ranged = copied
            if copied < degree and codes.interval:
                ranged += _read_intervals(bits, codes, vertex, parts[copied:])
            _read_residuals(bits, codes, vertex, parts[ranged:])
            _merge(parts, copied, ranged, successors[start : start + degree])
        ends[lists + 1] = start + degree
        state.vertex, state.lists = vertex + 1, lists + 1


@kernel
def _slide(kept: I64, ends: I64, successors: U32) -> None:
    """Move the last lists, which `kept` bounds, to the front."""
    shift = kept[0]
    for index in range(kept[-1] - shift):
        successors[index] = successors[shift + index]
    for index in range(len(kept)):
        ends[index] = kept[index] - shift
