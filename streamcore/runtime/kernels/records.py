"""A few named numbers that Python and kernels both read and change, such as the ends of a queue."""

import ctypes
import inspect
from typing import TYPE_CHECKING, Any

PADDING_BYTES = 64  # so that the records of two threads share no cache line


class _WithFields(type(ctypes.Structure)):  # type: ignore[misc]
    def __init__(cls, name: str, bases: tuple[type, ...], namespace: dict[str, Any]) -> None:
        super().__init__(name, bases, namespace)
        kinds: dict[type, Any] = {int: ctypes.c_int64, float: ctypes.c_double}
        if fields := [(field, kinds[kind]) for field, kind in inspect.get_annotations(cls).items()]:
            cls.layout = [(field, kind._type_) for field, kind in fields]  # as NumPy describes a record
            cls._fields_ = [*fields, ("_padding", ctypes.c_char * PADDING_BYTES)]


if TYPE_CHECKING:

    class Record:
        def __init__(self, **fields: float) -> None: ...

else:

    class Record(ctypes.Structure, metaclass=_WithFields):
        """Annotate each field as `int` or `float`. All begin at zero, unless they are given by name."""
