"""Paths as users give them."""

import os
import re
from pathlib import Path

from bayes_gm.errors import InputError, quoted

PathLike = str | os.PathLike[str]

_LONGEST_PATH = 4096  # PATH_MAX of Linux
# `Path` folds the two slashes of an address into one. A single letter is a Windows drive.
_ADDRESS = re.compile(r"[a-z][a-z0-9+.-]+(?:::[a-z0-9]+)*:[/\\]", re.IGNORECASE)


def local_path(path: object) -> Path:
    """``path`` as a `Path`. An address such as ``s3://bucket/suite.nc`` is refused, lest it become a local folder."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a path is needed, not a {type(path).__name__}; give the name of a file")
    text = os.fsdecode(path)
    if _ADDRESS.match(text):
        raise InputError(
            f"{quoted(text)} is a URL, and only local paths are used; download or upload the file yourself"
        )
    if len(text) > _LONGEST_PATH or "\0" in text:
        raise InputError(f"{quoted(text)} is not a possible path; give the name of a file, not its content")
    return Path(text)
