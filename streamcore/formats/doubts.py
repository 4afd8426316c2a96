"""Doubts about a guess that only later rows can settle. Each becomes a warning if it still stands at the end."""

from typing import Self

import numpy as np

from streamcore.runtime.arrays.texts import hashes_of, texts_of
from streamcore.runtime.kernels.jit import I64


class FewValues:
    """A doubt that stands for as long as one end has shown no more than `most` distinct ids."""

    def __init__(self, side: int, most: int, message: str) -> None:
        self._side, self._most, self.message, self._seen = side, most, message, np.zeros(0, np.int64)

    def stands(self, keys: I64) -> bool:
        self._seen = np.union1d(self._seen, keys[self._side :: 2])
        return len(self._seen) <= self._most

    def afresh(self) -> "FewValues":
        return FewValues(self._side, self._most, self.message)

    def stands_with(self, other: Self) -> bool:
        self._seen = np.union1d(self._seen, other._seen)
        return len(self._seen) <= self._most


class NeverAgain:
    """A doubt that stands for as long as two ids have turned up only once each."""

    def __init__(self, ids: list[str], message: str) -> None:
        self._ids, self._keys, self.message, self._count = ids, hashes_of(texts_of(ids)), message, 0

    def stands(self, keys: I64) -> bool:
        self._count += sum(int(np.count_nonzero(keys == key)) for key in self._keys)
        return self._count <= len(self._keys)

    def afresh(self) -> "NeverAgain":
        return NeverAgain(self._ids, self.message)

    def stands_with(self, other: Self) -> bool:
        self._count += other._count
        return self._count <= len(self._keys)


Doubt = FewValues | NeverAgain
