"""What `--cluster` may say. Importing this is cheap."""

import re


def local_workers(cluster: object) -> int:
    """N for `local:N`, and 0 for anything else."""
    found = re.fullmatch(r"local:([1-9]\d{0,3})", cluster) if isinstance(cluster, str) else None
    return int(found[1]) if found else 0
