"""A model's name as the name of a file or folder."""

import hashlib
from urllib.parse import quote

_LONGEST_NAME = 120


def file_name(name: str) -> str:
    """Whatever the name holds, it gives one file name of its own, with no dot."""
    escaped = quote(name, safe="").replace(".", "%2E")
    if len(escaped) <= _LONGEST_NAME:
        return escaped
    return f"{escaped[:_LONGEST_NAME]}-{hashlib.sha256(name.encode()).hexdigest()[:16]}"
