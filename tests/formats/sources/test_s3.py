"""S3, as a moto server on loopback that can be made to fail. Nothing else is contacted."""

import gc
import io
import os
import re
import threading
from types import SimpleNamespace

import boto3
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from moto.s3.models import s3_backends
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import WSGIRequestHandler, make_server

import streamcore as sc
from streamcore.formats.sources import s3
from tests.support import cli, edges_of, job, rows

KEY, SECRET = "AKIADUMMYDUMMYDUMMY1", "dummy/secret/that+must+not+be+shown"


class Quiet(WSGIRequestHandler):
    def log(self, *_):
        pass


@pytest.fixture(scope="module")
def started():
    moto, state = DomainDispatcherApplication(create_backend_app), SimpleNamespace(fault=None, requests=[])

    def serve(request, respond):
        state.requests.append(line := f"{request['REQUEST_METHOD']} {request['PATH_INFO']}?{request['QUERY_STRING']}")
        fault = state.fault and state.fault(line)
        if fault == "refuse":
            request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
            respond("403 Forbidden", [("Content-Type", "application/xml")])
            return [f"<Error><Code>AccessDenied</Code><Message>No: {KEY} {SECRET}</Message></Error>".encode()]
        body = b"".join(moto(request, respond))
        return [body[: len(body) // 2] if fault == "drop" else body]  # the server then closes the connection

    server = make_server("127.0.0.1", 0, serve, threaded=True, request_handler=Quiet)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_") or name.lower().endswith("_proxy")]:
            patch.delenv(name)
        for name, value in {
            "ENDPOINT_URL": f"http://127.0.0.1:{server.port}",
            "ACCESS_KEY_ID": KEY,
            "SECRET_ACCESS_KEY": SECRET,
            "DEFAULT_REGION": "us-east-1",
            "EC2_METADATA_DISABLED": "true",
            "CONFIG_FILE": os.devnull,
            "SHARED_CREDENTIALS_FILE": os.devnull,
        }.items():
            patch.setenv(f"AWS_{name}", value)
        state.client = boto3.client("s3")
        state.client.create_bucket(Bucket="data")
        state.put = lambda key, body: s3_backends["123456789012"]["aws"].put_object("data", key, body)
        state.get = lambda key: state.client.get_object(Bucket="data", Key=key)["Body"].read()
        state.put("edges.csv", b"source,target\n" + b"".join(b"%d,%d\n" % (v, v + 1) for v in range(99)))
        yield state
    server.shutdown()


@pytest.fixture
def server(started):
    started.fault, started.requests[:] = None, []
    return started


def test_a_listing_of_over_a_thousand_keys_is_whole_and_only_matches_are_fetched(server):
    for day in range(1100):
        server.put(f"days/day={day:04}/part.csv", b"source,target\n%d,-1\n" % day)
    server.put("days/_SUCCESS", b"")
    graph = sc.import_graph("s3://data/days", where="day in (5, 1099)")
    assert edges_of(graph) == {(-1, 5): None, (-1, 1099): None} and "skipped 1,097 file(s)" in graph.notes[-1]
    assert sum(line.startswith("GET /data/days/") for line in server.requests) == 3
    assert sc.import_graph("s3://data/days/day=109[78]/*.csv").vertices == 3


def test_tables_go_there_and_come_back(server):
    sc.core_subgraph("s3://data/edges.csv", 1).write("s3://data/out/edges.parquet")
    assert len(pq.read_table(io.BytesIO(server.get("out/edges.parquet")))) == 99
    cli("cores", "s3://data/out/edges.parquet", "--top", 1, "-o", "s3://data/top.csv.gz", "--memory", "256MiB")
    assert pa.input_stream(pa.py_buffer(server.get("top.csv.gz")), "gzip").read() == b"vertex,core\n0,1\n"
    for target, message in (
        ("s3://data/edges.csv", "would replace the input"),
        ("s3://absent/o.csv", "no such bucket"),
        ("s3://data/next.store", "A store stays on a disk"),
    ):
        with pytest.raises(sc.OptionError, match=message):
            sc.core_subgraph("s3://data/edges.csv", 1).write(target)


def test_a_dropped_connection_is_tried_again_and_never_gives_a_part(server, monkeypatch):
    monkeypatch.setattr(s3, "_READ_BYTES", 256)
    drops = iter([None, "drop", None, "drop"])
    server.fault = lambda line: next(drops, None) if line.startswith("GET") else None
    assert sc.import_graph("s3://data/edges.csv").edges == 99
    server.fault = lambda line: "drop" if line.startswith("GET") else None
    monkeypatch.setattr(s3, "_TRIES", 1)
    with pytest.raises(sc.InputError, match=r"s3://data/edges\.csv cannot be read"):
        sc.import_graph("s3://data/edges.csv")


def test_a_missing_key_is_named(server):
    for address, problem in (("s3://data/edge.csv", "does not exist"), ("s3://data/*.tsv", "matches no object")):
        with pytest.raises(sc.InputError, match=re.escape(f"{address} {problem}")):
            sc.core_numbers(address)


@pytest.mark.parametrize("cause", ["a part is refused", "an interruption"])
def test_a_failed_upload_leaves_no_object(server, cause, tmp_path):
    (tmp_path / "table").write_bytes(bytes(22 << 20))
    done = iter(range(21))
    with job() as work, pytest.raises(sc.StreamcoreError if cause == "a part is refused" else StopIteration):
        if cause == "an interruption":
            work.progress.advance = lambda _: next(done)
        else:
            server.fault = lambda line: "refuse" if "partNumber=2" in line else None
        s3.upload(work, tmp_path / "table", "s3://data/failed.csv")
    gc.collect()
    assert any("partNumber=2" in line for line in server.requests)
    assert server.client.list_objects_v2(Bucket="data", Prefix="failed")["KeyCount"] == 0


def test_a_batch_reruns_what_has_changed_there_and_no_key_is_shown_or_kept(server, tmp_path):
    server.put("batch/a.csv", b"source,target\n1,2\n")
    (config := tmp_path / "b.toml").write_text(
        '[graphs.g]\ninput = "s3://data/batch/*.csv"\n[[jobs]]\ncommand = "cores"\noutput = "s3://data/cores.csv"'
    )
    assert sc.run_batch(config).ok
    assert [one["status"] for one in sc.run_batch(config, dry_run=True).jobs] == ["skipped"]
    server.put("batch/b.csv", b"source,target\n1,3\n")
    assert [one["status"] for one in sc.run_batch(config, dry_run=True).jobs] == ["planned"]
    assert rows(sc.core_numbers("s3://data/cores.csv", source_column=1, target_column=2)) == [(1, 1), (2, 1)]

    server.fault = lambda line: "refuse" if line.startswith("GET") else None
    shown = [
        cli("cores", "s3://data/edges.csv", "--json", status=2),
        cli("cores", f"s3://{KEY}:{SECRET}@data/e", status=2),
        cli("cores", "s3://data/edges.csv", "-o", f"s3://{KEY}:{SECRET}@data/e.odd", status=2),
    ]
    assert "No: (hidden) (hidden)" in shown[0].stdout and "holds only a bucket and a path" in shown[1].stderr
    texts = [(done.stdout + done.stderr).encode() for done in shown]
    texts += [file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()]
    assert len(texts) > 10 and not any(word.encode() in text for word in (KEY, SECRET) for text in texts)
