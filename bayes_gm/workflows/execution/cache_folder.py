"""Keep the folder of traced and compiled programs whole and within its size."""

import json
import os
import uuid
import zlib
from contextlib import suppress
from importlib import import_module
from pathlib import Path

CACHE_VARIABLE = "BAYES_GM_CACHE"
MOST_CACHE_BYTES = 2**30

_COMPILED, _TRACED, _UNFINISHED = "*-cache", "traced-*", ".unfinished-*"
_CHECKED = "checked.json"  # the size and time of each compiled entry that was found whole
_ZSTANDARD_MARK = b"\x28\xb5\x2f\xfd"  # RFC 8878


def write_entry(path: Path, content: bytes) -> None:
    """Write all or nothing. A cache that cannot be written is no error."""
    temporary = path.with_name(_UNFINISHED.replace("*", uuid.uuid4().hex))
    with suppress(OSError):
        try:
            temporary.write_bytes(content)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)


def trim(folder: Path) -> None:
    """Delete the entries that were used longest ago, until the rest fit in `MOST_CACHE_BYTES`."""
    entries = _entries(folder, _COMPILED, _TRACED, _UNFINISHED)
    excess = sum(status.st_size for status in entries.values()) - MOST_CACHE_BYTES
    last_used = {path: max(status.st_atime, status.st_mtime) for path, status in entries.items()}
    for path in sorted(entries, key=lambda path: last_used[path]):
        if excess <= 0:
            return
        with suppress(OSError):
            path.unlink()
        excess -= entries[path].st_size


def drop_damaged(folder: Path) -> None:
    """Delete the compiled entries that do not decompress. JAX would warn of them at every run, and never replace them."""
    try:
        checked = dict(json.loads((folder / _CHECKED).read_bytes()))
    except (OSError, ValueError, TypeError):
        checked = {}
    whole = {}
    for path, status in _entries(folder, _COMPILED).items():
        stamp = [status.st_size, status.st_mtime_ns]
        with suppress(OSError):
            if checked.get(path.name) == stamp or _decompresses(path.read_bytes()):
                whole[path.name] = stamp
            else:
                path.unlink()
    if whole != checked:
        write_entry(folder / _CHECKED, json.dumps(whole).encode())


def _entries(folder: Path, *patterns: str) -> dict[Path, os.stat_result]:
    entries = {}
    for pattern in patterns:
        for path in folder.glob(pattern):
            with suppress(OSError):  # another process may be trimming too
                entries[path] = path.stat()
    return entries


def _decompresses(content: bytes) -> bool:
    """JAX compresses with Zstandard if Python has it, and otherwise with zlib."""
    decompress = zlib.decompress
    if content.startswith(_ZSTANDARD_MARK):
        for module in ("zstandard", "compression.zstd"):
            with suppress(ImportError):
                decompress = import_module(module).decompress
    try:
        return bool(decompress(content))
    except Exception:  # each of the three libraries has an error of its own
        return False
