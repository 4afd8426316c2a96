"""Reaching a Dask scheduler, or starting one on this machine."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from typing import Any

from streamcore.cluster.local import local_cluster
from streamcore.runtime.errors import ClusterError, OptionError
from streamcore.runtime.settings import Settings

_LOCAL = re.compile(r"local:([1-9]\d{0,3})")
_CONNECT_SECONDS = 4


def check_target(cluster: str | None, client: Any) -> None:
    if cluster is not None and client is not None:
        raise OptionError("Give a cluster's address or a client, not both.")
    if client is not None and not hasattr(client, "nthreads"):
        raise OptionError(f"client must be a dask.distributed.Client, not {type(client).__name__}.")
    if cluster is not None:
        if (
            not isinstance(cluster, str)
            or not cluster
            or (re.match("local(:|$)", cluster) and not _LOCAL.fullmatch(cluster))
        ):
            raise OptionError(f"--cluster must be a scheduler's address or local:N, with N above 0, not {cluster!r}.")
        if find_spec("distributed") is None:
            raise OptionError('--cluster needs the extra `cluster`. Run `pip install ".[cluster]"` in the clone.')


@contextmanager
def connected(cluster: str, settings: Settings) -> Iterator[Any]:
    """A client. TLS is set up in Dask's own configuration."""
    with ExitStack() as stack:
        local = _LOCAL.fullmatch(cluster)
        target = stack.enter_context(local_cluster(int(local[1]), settings)) if local else cluster
        from distributed import Client

        stack.enter_context(_silenced())
        try:
            client = Client(target, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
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
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="distributed")
            yield
    finally:
        logger.setLevel(level)
