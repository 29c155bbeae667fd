"""Keep traced programs on disk beside JAX's compiled ones. Tracing a simulator takes longer than a small suite."""

import hashlib
import os
import sys
import threading
import zlib
from collections.abc import Callable, Hashable
from functools import cache, lru_cache, wraps
from pathlib import Path
from typing import TypeVar

import jax
import numpy as np
from jax import export
from jaxtyping import PyTree

from bayes_gm.forks import refuse_forked_process
from bayes_gm.workflows.execution.cache_folder import CACHE_VARIABLE, trim, write_entry

Result = TypeVar("Result")

MOST_PROGRAMS = 256  # in memory, for each function
# JAX settings with these words in their names leave a traced program as it is.
_UNTRACED_SETTINGS = ("_cache", "_log", "jax_default_device")
_HASHED_PACKAGES = ("builtins", "bayes_gm")
_TRACING_LIBRARIES = ("jax", "jaxlib", "numpy", "scipy")
_CHECKSUM_BYTES = 4


class _Slot:
    """The place of one program, which only one thread traces."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.program: Callable[..., PyTree] | None = None


def kept_jit(function: Callable[..., Result]) -> Callable[..., Result]:
    """``jax.jit`` for a function whose keyword arguments are static, and which returns arrays in built-in containers.

    The program is kept if `compile_quickly` has named a folder, and if all its code is this package's own.
    """
    slot_of = lru_cache(MOST_PROGRAMS)(lambda key: _Slot())
    slots_lock = threading.Lock()

    @wraps(function)
    def call(*arguments: PyTree, **static: Hashable) -> Result:
        refuse_forked_process()
        leaves, structure = jax.tree.flatten(arguments)
        leaves = [np.asarray(leaf) if isinstance(leaf, int | float) else leaf for leaf in leaves]
        shapes = [(np.shape(leaf), str(leaf.dtype)) for leaf in leaves]
        key = (structure, str(shapes), *static.items(), _live_settings())

        def of_leaves(*leaves: jax.Array) -> Result:
            return function(*jax.tree.unflatten(structure, leaves), **static)

        with slots_lock:
            slot = slot_of(key)
        with slot.lock:
            if slot.program is None:
                name = f"{function.__name__}{key}"
                has_address = " at 0x" in name  # which means nothing to another process
                can_keep = _is_hashed_code(structure) and not has_address
                jitted = jax.jit(of_leaves)
                slot.program = _kept(jitted, leaves, name) if can_keep else jitted
        return slot.program(*leaves)

    return call


def _live_settings() -> str:
    """JAX's settings in this thread, whether from the environment, ``jax.config.update`` or a context manager."""
    settings = sorted(jax.config.values.items())
    return str([(name, value) for name, value in settings if not any(word in name for word in _UNTRACED_SETTINGS)])


def _is_hashed_code(structure: jax.tree_util.PyTreeDef) -> bool:
    """Whether `_code_hash` covers every class in a pytree. A user's class may change unseen."""
    node = structure.node_data()
    if node is None:
        return True
    package = node[0].__module__.partition(".")[0]
    return package in _HASHED_PACKAGES and all(map(_is_hashed_code, structure.children()))


def _kept(jitted: jax.stages.Wrapped, leaves: list[jax.Array], name: str) -> Callable[..., PyTree]:
    folder, settings = os.environ.get(CACHE_VARIABLE), jax.config.values
    if not folder or settings["jax_disable_jit"] or not settings["jax_enable_compilation_cache"]:
        return jitted
    digest = hashlib.sha256(f"{name}{_code_hash()}{jax.default_backend()}".encode()).hexdigest()
    path = Path(folder) / f"traced-{digest}"
    program = _read_program(path)
    if program is None:
        program = bytes(export.export(jitted)(*leaves).serialize())
        write_entry(path, _checksum(program) + program)
        trim(path.parent)
    # The first run too goes through the stored form, so that later ones find its compiled code.
    return jax.jit(export.deserialize(bytearray(program)).call)


def _read_program(path: Path) -> bytes | None:
    """None if it is absent or damaged."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, program = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return program if program and _checksum(program) == checksum else None


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES)


@cache
def _code_hash() -> str:
    versions = [sys.modules[name].__version__ for name in _TRACING_LIBRARIES]
    digest = hashlib.sha256(str(versions).encode())
    package_folder = Path(__file__).parents[2]
    for path in sorted(package_folder.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()
