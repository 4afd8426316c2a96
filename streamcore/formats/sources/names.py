"""What a user names as input: files, folders, patterns, and objects in S3. Importing this is cheap."""

import glob
import os
import re
from pathlib import Path
from typing import Any

from streamcore.runtime.errors import OptionError

Name = str | os.PathLike[str]

# What travels with graphs in folders and archives: markers, checksums, and the side files of WebGraph.
HIDDEN = re.compile(r"[._].*|.*\.(crc|properties|offsets|obl|ef|md5|md5sums|sha256)", re.IGNORECASE)
WILDCARD = re.compile(r"[*?[]")


def is_remote(name: object) -> bool:
    """Raises OptionError for an address with keys in it, since addresses are shown and recorded."""
    if not isinstance(name, str) or name[:5].lower() != "s3://":
        return False
    if re.match(r"(?is)s3://([^/]*@|[^/]*:.*@|.*\?.*(key|token|signature|endpoint_override|region|scheme)=)", name):
        raise OptionError(
            "An s3:// address holds only a bucket and a path. Give the keys in AWS_ACCESS_KEY_ID and "
            "AWS_SECRET_ACCESS_KEY or in ~/.aws/credentials, and another server in AWS_ENDPOINT_URL."
        )
    return True


def is_pattern(name: Name) -> bool:
    return WILDCARD.search(os.fspath(name)) is not None and not os.path.lexists(name)


def paths_of(source: Any) -> list[Name]:
    """The paths that a source names; none if it is an object.

    A pattern gives its matches, without those that are there already, or itself if it has none.
    """
    sources = source if isinstance(source, list | tuple) else [source]
    if not all(isinstance(name, str | os.PathLike) for name in sources):
        return []
    paths: list[Name] = []
    for name in sources:
        if is_remote(name) or not is_pattern(name) or not (matches := _matches(os.fspath(name))):
            paths.append(name)
        else:
            earlier = set(map(os.path.abspath, paths))
            paths += [match for match in matches if os.path.abspath(match) not in earlier]
    return paths


def _matches(pattern: str) -> list[str]:
    """Without markers such as `_SUCCESS`, and without what lies in a folder that is matched too."""
    fixed = Path(pattern[: min(found.start() for found in WILDCARD.finditer(pattern))] + "*").parent
    found = {path: Path(path) for path in glob.glob(pattern, recursive=True)}
    every = set(found.values())
    return sorted(
        name
        for name, path in found.items()
        if every.isdisjoint(path.parents) and not any(map(HIDDEN.fullmatch, path.parts[len(fixed.parts) :]))
    )
