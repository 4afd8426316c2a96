"""The titles of the report's plots say what is true."""

from streamcore.batch.report.plots import _finding


def test_titles():
    def series(key, *values):
        return {"job": [{"stats": {"budget_bytes": 1000 << n, key: value}} for n, value in enumerate(values)]}

    assert _finding(series("peak_rss_bytes", 13), "peak_rss_bytes") == "No run used more than 2% of its budget"
    assert _finding(series("peak_rss_bytes", 1001), "peak_rss_bytes") == "A run went over, to 101% of its budget"
    assert "2.5 times as long" in _finding(series("seconds", 5, 2), "seconds")
    assert "no time" in _finding(series("seconds", 2, 2), "seconds")
