"""Notice a process that was forked after JAX started. It has none of XLA's threads, and would wait for them for ever."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from bayes_gm.errors import InputError

_FORKED_WITHOUT_EXEC = 0x40  # PF_FORKNOEXEC, in the ninth field of Linux's /proc/PID/stat


def refuse_forked_process() -> None:
    """Raise an `InputError` in a process that was forked after JAX started."""
    if _inherited_jax:
        raise InputError(
            "this process was forked after JAX started, and JAX would hang in it; "
            'start workers with multiprocessing.get_context("spawn"), or pass cluster=N'
        )


def jax_has_started() -> bool:
    """Whether JAX has a back end. Its own test takes a lock, which a fork may have left held."""
    return bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))


def _was_forked_before_import() -> bool:
    """A fork that no hook of ours saw: Linux marks the process, and JAX has started but none of its threads exist."""
    if not jax_has_started():
        return False
    with suppress(OSError):
        flags = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6])
        if flags & _FORKED_WITHOUT_EXEC:
            return not any(b"XLA" in name.read_bytes() for name in Path("/proc/self/task").glob("*/comm"))
    return False


def _note_fork() -> None:
    global _inherited_jax
    _inherited_jax = jax_has_started()


_inherited_jax = _was_forked_before_import()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)
