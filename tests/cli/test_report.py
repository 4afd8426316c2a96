"""The parts of a summary."""

from streamcore.cli.report import listed


def test_long_ids_that_differ_at_their_ends_can_be_told_apart():
    first, second = listed([f"https://example.org/{'a' * 70}/{page}" for page in ("one", "two")]).split(", ")
    assert (first[-4:], second[-4:], len(first)) == ("/one", "/two", 60) and "..." in first
