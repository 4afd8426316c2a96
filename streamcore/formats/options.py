"""How to read an input. Whatever is left out is guessed."""

from typing import TypedDict


class ImportOptions(TypedDict, total=False):
    directed: bool | None
