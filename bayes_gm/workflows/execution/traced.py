"""Keep traced programs on disk beside JAX's compiled ones. Tracing a simulator takes longer than a small suite."""

import hashlib
import os
import sys
import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache, wraps
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax import export

from bayes_gm.forks import refuse_forked_process
from bayes_gm.workflows.execution.cache_folder import CACHE_VARIABLE, trim, write_entry

MOST_PROGRAMS = 256  # in memory, for each function
# JAX settings with these words in their names leave a traced program as it is.
_UNTRACED_SETTINGS = ("_cache", "_log", "jax_default_device")


class _Slot:
    """The place of one program, which only one thread traces."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.program: Callable[..., Any] | None = None


def kept_jit(function: Callable[..., dict[str, Any]]) -> Callable[..., dict[str, Any]]:
    """``jax.jit`` for a function that returns a dict of arrays, and whose keyword arguments are static.

    The program is kept if `compile_quickly` has named a folder, and if all its code is this package's own.
    """
    slot_of = lru_cache(MOST_PROGRAMS)(lambda key: _Slot())
    finding = threading.Lock()

    @wraps(function)
    def call(*arguments: Any, **static: Any) -> dict[str, Any]:
        refuse_forked_process()
        leaves, structure = jax.tree.flatten(arguments)
        leaves = [np.asarray(leaf) if isinstance(leaf, int | float) else leaf for leaf in leaves]
        shapes = [(np.shape(leaf), str(leaf.dtype)) for leaf in leaves]
        key = (structure, str(shapes), *static.items(), _live_settings())
        with finding:
            slot = slot_of(key)
        with slot.lock:
            if slot.program is None:
                flat = jax.jit(lambda *flat: function(*jax.tree.unflatten(structure, flat), **static))
                name = f"{function.__name__}{key}"
                slot.program = _kept(flat, leaves, name) if _is_own(structure) and " at 0x" not in name else flat
        return slot.program(*leaves)

    return call


def _live_settings() -> str:
    """JAX's settings in this thread, whether from the environment, ``jax.config.update`` or a context manager."""
    settings = sorted(jax.config.values.items())
    return str([(name, value) for name, value in settings if not any(word in name for word in _UNTRACED_SETTINGS)])


def _is_own(structure: Any) -> bool:
    node = structure.node_data()
    return node is None or (
        node[0].__module__.partition(".")[0] in ("builtins", "bayes_gm") and all(map(_is_own, structure.children()))
    )


def _kept(flat: Any, leaves: list[Any], name: str) -> Callable[..., Any]:
    folder = os.environ.get(CACHE_VARIABLE)
    if not folder or jax.config.jax_disable_jit or not jax.config.jax_enable_compilation_cache:  # type: ignore[attr-defined]
        return flat
    digest = hashlib.sha256(f"{name}{_code_hash()}{jax.default_backend()}".encode()).hexdigest()
    path = Path(folder) / f"traced-{digest}"
    with suppress(OSError):
        content = path.read_bytes()
        if content[4:] and _checksum(content[4:]) == content[:4]:
            return jax.jit(export.deserialize(bytearray(content[4:])).call)
    # The first run too goes through the stored form, so that later ones find its compiled code.
    content = bytes(export.export(flat)(*leaves).serialize())
    write_entry(path, _checksum(content) + content)
    trim(path.parent)
    return jax.jit(export.deserialize(bytearray(content)).call)


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4)


@cache
def _code_hash() -> str:
    digest = hashlib.sha256(
        str([sys.modules[name].__version__ for name in ("jax", "jaxlib", "numpy", "scipy")]).encode()
    )
    for path in sorted(Path(__file__).parents[2].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()
