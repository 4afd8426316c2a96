import pytest

from streamcore.runtime import progress


@pytest.mark.parametrize(
    ("done", "total", "line"),
    [
        (5, 1000, "sampling 0%, 0.5 sketches/s, about 33 min left, "),
        (123_456, 246_912, "sampling 50%, 12,346 sketches/s, about 10 s left, "),
        (25_000_000, None, "sampling, 2.5 M sketches/s, "),
    ],
)
def test_a_line_has_a_readable_rate_and_the_time_left(monkeypatch, capsys, done, total, line):
    now = 0
    monkeypatch.setattr(progress.time, "monotonic", lambda: now)
    reporter = progress.Reporter()
    reporter.stage("sampling", total, "sketches")
    now = 10
    reporter.advance(done)
    assert capsys.readouterr().err.startswith(f"streamcore: {line}")
