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
from bayes_gm.threads import one_blas_thread
from bayes_gm.workflows.execution.cache_folder import CACHE_VARIABLE, trim, write_entry
from bayes_gm.workflows.execution.interpreter.program import Program
from bayes_gm.workflows.execution.interpreter.translation import UntranslatableError, translate

Result = TypeVar("Result")
Flat = Callable[..., PyTree]  # a function of arrays alone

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
        self.program: Flat | None = None


def kept_jit(function: Callable[..., Result]) -> Callable[..., Result]:
    """``jax.jit`` for a function whose keyword arguments are static, and which returns arrays in built-in containers.

    The program is kept if `compile_quickly` has named a folder, and if all its code is this package's own.
    """
    return _by_signature(function, _compiled)


def kept_numpy(function: Callable[..., Result]) -> Callable[..., Result]:
    """As `kept_jit`, but the traced program runs in NumPy, and so needs no compiling. One that cannot is compiled."""
    return _by_signature(function, _interpreted)


def _by_signature(
    function: Callable[..., Result], make: Callable[[Flat, list, Path | None], Flat]
) -> Callable[..., Result]:
    slot_of = lru_cache(MOST_PROGRAMS)(lambda key: _Slot())
    slots_lock = threading.Lock()

    @wraps(function)
    def call(*arguments: PyTree, **static: Hashable) -> Result:
        refuse_forked_process()
        leaves, structure = jax.tree.flatten(arguments)
        leaves = [np.asarray(leaf) if isinstance(leaf, int | float) else leaf for leaf in leaves]
        shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
        key = (structure, shapes, *static.items(), _live_settings())

        def of_leaves(*leaves: jax.Array) -> Result:
            return function(*jax.tree.unflatten(structure, leaves), **static)

        with slots_lock:
            slot = slot_of(key)
        with slot.lock:
            if slot.program is None:
                name = f"{function.__module__}.{function.__name__}{key}"
                slot.program = make(of_leaves, leaves, _entry(name) if _is_hashed_code(structure) else None)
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


def _entry(name: str) -> Path | None:
    """Where a program is kept, if anywhere."""
    folder, settings = os.environ.get(CACHE_VARIABLE), jax.config.values
    has_address = " at 0x" in name  # which means nothing to another process
    if not folder or has_address or settings["jax_disable_jit"] or not settings["jax_enable_compilation_cache"]:
        return None
    digest = hashlib.sha256(f"{name}{_code_hash()}{jax.default_backend()}".encode()).hexdigest()
    return Path(folder) / f"traced-{digest}"


def _compiled(function: Flat, leaves: list, path: Path | None) -> Flat:
    if path is None:
        return jax.jit(function)
    program = _stored(path, lambda: bytes(export.export(jax.jit(function))(*leaves).serialize()))
    # The first run too goes through the stored form, so that later ones find its compiled code.
    return jax.jit(export.deserialize(bytearray(program)).call)


def _interpreted(function: Flat, leaves: list, path: Path | None) -> Flat:
    try:
        if path is None:
            program = translate(function, leaves)
        else:
            program = Program.from_bytes(
                _stored(path.with_suffix(".steps"), lambda: translate(function, leaves).to_bytes())
            )
    except UntranslatableError:
        return _compiled(function, leaves, path)
    dtypes = [jax.dtypes.canonicalize_dtype(leaf.dtype) for leaf in leaves]
    return one_blas_thread()(lambda *leaves: program(*map(np.asarray, leaves, dtypes)))


def _stored(path: Path, make: Callable[[], bytes]) -> bytes:
    program = _read_program(path)
    if program is None:
        program = make()
        write_entry(path, _checksum(program) + program)
        trim(path.parent)
    return program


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
