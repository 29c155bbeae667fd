"""Settings that shorten compilation, which takes longer than most runs. JAX reads them when it starts."""

import os
from importlib.metadata import version
from pathlib import Path


def compile_quickly(cache: str | os.PathLike[str] | None = None) -> None:
    """Keep compiled code on disk, and skip compiler passes that do not pay. Call it before importing JAX.

    It sets environment variables, and leaves alone any that are set. ``cache`` is by default ``~/.cache/bayes-gm``.
    """
    flags = "--xla_backend_optimization_level=1"
    if version("jaxlib").startswith("0.10."):  # XLA aborts on a flag that it does not know
        flags += " --xla_cpu_use_fusion_emitters=false"
    os.environ.setdefault("XLA_FLAGS", flags)
    try:
        folder = Path(cache or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "bayes-gm").resolve()
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return
    if os.access(folder, os.W_OK):
        os.environ.setdefault("BAYES_GM_CACHE", str(folder))
        os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(folder))
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
