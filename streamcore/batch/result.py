"""What `run_batch` returns. Like the runner, it imports the large libraries only when it must."""

import os
import time
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from streamcore.batch.attempt import Record
from streamcore.batch.plan import Plan, Run
from streamcore.formats.writers.frames import HasTable
from streamcore.formats.writers.targets import TABLE_SUFFIXES, output_path
from streamcore.runtime.errors import OptionError, system_errors
from streamcore.runtime.memory import machine
from streamcore.runtime.settings import Settings
from streamcore.runtime.stats import Stats

if TYPE_CHECKING:
    import pyarrow as pa


class Outcome(NamedTuple):
    run: Run
    record: Record

    def to_dict(self) -> dict[str, Any]:
        run, record = self
        entry = {"name": run.name, "status": record["status"], "stats": record["stats"], "command": run.command}
        entry |= {"message": record["message"], "digest": record.get("digest"), "output": run.options.get("output")}
        if "least" in record:
            return entry | {"min_memory_bytes": record["least"], "min_memory_known": record["exact"]}
        return entry | {"answers_differ": record.get("answers_differ", False), "expected": record["expected"]}


class Batch(HasTable):
    """`jobs` has the `name`, `status` and `stats` of each run, and `graphs` those of the runs that made graphs.

    Each also lists the figures `expected` of it, with what was `found` and whether that `met` them. `ok` says that
    no run failed. The table is the tidy table of runs, which `output` holds beside the `report`.
    """

    def __init__(
        self, plan: Plan, outcomes: list[Outcome], report: Path | None, began: float, settings: Settings, strict: bool
    ) -> None:
        self.output, self.report = plan.output, report
        self.jobs = [outcome.to_dict() for outcome in outcomes if not outcome.run.prepares]
        self.graphs = [outcome.to_dict() for outcome in outcomes if outcome.run.prepares]
        self.ok = not any(
            record["status"] in (("failed", "refused") if strict else ("failed",)) for _, record in outcomes
        )
        ran = [record["stats"] for _, record in outcomes if record["status"] == "done"]
        peak = max((stats["peak_rss_bytes"] for stats in ran), default=0) + machine.resident_bytes()
        totals = {key: sum(stats[key] for stats in ran) for key in ("bytes_read", "passes", "bytes_written", "reads")}
        self.stats = Stats("batch", time.perf_counter() - began, peak, settings.limit(), **totals)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        places = {"output": str(self.output), "report": self.report and str(self.report)}
        return {"jobs": self.jobs, "graphs": self.graphs, "ok": self.ok, **places, "stats": asdict(self.stats)}

    def to_arrow(self) -> "pa.Table":
        import pyarrow.parquet as pq

        if self.report is None:
            raise OptionError("A dry run has no table of runs. Its `jobs` list what would run.")
        with system_errors():
            return pq.ParquetFile(self.output / "runs.parquet").read()

    def write(self, path: str | os.PathLike[str], *, verbatim: bool = False) -> None:
        """Write the table of runs to a file of any kind that a command's table may be."""
        from streamcore.formats.writers.tables import table_writer
        from streamcore.runtime.job import running

        target, table = output_path(path, TABLE_SUFFIXES, []), self.to_arrow()
        with running(Settings()) as job, table_writer(job, target, table.schema, verbatim) as sink:
            sink(table)

    def __repr__(self) -> str:
        statuses = [job["status"] for job in self.jobs]
        return f"Batch({', '.join(f'{status}={statuses.count(status)}' for status in dict.fromkeys(statuses))})"
