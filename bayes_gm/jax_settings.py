"""The JAX settings under which workflows run, so that a seed means the same whatever the user has set."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import jax
from jax._src.config import random_seed_offset  # JAX exports no context manager for it

from bayes_gm.forks import refuse_forked_process

# The defaults of JAX 0.10. They define the records of a seed, so they stay if JAX changes its own.
_STANDARD = (
    (jax.default_prng_impl, "threefry2x32"),
    (jax.threefry_partitionable, True),
    (random_seed_offset, 0),
    (jax.enable_custom_prng, False),
    (jax.legacy_prng_key, "allow"),
    (jax.debug_key_reuse, False),
    (jax.numpy_rank_promotion, "allow"),
    (jax.numpy_dtype_promotion, "standard"),
)


@contextmanager
def standard_settings(*, x64: bool) -> Iterator[None]:
    """Fix the generator, promotion rules and precision in this thread, and refuse a forked process. Also a decorator."""
    refuse_forked_process()
    with ExitStack() as stack:
        stack.enter_context(jax.enable_x64(x64))
        for setting, value in _STANDARD:
            stack.enter_context(setting(value))
        yield
