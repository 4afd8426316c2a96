"""Compression, archives, folders, pipes, and Arrow's files."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile

import pyarrow as pa
import pyarrow.feather as feather
import pyarrow.parquet as pq
import pytest
import zstandard

import streamcore as sc
from tests.formats.collect import collect, edges
from tests.support import cli, imported, tuned

TEXT = "".join(f"{v} {v * 7919 % 10007}\n" for v in range(1, 3000)).encode()


def zipped(members):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return out.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w:bz2") as archive:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return out.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "zstd": zstandard.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zip": lambda data: zipped({"README.txt": b"hello", "__MACOSX/._g": b"\0", "d/g.txt.gz": gzip.compress(data)}),
    "tar": lambda data: tarred({"g/meta.g": b"name: g", "g/out.g": data}),
}


@pytest.mark.parametrize("kind", PACKERS)
def test_compression_is_known_by_content_and_a_cut_or_flip_is_never_read(tmp_path, kind):
    (path := tmp_path / "download").write_bytes(TEXT)
    expected, packed = collect(path).edges, PACKERS[kind](TEXT)
    path.write_bytes(packed)
    assert collect(path).edges == expected
    for length in (12, len(packed) // 2, len(packed) - 9, len(packed) - 1):
        path.write_bytes(packed[:length])
        with pytest.raises(sc.InputError, match="cut short or corrupt"):
            collect(path)
    if kind != "zstd":  # which has no checksum unless its writer asks for one
        path.write_bytes(packed[:500] + bytes([packed[500] ^ 4]) + packed[501:])
        with pytest.raises(sc.InputError):
            collect(path)


@pytest.mark.parametrize("kind", ["gzip", "zstd", "bzip2", "xz"])
def test_joined_streams_are_read_to_the_end(tmp_path, kind):
    (path := tmp_path / "g").write_bytes(PACKERS[kind](b"1 2\n") + PACKERS[kind](b"2 3\n"))
    assert collect(path).edges == edges("1>2 2>3")


def test_a_dictionary_larger_than_the_budget_is_refused(tmp_path):
    filters = [{"id": lzma.FILTER_LZMA2, "dict_size": 1 << 29, "mf": lzma.MF_HC3, "mode": lzma.MODE_FAST}]
    (path := tmp_path / "g.xz").write_bytes(lzma.compress(TEXT, filters=filters))
    with pytest.raises(sc.BudgetError, match="decompressing"):
        sc.import_graph(path, memory="400MiB")


def test_several_files_and_folders_are_one_graph(tmp_path):
    files = {"a/part-0.csv": "w,src,dst\n9,1,2\n", "a/part-1.csv": "9,2,3\n", "a/part-2.csv": "", "a/_SUCCESS": ""}
    files |= {"a/.part-0.csv.crc": "x", "b.txt": "x y\n"}
    (tmp_path / "a").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert collect([tmp_path / "a", tmp_path / "b.txt"]).edges == edges("1>2 2>3 x>y")
    (tmp_path / "a/people.csv").write_text("id,name,age\n1,ann,30\n")
    with pytest.raises(sc.InputError, match="columns differ"):
        collect(tmp_path / "a")


def test_folders_that_hold_no_edges_are_refused(tmp_path):
    with pytest.raises(sc.InputError, match="no graph file"):
        collect(tmp_path)
    imported([(1, 2)], tmp_path / "s")
    with pytest.raises(sc.InputError, match="holds a store"):
        collect(tmp_path)
    (tmp_path / "g.xlsx").write_bytes(zipped({"[Content_Types].xml": b""}))
    with pytest.raises(sc.InputError, match="Save the sheet as CSV"):
        collect(tmp_path / "g.xlsx")


def test_a_late_text_id_from_a_pipe(tmp_path):
    text = "".join(f"{v} {v + 1}\n" for v in range(300_000)) + "300000 end\nend 0\n"
    done = cli("cores", "-", "-o", tmp_path / "c.parquet", input=text)
    assert "line 300001: 'end' is no plain integer" in done.stderr
    table = pq.read_table(tmp_path / "c.parquet").to_pydict()
    assert table == {"vertex": sorted([*map(str, range(300_001)), "end"]), "core": [2] * 300_002}


def test_a_spark_folder(tmp_path):
    table = pa.table({"day": [1, 1, 2], "src": ["a", "b", "c"], "dst": ["b", "c", "a"]})
    pq.write_to_dataset(table, tmp_path, partition_cols=["day"])
    (tmp_path / "_SUCCESS").touch()
    assert collect(tmp_path).edges == edges("a>b b>c c>a")


def test_parquet_pages_that_fit_only_one_column_at_a_time(tmp_path):
    pq.write_table(pa.table({"dst": list("bcd"), "src": list("abc")}), tmp_path / "rel.parquet", row_group_size=2)
    with tuned(spare_bytes=100):
        assert collect(tmp_path).edges == edges("a>b b>c c>d")


def write_stream(table, path):
    with pa.ipc.new_stream(path, table.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as writer:
        writer.write(table)


@pytest.mark.parametrize("write", [pq.write_table, feather.write_feather, write_stream])
@pytest.mark.parametrize(
    ("column", "expected"),
    [
        (pa.array([7, 8], pa.int8()), "7>1 8>2"),
        (pa.array([7, 2**64 - 1], pa.uint64()), "7>1 18446744073709551615>2"),
        (pa.array([7.0, 8.0]), "7>1 8>2"),
        (pa.array(["007", "é"], pa.large_string()), "007>1 é>2"),
        (pa.array(["x", "a rather longer one"], pa.string_view()), "x>1 a_rather_longer_one>2"),
        (pa.array(["x", "y"]).dictionary_encode(), "x>1 y>2"),
        (pa.array([b"x", b"y"]), "x>1 y>2"),
        (pa.array([7, None]), re.compile("row 2: an id is empty or missing")),
        (pa.array(["x", ""]), re.compile("row 2: an id is empty")),
        (pa.array([7.5, 8.0]), re.compile("row 1: .*no exact integer")),
        (pa.array([[1], [2]]), re.compile("nested|cannot hold ids")),
    ],
)
def test_column_types(tmp_path, write, column, expected):
    write(pa.table({"a": column, "b": [1, 2]}), str(tmp_path / "g"))
    (tmp_path / "g.gz").write_bytes(gzip.compress((tmp_path / "g").read_bytes()))
    for name in ("g", "g.gz"):
        if isinstance(expected, str):
            assert collect(tmp_path / name).edges == edges(expected)
        else:
            with pytest.raises(sc.InputError, match=expected):
                collect(tmp_path / name)


def test_a_compressed_arrow_batch_larger_than_the_budget_is_refused(tmp_path):
    zeros = pa.repeat(0, 30_000_000)
    feather.write_feather(pa.table({"a": zeros, "b": zeros}), tmp_path / "g.arrow", "zstd", chunksize=len(zeros))
    with pytest.raises(sc.BudgetError, match="compressed batches"):
        sc.import_graph(tmp_path / "g.arrow", memory="400MiB")


@pytest.mark.parametrize("line", ["version=1", "compressionflags=RESIDUALS_GAMMA", "endianness=little"])
def test_other_webgraph_variants_are_refused_by_name(tmp_path, line):
    (tmp_path / "g.graph").write_bytes(b"\x80")
    (tmp_path / "g.properties").write_text(f"nodes=1\narcs=0\nwindowsize=7\nminintervallength=4\n{line}\n")
    with pytest.raises(sc.InputError, match=line.split("=")[1] + " is not supported"):
        collect(tmp_path / "g")
