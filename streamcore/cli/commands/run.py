"""`streamcore run`."""

import argparse
from collections import Counter
from typing import Any

import streamcore
from streamcore.cli.arguments import add_cluster, resources
from streamcore.cli.report import REFUSED, Report
from streamcore.runtime.sizes import as_option, format_size

NAME = "run"
SUMMARY = "run the jobs of a TOML file, and write their tables and a report"
EXAMPLE = "run night.toml --dry-run"


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG.toml")
    parser.add_argument(
        "--dry-run", action="store_true", help="check the file, and list its jobs and their least budgets"
    )
    parser.add_argument("--force", action="store_true", help="run finished jobs again")
    parser.add_argument("--strict", action="store_true", help="a job refused for its budget makes the exit status 3")
    add_cluster(parser)


def run(args: argparse.Namespace) -> Report:
    options = resources(args) | {"memory": args.memory, "cluster": args.cluster}
    batch = streamcore.run_batch(args.config, dry_run=args.dry_run, force=args.force, strict=args.strict, **options)
    lines = [_line(job) for job in (*batch.graphs, *batch.jobs)]
    counts = Counter(job["status"] for job in batch.jobs)
    lines.append("jobs: " + ", ".join(f"{count:,} {status}" for status, count in counts.items()))
    if verdicts := [one["met"] for job in batch.jobs for one in job.get("expected", ()) if one["met"] is not None]:
        lines.append(f"expected figures: {sum(verdicts):,} of {len(verdicts):,} checks met")
    is_refused = not batch.ok or set(counts) == {"refused"}
    status = (
        1 if any(job["status"] == "failed" for job in (*batch.graphs, *batch.jobs)) else REFUSED if is_refused else 0
    )
    return Report(batch.to_dict(), lines + [f"wrote {batch.report}"] * (batch.report is not None), status)


def _line(job: dict[str, Any]) -> str:
    stats, detail = job["stats"], job["message"]
    if "min_memory_bytes" in job and not detail:
        detail = f"least budget {as_option(job['min_memory_bytes'])}"
        detail += ", or more once its graph is imported" * (not job["min_memory_known"])
    elif not detail:
        peak, budget = (format_size(stats[key]) for key in ("peak_rss_bytes", "budget_bytes"))
        detail = f"{stats['seconds']:.1f} s, {peak} of {budget}" + "; ITS ANSWERS DIFFER" * job["answers_differ"]
    return f"{job['status']:<8} {job['name']}: {detail}"
