import ctypes
import mmap
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from streamcore.engine import planner
from streamcore.runtime.io.files import File, Traffic
from streamcore.runtime.io.read_batches import new_read_batch, read_ranges
from streamcore.runtime.job import running
from streamcore.runtime.memory import machine
from streamcore.runtime.settings import Settings
from tests.support import command, environment, folder, graphs, rows, tuned, tunings

MIB = 1 << 20


def cached_bytes(path):
    with suppress(OSError, ValueError), open(path, "rb") as file, mmap.mmap(file.fileno(), 0, mmap.MAP_PRIVATE) as held:
        flags = np.zeros(-(-len(held) // mmap.PAGESIZE), np.uint8)
        address = ctypes.addressof(ctypes.c_char.from_buffer(held))
        ctypes.CDLL(None).mincore(
            ctypes.c_void_p(address), ctypes.c_size_t(len(held)), ctypes.c_void_p(flags.ctypes.data)
        )
        return int((flags & 1).sum()) * mmap.PAGESIZE
    return 0


def forget(path):
    with open(path, "rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def most_cached(place, *words):
    """Of the files in the folder, and of the command's scratch files there, which have no names."""
    for path in filter(Path.is_file, place.rglob("*")):
        forget(path)
    process, most = subprocess.Popen(command(*words, "--scratch", place, "--quiet"), env=environment()), 0
    while process.poll() is None:
        with suppress(OSError):
            opened = [link for link in Path(f"/proc/{process.pid}/fd").iterdir() if str(place) in os.readlink(link)]
            files = {path.stat().st_ino: path for path in [*opened, *place.rglob("*")] if path.is_file()}
            most = max(most, sum(map(cached_bytes, files.values())))
        time.sleep(0.02)
    assert process.returncode == 0
    return most


@pytest.mark.skipif(sys.platform != "linux", reason="it looks into /proc")
def test_a_command_stays_out_of_the_file_cache(tmp_path):
    sc.generate_graph("uniform", 800_000, text := tmp_path / "edges.txt")
    forget(text)
    if cached_bytes(text):
        pytest.skip("the temporary folder is in RAM")
    on, off = (
        most_cached(
            tmp_path, "cores", text, "-o", tmp_path / f"{choice}.csv", "--memory=256M", f"--file-cache={choice}"
        )
        for choice in ("auto", "off")
    )
    assert 0 < off < 128 * MIB < on
    assert (tmp_path / "auto.csv").read_bytes() == (tmp_path / "off.csv").read_bytes()


@settings(max_examples=10)
@given(graphs, tunings, st.booleans())
def test_the_answers_are_the_same(pairs, tuning, direct_reads):
    def answers(**options):
        graph = sc.import_graph(pairs, **options)
        return [rows(call(graph, **options)) for call in (sc.core_numbers, sc.pagerank, sc.connected_components)]

    expected = answers()
    with tuned(**tuning, direct_reads=direct_reads):
        assert answers(file_cache="off") == expected


@pytest.mark.parametrize("direct_reads", [False, True])
@settings(max_examples=10)
@given(st.integers(0, 2 * MIB), st.integers(1, MIB + 4097))
def test_a_read_may_begin_and_end_anywhere_and_is_counted(direct_reads, start, length):
    data = np.random.default_rng(1).integers(0, 256, start + length, np.uint8)
    with folder() as place, tuned(direct_reads=direct_reads):
        file = File(traffic := Traffic(True), os.open(Path(place, "data"), os.O_RDWR | os.O_CREAT))
        file.write(0, data)
        file.read(start, out := np.empty(length, np.uint8))
    assert np.array_equal(out, data[start:])
    assert (traffic.totals()["bytes_written"], traffic.totals()["bytes_read"]) == (len(data), length)


@pytest.mark.parametrize("way", [{}, {"submitted_reads": False}, {"direct_reads": False}])
@settings(max_examples=10)
@given(st.lists(st.tuples(st.integers(0, MIB), st.sampled_from([0, 1, 700, 4096, 300_001])), max_size=150))
def test_a_batch_of_reads_gives_each_range(way, ranges):
    data = np.random.default_rng(1).integers(0, 256, MIB + 5, np.uint8)
    starts, lengths = np.array([(MIB, 5), *ranges]).T.copy()
    stops = np.minimum(starts + lengths, len(data))
    with folder() as place, tuned(**way):
        file = File(traffic := Traffic(True), os.open(Path(place, "data"), os.O_RDWR | os.O_CREAT))
        file.write(0, data)
        read_ranges(file.state, new_read_batch(0), starts, stops, out := np.empty((stops - starts).sum(), np.uint8))
    assert np.array_equal(out, np.concatenate([data[start:stop] for start, stop in zip(starts, stops, strict=True)]))
    assert traffic.totals()["bytes_read"] == len(out)


def test_a_batch_that_reads_past_the_end_fails(tmp_path):
    file = File(Traffic(True), os.open(tmp_path / "data", os.O_RDWR | os.O_CREAT))
    file.write(0, bytes(5000))
    with pytest.raises(OSError, match="could not be read"):
        read_ranges(file.state, new_read_batch(0), np.array([0, 4500]), np.array([10, 5001]), np.empty(511, np.uint8))


def test_seeds_by_blocks_are_the_same_for_fewer_reads(tmp_path):
    sc.generate_graph("web", 13, path := tmp_path / "edges.txt")
    with tuned(window_arcs=128):
        graph, results = sc.import_graph(path), []
    for local_arcs in (2, 0.5):
        with tuned(spare_bytes=100_000, local_arcs=local_arcs):
            results.append(sc.select_seeds(graph, 20, epsilon=0.5, file_cache="off", threads=2))
    assert rows(results[0]) == rows(results[1]) == rows(sc.select_seeds(graph, 20, epsilon=0.5))
    assert results[1].stats.bytes_read < 0.8 * results[0].stats.bytes_read


@pytest.mark.parametrize(
    ("options", "nbytes", "more"),
    [
        ({"file_cache": "off"}, 1 << 30, 2),
        ({"file_cache": "off"}, 1 << 20, 0),
        ({"file_cache": "off", "threads": 1}, 1 << 30, 0),
        ({}, 1 << 50, 2),
    ],
)
def test_threads_are_added_where_they_would_wait_for_the_disk(monkeypatch, options, nbytes, more):
    monkeypatch.setattr(machine, "processor_count", lambda: 1)
    with running(Settings(memory="512MiB", **options)) as job:
        free = job.budget.free
        planner.overlap_reads(job, nbytes)
        assert job.threads == 1 + more and (job.budget.free < free) == bool(more)
        job.keep_threads(1)
        assert job.budget.free == free


def test_an_unknown_choice_is_refused():
    with pytest.raises(sc.OptionError, match="--file-cache"):
        sc.core_numbers([(1, 2)], file_cache="no")
