"""JSON objects that carry their own checksum."""

import hashlib
import json
from typing import Any


def checksum_of(body: dict[str, Any]) -> str:
    return hashlib.sha256(_canonical(body).encode()).hexdigest()


def with_checksum(body: dict[str, Any]) -> str:
    """As compact JSON."""
    text = _canonical(body)
    return f'{text[:-1]},"checksum":"{hashlib.sha256(text.encode()).hexdigest()}"}}'


def _canonical(body: dict[str, Any]) -> str:
    return json.dumps(body, sort_keys=True, separators=(",", ":"))
