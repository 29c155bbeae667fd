import os
from pathlib import Path

import pytest
from hypothesis import settings

from bayes_gm.compilation import compile_quickly

# Modules and workers compile many of the same kernels.
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.2")
compile_quickly(Path(__file__).parents[1] / ".pytest_cache" / "jax")

import jax  # noqa: E402

jax.config.update("jax_enable_x64", True)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(os.environ.get("BAYES_GM_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("real records are absent: point BAYES_GM_DATA at them")
    return folder
