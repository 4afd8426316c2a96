"""A hash of what an address in S3 names, which changes when that does."""

import hashlib

from streamcore.formats.sources import s3
from streamcore.runtime.errors import InputError


def side_task(address: str) -> str:
    """Empty if there is nothing. The run that reads it then says why."""
    try:
        return hashlib.sha256(ascii(s3.listing(address)[0]).encode()).hexdigest()
    except InputError:
        return ""
