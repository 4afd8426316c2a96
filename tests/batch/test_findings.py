"""What a report plots, and that its titles say what is true."""

import math

from streamcore.batch.report.comparisons import comparisons_of
from streamcore.batch.report.runs import distinct_parts


def run(varied, seconds=1.0, peak=100, figures=(), method="peel", command="cores"):
    stats = {"seconds": seconds, "peak_rss_bytes": peak, "bytes_read": 10, "method": method}
    return {
        "run": {"varied": varied, "options": varied, "command": command, "figures": ()},
        "stats": stats | {"budget_bytes": varied.get("memory", 1000)},
        "figures": dict(figures),
        "digest": "",
    }


def plotted(rows):
    return [(one.measure.name, one.option, one.second, one.fixed) for one in comparisons_of(rows)]


def test_one_run_or_only_repeats_give_no_plot():
    assert plotted([run({})]) == plotted([run({}), run({}, 2.0)]) == plotted([run({"k": 2})]) == []


def test_the_axis_is_the_number_that_varies_and_the_lines_are_the_methods():
    rows = [
        run({"method": method, "graph": graph, "k": k}, k, figures={"k": k, "found": 3, "size": 100 // k})
        for method in ("forward", "backward")
        for graph in "ab"
        for k in (2, 4)
    ]
    assert plotted(rows) == [
        ("size", "k", "graph", ""),
        ("time", "k", "method", "graph = a"),
        ("time", "k", "method", "graph = b"),
    ]


def test_the_methods_of_search_have_their_own_answers():
    rows = [
        run({"method": name}, figures={"size": size}, command="search") for name, size in (("dense", 4), ("local", 9))
    ]
    assert plotted(rows) == [("size", "method", "", ""), ("time", "method", "", "")]


def test_many_lines_are_divided_among_plots():
    rows = [run({"graph": str(graph), "k": k}) for graph in range(7) for k in (1, 2)]
    assert [len(one.lines) for one in comparisons_of(rows)] == [3, 4]


def test_titles():
    def findings(*rows):
        return [one.finding() for one in comparisons_of(rows)]

    slow = [run({"memory": 1000}, seconds, 13) for seconds in (4.0, 5.0, 9.0)]
    assert findings(*slow, run({"memory": 2048}, 2.0, 13)) == [
        "From 2.00 s (2 KiB) to 5.00 s (1000 B)",
        "No run used more than 2% of its budget",
        "It is 10 B in every run",
    ]
    assert (
        findings(run({"memory": 1000}, peak=1001), run({"memory": 2000}))[1] == "A run went over, to 101% of its budget"
    )


def test_long_values_keep_what_tells_them_apart():
    start, end = "a/very/long/folder/of/exports/" * 2, "/with/a/long/name/after/it/edges.csv"
    assert distinct_parts([f"{start}{year}{end}" for year in (2024, 2025)]) == [
        "...ts/2024/with/a/long...",
        "...ts/2025/with/a/long...",
    ]


def test_a_figure_that_is_no_number_in_some_run_is_left_out_there():
    rows = [run({"k": k}, figures={"mean": mean}) for k, mean in enumerate((1.0, math.nan, None, math.inf, 2.0))]
    assert [point.value for point in next(comparisons_of(rows)).lines[""]] == [1.0, 2.0]
