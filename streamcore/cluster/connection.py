"""Reaching a Dask scheduler, or starting one on this machine."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from typing import Any

from streamcore.cluster.local import local_cluster
from streamcore.cluster.options import local_workers
from streamcore.runtime.errors import ClusterError, OptionError
from streamcore.runtime.settings import Settings

_CONNECT_SECONDS = 4
_LOGGERS = ("distributed", "tornado", "asyncio")


def check_target(cluster: str | None, client: Any) -> None:
    if cluster is not None and client is not None:
        raise OptionError("Give a cluster's address or a client, not both.")
    if client is not None and not hasattr(client, "nthreads"):
        raise OptionError(f"client must be a dask.distributed.Client, not {type(client).__name__}.")
    if cluster is not None:
        if (
            not isinstance(cluster, str)
            or not cluster
            or (re.match("local(:|$)", cluster) and not local_workers(cluster))
        ):
            raise OptionError(f"--cluster must be a scheduler's address or local:N, with N above 0, not {cluster!r}.")
        if find_spec("distributed") is None or (local_workers(cluster) and find_spec("cryptography") is None):
            raise OptionError('--cluster needs the extra `cluster`. Run `pip install ".[cluster]"` in the clone.')


@contextmanager
def connected(cluster: str, settings: Settings) -> Iterator[Any]:
    """A client. For a cluster of the user's, TLS is set up in Dask's own configuration."""
    with ExitStack() as stack:
        count = local_workers(cluster)
        target, security = stack.enter_context(local_cluster(count, settings)) if count else (cluster, None)
        from distributed import Client

        stack.enter_context(_silenced())
        try:
            client = Client(target, timeout=_CONNECT_SECONDS, set_as_default=False, security=security)  # type: ignore[no-untyped-call]
        except Exception as error:
            cause = str(error.__cause__ or error).strip().splitlines() or [type(error).__name__]
            raise ClusterError(
                f"Cannot reach a Dask scheduler at {cluster} ({cause[0].rpartition('>: ')[2]}). Check the address, "
                "or try --cluster local:2."
            ) from error
        stack.callback(client.close, _CONNECT_SECONDS)
        yield client


@contextmanager
def _silenced() -> Iterator[None]:
    """Dask logs each lost connection with a traceback. What matters of that comes back as our own errors."""
    # One that has a level of its own ignores its parent's.
    names = {*_LOGGERS, *(name for name in list(logging.root.manager.loggerDict) if name.split(".")[0] in _LOGGERS)}
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="distributed")
            yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
