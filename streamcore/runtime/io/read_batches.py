"""Many reads of one file at once, so that the device works on all of them at the same time.

On Linux, direct reads go to the system in a single call (io_submit). That takes a fifth of the processor time of
announcing each read and then fetching it from the file cache, which is what is done wherever the call is refused.
"""

import os
import sys
import weakref
from typing import NamedTuple

import numpy as np

from streamcore.runtime.io.transfers import PAGE_BYTES, FileState, announce, read_at
from streamcore.runtime.kernels.instructions import add_to_field, memmove, system_call
from streamcore.runtime.kernels.jit import I64, U8, helper, kernel, signed, subroutine
from streamcore.runtime.kernels.records import Record
from streamcore.runtime.sizes import KIB, MIB
from streamcore.runtime.tuning import TUNING

LONGEST_READ = 256 * KIB

_MOST_READS, _BUFFER_BYTES = 64, MIB
_CALLS = {"x86_64": (206, 209, 208), "aarch64": (0, 2, 4)}
_HAS_CALLS = sys.platform == "linux" and os.uname().machine in _CALLS
_SETUP, _SUBMIT, _GET_EVENTS = _CALLS.get(os.uname().machine, (-1, -1, -1))
# The words of `struct iocb` and `struct io_event` in linux/aio_abi.h. The descriptor is the upper half of its word.
_INDEX, _DESCRIPTOR, _ADDRESS, _BYTES, _OFFSET, _BLOCK_WORDS = 0, 2, 3, 4, 5, 8
_RESULT, _EVENT_WORDS = 2, 4
_MOST_INTERRUPTIONS = 1 << 20

# The system's handles, each made on first use. They are kept for later batches, since closing one takes many ms.
_spare_contexts: list[I64] = []
os.register_at_fork(after_in_child=_spare_contexts.clear)


class ReadPlan(Record):
    count: int
    used: int  # bytes of the buffer
    may_submit: int


class ReadBatch(NamedTuple):
    """For one thread. After `read_all`, the byte at offset x of read i is `buffer[x + shifts[i]]`."""

    buffer: U8
    shifts: I64
    plan: ReadPlan
    starts: I64
    stops: I64
    is_read: U8
    context: I64
    blocks: I64
    addresses: I64  # of the blocks
    events: I64


def new_read_batch(padding: int) -> ReadBatch:
    """So many bytes after any read may be looked at. A thread's allowance covers it."""
    memory = np.empty(_BUFFER_BYTES + padding + PAGE_BYTES, np.uint8)
    blocks, (shifts, starts, stops) = (
        np.zeros(_MOST_READS * _BLOCK_WORDS, np.int64),
        np.zeros((3, _MOST_READS), np.int64),
    )
    try:
        context = _spare_contexts.pop()
    except IndexError:
        context = np.zeros(1, np.int64)
    weakref.finalize(blocks, _spare_contexts.append, context)
    return ReadBatch(
        buffer=memory[-memory.ctypes.data % PAGE_BYTES :],
        shifts=shifts,
        plan=ReadPlan(may_submit=_HAS_CALLS and TUNING.submitted_reads),
        starts=starts,
        stops=stops,
        is_read=np.zeros(_MOST_READS, np.uint8),
        context=context,
        blocks=blocks,
        addresses=blocks.ctypes.data + 8 * _BLOCK_WORDS * np.arange(_MOST_READS),
        events=np.zeros(_MOST_READS * _EVENT_WORDS, np.int64),
    )


@helper
def clear(batch: ReadBatch) -> None:
    batch.plan.count = batch.plan.used = 0


@helper
def add_read(file: FileState, batch: ReadBatch, start: int, stop: int) -> bool:
    """Returns whether there was room. A file in the cache is read range by range, which suits the processor's."""
    plan, first = batch.plan, start - start % PAGE_BYTES
    nbytes = (stop - first + PAGE_BYTES - 1) // PAGE_BYTES * PAGE_BYTES
    if plan.count == (_MOST_READS if file.is_slow else 1) or plan.used + nbytes > _BUFFER_BYTES:
        return False
    batch.starts[plan.count], batch.stops[plan.count], batch.shifts[plan.count] = start, stop, plan.used - first
    batch.is_read[plan.count] = False
    plan.count, plan.used = plan.count + 1, plan.used + nbytes
    return True


@helper
def _submit(file: FileState, batch: ReadBatch) -> None:
    count, context, events = batch.plan.count, batch.context[0], batch.events
    for index in range(count):
        block, first = batch.blocks[_BLOCK_WORDS * index :], batch.starts[index] // PAGE_BYTES * PAGE_BYTES
        block[_INDEX], block[_DESCRIPTOR], block[_OFFSET] = index, file.direct << 32, first
        block[_ADDRESS] = signed(batch.buffer.ctypes.data) + first + batch.shifts[index]
        block[_BYTES] = (batch.stops[index] - first + PAGE_BYTES - 1) // PAGE_BYTES * PAGE_BYTES
    left, nbytes, tries = system_call(_SUBMIT, context, count, signed(batch.addresses.ctypes.data), 0), 0, 0
    add_to_field(file, "reads", max(0, left))
    while left > 0:
        done = max(0, system_call(_GET_EVENTS, context, left, left, signed(events.ctypes.data)))
        for event in range(0, _EVENT_WORDS * done, _EVENT_WORDS):
            index = events[event + _INDEX]
            if batch.blocks[_BLOCK_WORDS * index + _OFFSET] + events[event + _RESULT] >= batch.stops[index]:
                nbytes, batch.is_read[index] = nbytes + batch.stops[index] - batch.starts[index], True
        left, tries = left - done, tries + 1
        if tries > _MOST_INTERRUPTIONS:
            raise OSError("A scratch file could not be read")
    add_to_field(file, "bytes_read", nbytes)


@subroutine
def read_all(file: FileState, batch: ReadBatch) -> None:
    plan = batch.plan
    if file.is_slow and file.direct and plan.may_submit:
        if batch.context[0] or system_call(_SETUP, _MOST_READS, signed(batch.context.ctypes.data), 0, 0) == 0:
            _submit(file, batch)
        else:
            plan.may_submit = 0
    for index in range(plan.count if plan.count > 1 else 0):
        if not batch.is_read[index]:
            announce(file, batch.starts[index], batch.stops[index] - batch.starts[index])
    for index in range(plan.count):
        start, stop = batch.starts[index], batch.stops[index]
        if not batch.is_read[index]:
            read_at(file, start, stop - start, signed(batch.buffer.ctypes.data) + start + batch.shifts[index])


@kernel
def read_ranges(file: FileState, batch: ReadBatch, starts: I64, stops: I64, out: U8) -> None:
    """Copy ranges of bytes into `out`, end to end."""
    index = done = filled = 0
    while index < len(starts):
        clear(batch)
        while index < len(starts):
            start = starts[index] + done
            stop = min(stops[index], start + LONGEST_READ)
            if start < stop and not add_read(file, batch, start, stop):
                break
            index, done = (index + 1, 0) if stop == stops[index] else (index, stop - starts[index])
        read_all(file, batch)
        for read in range(batch.plan.count):
            source, nbytes = batch.starts[read] + batch.shifts[read], batch.stops[read] - batch.starts[read]
            memmove(signed(out[filled:].ctypes.data), signed(batch.buffer[source:].ctypes.data), nbytes)
            filled += nbytes
