"""Keep traced programs on disk beside JAX's compiled ones. Tracing a simulator takes longer than a small suite."""

import hashlib
import os
import sys
import threading
import uuid
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax import export

CACHE_VARIABLE = "BAYES_GM_CACHE"


def kept_jit(function: Callable[..., dict[str, Any]]) -> Callable[..., dict[str, Any]]:
    """``jax.jit`` for a function that returns a dict of arrays, and whose keyword arguments are static.

    The program is kept if `compile_quickly` has named a folder, and if all its code is this package's own.
    """
    programs: dict[tuple, Callable[..., Any]] = {}
    locks: dict[tuple, threading.Lock] = {}

    @wraps(function)
    def call(*arguments: Any, **static: Any) -> dict[str, Any]:
        leaves, structure = jax.tree.flatten(arguments)
        leaves = [np.asarray(leaf) if isinstance(leaf, int | float) else leaf for leaf in leaves]
        shapes = [(np.shape(leaf), str(leaf.dtype)) for leaf in leaves]
        key = (structure, str(shapes), *static.items(), jax.config.jax_enable_x64)  # type: ignore[attr-defined]
        with locks.setdefault(key, threading.Lock()):
            if key not in programs:
                flat = jax.jit(lambda *flat: function(*jax.tree.unflatten(structure, flat), **static))
                name = f"{function.__name__}{key}"
                programs[key] = _kept(flat, leaves, name) if _is_own(structure) and " at 0x" not in name else flat
        return programs[key](*leaves)

    return call


def _is_own(structure: Any) -> bool:
    node = structure.node_data()
    return node is None or (
        node[0].__module__.partition(".")[0] in ("builtins", "bayes_gm") and all(map(_is_own, structure.children()))
    )


def _kept(flat: Any, leaves: list[Any], name: str) -> Callable[..., Any]:
    if not (folder := os.environ.get(CACHE_VARIABLE)):
        return flat
    settings = sorted((key, value) for key, value in os.environ.items() if key.startswith("JAX_"))
    digest = hashlib.sha256(f"{name}{_code_hash()}{jax.default_backend()}{settings}".encode()).hexdigest()
    path = Path(folder) / f"traced-{digest}"
    with suppress(OSError):
        content = path.read_bytes()
        if _checksum(content[4:]) == content[:4]:
            return jax.jit(export.deserialize(bytearray(content[4:])).call)
    # The first run too goes through the stored form, so that later ones find its compiled code.
    content = bytes(export.export(flat)(*leaves).serialize())
    with suppress(OSError):
        temporary = path.with_name(f".{uuid.uuid4().hex}")
        temporary.write_bytes(_checksum(content) + content)
        temporary.replace(path)
    return jax.jit(export.deserialize(bytearray(content)).call)


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4)


@cache
def _code_hash() -> str:
    digest = hashlib.sha256(
        str([sys.modules[name].__version__ for name in ("jax", "jaxlib", "numpy", "scipy")]).encode()
    )
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()
