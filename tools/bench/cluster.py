"""Benchmarks of one and two single-threaded workers beside a single-threaded local run."""

from tools.bench.common import Bench, generated, heading, row

_WHERE = {"local": (), "1 worker": ("--cluster", "local:1"), "2 workers": ("--cluster", "local:2")}


def workers(bench: Bench, scale: int, memory: str) -> None:
    with bench.place("cluster", 2 ** (scale - 22) * 5) as folder:
        store = folder / "store"
        bench.once("import", generated("rmat", scale, folder / "edges.txt"), "-o", store, memory=memory)
        columns = "Seconds", "In rounds", "After the first", "Rounds", "MB sent", "MB received", "MB read", "Sketches"
        traffic = {}
        for title, words, budget in (
            ("Cores", ("cores", "--method", "montresor", "--fresh"), memory),
            ("50 seeds at epsilon 0.02", ("seeds", "-k", 50, "--epsilon", 0.02), "1GiB"),
        ):
            heading(f"{title} of RMAT-{scale} at {budget}", "Where", *columns)
            answers = []
            for name, where in _WHERE.items():
                run = bench.run(words[0], store, *words[1:], "--threads", 1, *where, memory=budget)
                rounds = run.result["rounds"]
                seconds, sent, received = (
                    sum(one[key] for one in rounds) for key in ("seconds", "bytes_sent", "bytes_received")
                )
                later = sum(one["seconds"] for one in rounds[1:])
                cells = [f"{seconds:.2f}", f"{later:.2f}", len(rounds), f"{sent / 1e6:.1f}", f"{received / 1e6:.1f}"]
                row(
                    name,
                    run.cells[0],
                    *(cells if rounds else [""] * len(cells)),
                    f"{run.result['stats']['bytes_read'] / 1e6:,.0f}",
                    run.result.get("sketches", ""),
                )
                answers.append([run.result.get(key) for key in ("mean_core", "seeds", "spread", "sketches")])
                traffic[words[0], name] = rounds
            if answers != answers[:1] * len(answers):
                raise SystemExit("the cluster's answer is not the local one")
        heading("Each round, as seconds, kB sent and kB received", "Command", "Where", "Rounds")
        for (command, name), rounds in traffic.items():
            cells = (
                f"{one['seconds']:.2f} {one['bytes_sent'] / 1e3:,.0f} {one['bytes_received'] / 1e3:,.0f}"
                for one in rounds
            )
            if rounds:
                row(command, name, "; ".join(cells))
