"""Printing JSON that has lists too long to hold. Importing this is cheap."""

import json
import secrets
from collections.abc import Callable, Iterator
from typing import Any


class StoredList:
    """Stands for a list among the figures. `pieces` gives its items as JSON, with the commas between them."""

    def __init__(self, pieces: Callable[[], Iterator[str]]) -> None:
        self.pieces = pieces


def json_pieces(figures: Any) -> Iterator[str]:
    lists: list[StoredList] = []
    mark = secrets.token_hex(16)  # which no text of a user's can be

    def marked(value: object) -> list[str]:
        if not isinstance(value, StoredList):
            raise TypeError(f"A {type(value).__name__} cannot be written as JSON")
        lists.append(value)
        return [mark]

    first, *others = json.dumps(figures, default=marked).split(f'"{mark}"')
    yield first
    for stored, following in zip(lists, others, strict=True):
        yield from stored.pieces()
        yield following
