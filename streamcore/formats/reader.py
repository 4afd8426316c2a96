"""Integer edge lists, plain or compressed, parsed on all threads."""

import gzip
import os
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from streamcore.formats.edges import EdgeBatch, EdgeSink
from streamcore.runtime.errors import InputError
from streamcore.runtime.jit import I64, U8, kernel, signed
from streamcore.runtime.job import Job
from streamcore.runtime.parallel import Task, each
from streamcore.runtime.tuning import TUNING


def read_edges(job: Job, paths: Sequence[str | os.PathLike[str]], sink: EdgeSink) -> None:
    for path in paths:
        _read_file(job, os.fspath(path), sink)


def _read_file(job: Job, path: str, sink: EdgeSink) -> None:
    buffers = [job.budget.array(TUNING.block_bytes + 2, np.int64) for _ in range(job.threads)]
    lines = 0

    def parse(task: Task[bytearray]) -> None:
        nonlocal lines
        ids, tally = buffers[task.worker], np.zeros(2, np.int64)
        clean = _parse(np.frombuffer(task.item, np.uint8), ids, tally)
        with task.turn():
            lines += int(tally[1])
            if not clean:
                raise InputError(f"{path}, line {lines + 1}: expected two integer ids.")
        sink.add(EdgeBatch(ids[: tally[0]]), task.worker)
        job.count_read(len(task.item))
        job.progress.advance(len(task.item))

    job.progress.stage("reading", None, "B")
    each(_blocks(path), parse, job.threads)


def _blocks(path: str) -> Iterator[bytearray]:
    opener: Any = {".gz": gzip.open, ".zst": lambda name, _: pa.input_stream(name)}.get(
        os.path.splitext(path)[1], open
    )
    try:
        with opener(path, "rb") as file:
            block = bytearray()
            while data := file.read(TUNING.block_bytes):
                block += data
                end = max(block.rfind(b"\n"), block.rfind(b"\r", 0, -1)) + 1
                if len(block) - end > TUNING.block_bytes:
                    raise InputError(f"{path} has a line longer than {TUNING.block_bytes} bytes.")
                yield block[:end]
                del block[:end]
            yield block + b"\n" * bool(block)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"Cannot read {path}: {error}.") from error


@kernel
def _parse(text: U8, ids: I64, tally: I64) -> bool:
    at = count = 0
    while at < len(text):
        while text[at] == 32 or text[at] == 9:
            at += 1
        if text[at] not in (35, 37, 10, 13):
            for _ in range(2):
                negative = text[at] == 45
                at += negative
                start, value = at, 0
                while 48 <= text[at] <= 57:
                    value = value * 10 + signed(text[at]) - 48
                    at += 1
                if at == start or at - start > 19 or text[at] not in (32, 9, 44, 10, 13):
                    return False
                if value < 0 and not (negative and value == -value):
                    return False
                ids[count] = -value if negative else value
                count += 1
                while text[at] in (32, 9, 44):
                    at += 1
        while text[at] != 10 and text[at] != 13:
            at += 1
        at += 2 if text[at] == 13 and at + 1 < len(text) and text[at + 1] == 10 else 1
        tally[0], tally[1] = count, tally[1] + 1
    return True
