"""Programs that run in NumPy, beside the same functions in JAX."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from bayes_gm import host_random
from bayes_gm.workflows.execution.interpreter.program import Program
from bayes_gm.workflows.execution.interpreter.translation import UntranslatableError, translate
from bayes_gm.workflows.execution.traced import kept_numpy

X = np.random.default_rng(0).normal(size=(5, 7))
INDEX = np.array([3, -2, 0, 9, 3])  # one wraps round, one does not fit, and one is repeated
FUNCTIONS = {
    "elementwise": lambda x, i: (
        jax.nn.softplus(x) ** -2,
        jax.scipy.special.ndtr(x),
        x % 0.3,
        i // 2,
        jax.lax.div(i, 2),
    ),
    "gathers": lambda x, i: (x[i], x[:, i], x.at[i].get(mode="fill"), jax.vmap(lambda row, k: row[k])(x, i)),
    "windows": lambda x, i: jax.vmap(lambda row, k: jax.lax.dynamic_slice(row, (k,), (3,)))(x, i),
    "scatters": lambda x, i: (x.at[i].add(x), x.at[1:3, 2:].set(1.0), jax.vmap(lambda row, k: row.at[k].set(0))(x, i)),
    "products": lambda x, i: (x @ x.T, jnp.einsum("ij,ij->i", x, x), jnp.einsum("ij,kj->jki", x, x)),
    "shapes": lambda x, i: (jnp.split(x, [2], 1), tuple(x), x[::-2], jax.lax.pad(x, 1.0, [(1, -1, 1), (-2, 1, 0)])),
    "running": lambda x, i: (jax.lax.cumsum(x, 1, reverse=True), jax.lax.cummax(x, 0), x.sum(), jax.nn.logsumexp(x, 0)),
    "loops": lambda x, i: {"y": jax.lax.fori_loop(0, 4, lambda k, y: y.at[k].set(y[k + 1] * 2), x), "none": None},
    "interpolation": lambda x, i: jax.vmap(lambda row: jnp.interp(row, jnp.cumsum(row**2) - 2, row))(x),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_stored_program_gives_what_jax_does(name):
    program = Program.from_bytes(translate(FUNCTIONS[name], (X, INDEX)).to_bytes())
    expected = jax.tree.leaves(jax.jit(FUNCTIONS[name])(X, INDEX))
    for ours, theirs in zip(jax.tree.leaves(program(X, INDEX)), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-12, atol=1e-14, strict=True)


def test_what_numpy_cannot_do_is_compiled():
    def running(x):
        return jax.lax.scan(lambda total, row: (total + row, total), x[0], x)[1]

    with pytest.raises(UntranslatableError):
        translate(running, (X,))
    np.testing.assert_allclose(kept_numpy(running)(X), X[0] + np.cumsum(X, 0) - X, atol=1e-14)


def test_random_numbers_are_those_of_jax():
    key = jax.random.fold_in(jax.random.fold_in(jax.random.key(2**31 - 1), 7), 2**30)
    keys = host_random.folded(2**31 - 1, np.array([[7, 2**30]]))
    np.testing.assert_array_equal(keys[0], jax.random.key_data(key))
    np.testing.assert_array_equal(host_random.uniform(keys, 99)[0], jax.random.uniform(key, (99,), np.float32))
    normal = jax.random.normal(key, (2, 50_000), np.float32).ravel()
    np.testing.assert_allclose(host_random.normal(keys, 100_000)[0], normal, rtol=1e-4, atol=1e-6)
