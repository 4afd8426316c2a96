"""`close()` and `with` for graphs and results."""

from typing import TYPE_CHECKING, Self

from streamcore.runtime.errors import OptionError


class Closable:
    """Its private attributes hold all its files and locks, which go with the last reference to them."""

    _closed = False

    def close(self) -> None:
        """Release its files and scratch space now. Its figures stay."""
        for name in [name for name in vars(self) if name.startswith("_")]:
            delattr(self, name)
        self._closed = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    if not TYPE_CHECKING:  # which would take it for leave to use any name

        def __getattr__(self, name: str) -> None:
            if self._closed and name.startswith("_") and not name.endswith("_"):
                raise OptionError(
                    f"This {type(self).__name__} has been closed. Use it before `close`, or inside `with`."
                )
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
