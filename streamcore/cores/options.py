"""The choices that core calls offer. The command line reads them without importing NumPy."""

from streamcore.runtime.errors import choice

METHODS = ("auto", "montresor", "peel", "emcore", "psw")
MODES = ("undirected", "in", "out", "total")


def directed_option(mode: str) -> str:
    """Check a mode, and name it if it needs a directed graph."""
    return "" if choice("--mode", mode, MODES) == "undirected" else f"--mode {mode}"
