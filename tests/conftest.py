import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from streamcore.runtime.io.files import Traffic

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("STREAMCORE_TEST_DATA")
    if not folder:
        pytest.skip("STREAMCORE_TEST_DATA does not name the folder of public graphs")
    assert Path(folder, "expected.tsv").is_file(), f"{folder} does not hold the public graphs"
    return Path(folder)


@pytest.fixture
def without_scratch_reads(monkeypatch):
    """`bytes_read` then counts the input and the store alone."""
    monkeypatch.setattr(Traffic, "follow", lambda *_: None)
    monkeypatch.setattr(Traffic, "settle", lambda *_: None)
