"""Invert many small positive definite matrices.

At this size LAPACK's overhead exceeds the arithmetic, so `jax.numpy.linalg` is slower
(``python -m benchmarks libraries``). Its batched calls can also deadlock when chains run in threads.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

Matrices = Float[Array, "batch size size"]


@jax.custom_jvp
def invert(matrices: Matrices) -> tuple[Matrices, Float[Array, " batch"]]:
    """Inverses and log-determinants, by the sweep operator."""

    def sweep(swept: Array, _: None) -> tuple[Array, Array]:
        # Sweep the first index and move it to the end, so that every step is the same vector code along the batch.
        pivot = swept[0, 0]
        column = jnp.concatenate([swept[0, 1:], -jnp.ones_like(swept[0, :1])])
        rest = jnp.pad(swept[1:, 1:], ((0, 1), (0, 1), (0, 0)))
        return rest - (column / pivot)[:, None] * column, pivot

    swept, pivots = jax.lax.scan(sweep, jnp.moveaxis(matrices, 0, -1), length=matrices.shape[-1])
    return -jnp.moveaxis(swept, -1, 0), jnp.log(pivots).sum(0)


@invert.defjvp
def _invert_jvp(primals: tuple[Matrices], tangents: tuple[Matrices]) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    inverse, log_determinant = invert(*primals)
    (change,) = tangents
    inverse_change = -inverse @ change @ inverse
    log_determinant_change = jnp.sum(inverse * change, (1, 2))
    return (inverse, log_determinant), (inverse_change, log_determinant_change)
