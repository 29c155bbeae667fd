"""Settings that shorten compilation, which takes longer than most runs."""

import os
import sys
from importlib.metadata import version
from pathlib import Path

from bayes_gm.forks import jax_has_started
from bayes_gm.io.paths import PathLike, local_path
from bayes_gm.workflows.execution.cache_folder import CACHE_VARIABLE, drop_damaged, trim

_JAX_FOLDER = "JAX_COMPILATION_CACHE_DIR"
_JAX_THRESHOLD = "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"
_JAX_DEFAULT_THRESHOLD_S = 1.0


def compile_quickly(cache: PathLike | None = None) -> None:
    """Keep compiled code on disk and, if JAX has not yet computed anything, skip compiler passes that do not pay.

    It sets environment variables, and leaves alone any variable or JAX setting that you have set.

    Args:
        cache: The folder, by default ``~/.cache/bayes-gm``. Damaged entries in it are deleted, and so are the least
            used beyond 1 GB.
    """
    chosen = local_path(cache) if cache else None
    if not jax_has_started():  # XLA reads its flags once, but JAX files compiled code under their present value
        os.environ.setdefault("XLA_FLAGS", _xla_flags())
    try:
        folder = (chosen or _default_folder()).resolve()
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return
    if os.access(folder, os.W_OK):
        trim(folder)
        drop_damaged(folder)
        os.environ.setdefault(CACHE_VARIABLE, str(folder))
        _give_to_jax(folder)


def _xla_flags() -> str:
    flags = "--xla_backend_optimization_level=1"
    if version("jaxlib").startswith("0.10."):  # XLA aborts on a flag that it does not know
        flags += " --xla_cpu_use_fusion_emitters=false"
    return flags


def _default_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "bayes-gm"


def _give_to_jax(folder: Path) -> None:
    """JAX reads the environment when it is imported, here or in a worker. After that only its settings count."""
    jax = sys.modules.get("jax")
    if jax and jax.config.jax_compilation_cache_dir:
        return
    os.environ.setdefault(_JAX_FOLDER, str(folder))
    os.environ.setdefault(_JAX_THRESHOLD, "0")
    if jax:
        jax.config.update(_JAX_FOLDER.lower(), os.environ[_JAX_FOLDER])
        if jax.config.jax_persistent_cache_min_compile_time_secs == _JAX_DEFAULT_THRESHOLD_S:
            jax.config.update(_JAX_THRESHOLD.lower(), float(os.environ[_JAX_THRESHOLD]))
