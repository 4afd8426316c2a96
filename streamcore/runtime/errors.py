"""The errors that users see. Each message names the cause and the remedy."""

import difflib
import errno
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from streamcore.runtime.sizes import as_option, format_size

_SHOWN = 60  # characters of a user's text in a message


class StreamcoreError(Exception):
    """Base of every error that streamcore raises on purpose."""


class OptionError(StreamcoreError, ValueError):
    """An option or argument has a value that cannot be used."""


class InputError(StreamcoreError):
    """An input is missing, malformed or ambiguous."""


class StoreError(StreamcoreError):
    """A store is missing, damaged, too new, or in the way."""


class BudgetError(StreamcoreError):
    """The memory budget is too small for the work."""


class DiskError(StreamcoreError):
    """The disk is full."""


class ClusterError(StreamcoreError):
    """A Dask scheduler cannot be reached, or its workers cannot do the work."""


class VerificationError(StreamcoreError):
    """An answer failed its independent proof."""


class StreamcoreWarning(UserWarning):
    """A guess about an input that may be wrong, or something else that may need action."""


def too_small(limit: int, enough: int, purpose: str, alternative: str = "") -> BudgetError:
    return BudgetError(
        f"The memory budget is too small for {purpose}: use --memory {as_option(enough)} or more"
        f"{alternative}. It is now {format_size(limit)}."
        + f" Is a unit missing, as in {limit}{'MiB' if limit >= 128 else 'GiB'}?"
        * (0 < limit < 100_000)
    )


def printable(text: object) -> str:
    """Escape control characters, so that a user's text cannot steer a terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in str(text))


def shown(text: str) -> str:
    """A user's text, quoted and cut short, for a message."""
    return repr(text if len(text) <= _SHOWN else f"{text[:_SHOWN]}...")


def choice(option: str, value: str, allowed: Collection[str]) -> str:
    """Return `value` if it is allowed; otherwise say what is."""
    if value in allowed:
        return value
    near = difflib.get_close_matches(str(value), allowed, n=1)
    hint = f" Did you mean {near[0]}?" if near else ""
    raise OptionError(f"{option} must be one of {', '.join(allowed)}, not {value!r}.{hint}")


def as_path(value: object, subject: str) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise OptionError(f"{subject} must be a path, not {type(value).__name__}.")
    return Path(value)


def whole_number(option: str, value: object, least: int) -> int:
    """Return `value` as an int if it is an integer of at least `least`."""
    if not isinstance(value, bool) and hasattr(value, "__index__") and value.__index__() >= least:
        return int(value.__index__())
    raise OptionError(f"{option} must be a whole number of at least {least}, not {value!r}.")


def optional_library(module: str, purpose: str) -> Any:
    """Import a library that streamcore does not install."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        name = module.partition(".")[0]
        raise ModuleNotFoundError(
            f"{purpose} needs {name}. Install it with `pip install {name}`.", name=name
        ) from error


@contextmanager
def system_errors(places: str = "--scratch or the output") -> Iterator[None]:
    """Turn the operating system's refusals into streamcore's errors. `places` are what the call writes to."""
    try:
        yield
    except RuntimeError as error:
        if "can't start new thread" not in str(error):
            raise
        raise BudgetError("The system refused another thread. Lower --threads or --memory.") from error
    except (MemoryError, OSError) as error:
        if isinstance(error, MemoryError) or error.errno == errno.ENOMEM:
            raise BudgetError(
                "The system refused memory that the budget allows. Lower --memory to what is really free."
            ) from error
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise DiskError(
                f"Out of disk space ({error.strerror}). Free some, or put {places} on a larger disk."
            ) from error
        place = f"{error.filename}: " if error.filename else ""
        raise StreamcoreError(f"{place}{error.strerror or error}.") from error
