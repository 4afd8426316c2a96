"""The budget sweep of configs/, and its plots for the manual."""

import base64
import html
import re
import shutil
from pathlib import Path

import streamcore as sc
from tools.bench.common import Bench

ROOT = Path(__file__).resolve().parents[2]
_SHOWN = {"time against": "sweep-time.png", "bytes read and written against": "sweep-moved.png"}


def budget_sweep(bench: Bench, kept: Path | None) -> None:
    """Its results stay in the folder `kept`, if one is named."""
    with bench.place("sweep", 30) as folder:
        config = (
            shutil.copytree(ROOT / "configs", (kept or folder) / "configs", dirs_exist_ok=True) / "budget-sweep.toml"
        )
        batch = sc.run_batch(config, scratch=folder, force=True)
        done = [job for job in batch.jobs if job["status"] == "done"]
        if not batch.ok or any(job["answers_differ"] for job in done):
            raise SystemExit("a run of the sweep failed, or its answers differ")
        images = re.findall(r'<img alt="([^"]*)" src="data:image/png;base64,([^"]*)"', batch.report.read_text())
    share = max(job["stats"]["peak_rss_bytes"] / job["stats"]["budget_bytes"] for job in done)
    if share > 1:
        raise SystemExit(f"a run of the sweep peaked at {share:.0%} of its budget")
    print(f"The {len(done)} runs gave one answer. The highest peak was {share:.0%} of its budget.\n")
    for words, name in _SHOWN.items():
        description, picture = next(image for image in images if words in image[0])
        (ROOT / "docs" / name).write_bytes(base64.b64decode(picture))
        print(f'<img src="{name}" width="420" alt="{html.escape(html.unescape(description))}">')
