"""Refuse a derivative that would be wrong."""

from functools import partial
from typing import NoReturn, TypeVar

import jax

from bayes_gm.errors import InputError

Tree = TypeVar("Tree")


def without_gradient(values: Tree, message: str) -> Tree:
    """The values. If they depend on what is being differentiated, an `InputError` with this message."""
    return _identity(message, values)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _identity(message: str, values: Tree) -> Tree:
    return values


@_identity.defjvp
def _refuse(message: str, primals: object, tangents: object) -> NoReturn:
    raise InputError(message)
