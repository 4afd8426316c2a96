"""From single nodes and edges to batches."""

import math
from contextlib import suppress

import numpy as np

from streamcore.formats.edges import NO_WEIGHTS, EdgeBatch
from streamcore.formats.text.file import TextFile
from streamcore.formats.text.integers import integers_if_all
from streamcore.runtime.arrays.texts import MAX_ID_BYTES, texts_of
from streamcore.runtime.errors import InputError, shown
from streamcore.runtime.sizes import KIB

MOST_DEPTH = 200
_BATCH_BYTES = 256 * KIB


class Elements:
    def __init__(self, file: TextFile, name: str) -> None:
        self.file, self._reading = file, file.reading
        self._nodes: list[str] = []
        self._ends: list[str] = []
        self._weights: list[float] = []
        self._nbytes, self._edges, self._has_weights = 0, 0, False
        wanted = file.reading.options.get("weight_column")
        self.weight_name = None if wanted is None else str(wanted)
        file.reading.require_one_side(f"{file.name}, a {name} file,")
        file.reading.note(f"{name} format; vertices are known by their ids, not by their labels")

    def is_weight(self, attribute: str) -> bool:
        """Whether it is the attribute that --weight-column names."""
        return self.weight_name is not None and attribute.casefold() == self.weight_name.casefold()

    def node(self, line: int, name: str | None) -> None:
        self._nodes.append(self._checked(line, name, "a node has no id"))
        self._flush_if_full()

    def edge(
        self, line: int, ends: tuple[str | None, str | None], directed: bool, weight: str | None, default: str | None
    ) -> None:
        """An undirected edge is two arcs of a directed import."""
        source, target = (self._checked(line, end, "an edge lacks its source or its target") for end in ends)
        is_mirrored = self._reading.directed and not directed and source != target
        self._ends += (source, target, target, source)[: 2 + 2 * is_mirrored]
        self._reading.declared_directed |= directed
        if self.weight_name is not None:
            self._weights += [self._number(line, default if weight is None else weight)] * (1 + is_mirrored)
        self._edges, self._has_weights = self._edges + 1, self._has_weights or weight is not None
        self._flush_if_full()

    def finish(self) -> None:
        self._flush()
        if self.weight_name is not None and self._edges and not self._has_weights:
            self._reading.warn(
                f"{self.file.name}: no edge has a {self.weight_name!r} of its own, so all weigh the same"
            )

    def too_deep(self, line: int) -> InputError:
        return self.file.error(line, f"its elements are nested over {MOST_DEPTH} deep, which no graph needs.")

    def _checked(self, line: int, name: str | None, problem: str) -> str:
        if not name:
            raise self.file.error(line, f"{problem}. Complete it.")
        if 4 * len(name) > MAX_ID_BYTES and len(name.encode(errors="replace")) > MAX_ID_BYTES:
            raise self.file.error(line, f"the id {shown(name)} is longer than the limit of {MAX_ID_BYTES} bytes.")
        self._nbytes += 32 + len(name)
        return name

    def _number(self, line: int, text: str | None) -> float:
        if text is None:
            raise self.file.error(
                line, f"an edge has no {self.weight_name!r}. Name its attribute with --weight-column."
            )
        with suppress(ValueError):
            if math.isfinite(number := float(text)):
                return number
        raise self.file.error(line, f"the weight {shown(text)} is not a finite number. Correct it.")

    def _flush_if_full(self) -> None:
        if self._nbytes > _BATCH_BYTES:
            self._flush()

    def _flush(self) -> None:
        if self._nodes:
            self._reading.add_lone(integers_if_all(texts_of(self._nodes)), 0)
        if self._ends:
            weights = np.array(self._weights) if self._weights else NO_WEIGHTS
            self._reading.add(EdgeBatch(integers_if_all(texts_of(self._ends)), weights), 0)
        self._nodes, self._ends, self._weights, self._nbytes = [], [], [], 0
