"""Populations that hold a user's own JAX code."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from bayes_gm.errors import InputError
from bayes_gm.population.scenario import LEVEL_KEYS, Deviates, Population, Scenario
from bayes_gm.spectra.broadband import BroadbandTFPSD
from bayes_gm.spectra.target import Target
from bayes_gm.spectra.tfpsd import TFPSD

OPTIONAL_KEYS = tuple(f"{level}_key" for level in LEVEL_KEYS if level != "record")
_MANY_DRAWS = 2**30  # a function's draws have no end


class Code:
    """A user's function. It equals only itself, so no compiled program outlives it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        if not callable(function):
            raise InputError(f"a value of type {type(function).__name__} is given where a function is needed")
        self.function = function


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class OwnTerm:
    """A user's term of the hierarchy: ``function(draw, scenario)``, where a draw has one value of each site."""

    samples: Mapping[str, Float[Array | np.ndarray, "draws *_shape"]]
    code: Code = field(metadata={"static": True})
    is_averaged: bool = field(default=False, metadata={"static": True})

    def __call__(self, draw: Array, scenario: Scenario) -> Float[Array, " size"]:
        if self.is_averaged:  # the mean of the term, which a nonlinear one does not take at the mean of its sites
            return jax.vmap(lambda values: self._at(values, scenario))(self.samples).mean(0)
        return self._at({name: jnp.asarray(values)[draw] for name, values in self.samples.items()}, scenario)

    def averaged(self) -> "OwnTerm":
        return replace(self, is_averaged=True)

    def _at(self, values: dict[str, Array], scenario: Scenario) -> Float[Array, " size"]:
        return jnp.asarray(self.code.function(values, scenario), float)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class FunctionPopulation(Population):
    """``function(key, scenario)`` gives a record's target. It also gets each of `OPTIONAL_KEYS` that it names."""

    code: Code = field(metadata={"static": True})

    @property
    def size(self) -> int:
        return 0

    @property
    def draws(self) -> int:
        return _MANY_DRAWS if "draw_key" in self.named_keys else 1

    @property
    def named_keys(self) -> tuple[str, ...]:
        parameters = inspect.signature(self.code.function).parameters
        return tuple(name for name in OPTIONAL_KEYS if name in parameters)

    def target(self, scenario: Scenario, deviates: Deviates) -> Any:
        assert deviates.keys is not None
        keys = {f"{level}_key": deviates.keys[place] for place, level in enumerate(LEVEL_KEYS)}
        keys["draw_key"] = jax.random.fold_in(jax.random.key(0), deviates.draw)  # so that an index names a draw
        given = self.code.function(keys["record_key"], scenario, **{name: keys[name] for name in self.named_keys})
        return jax.tree.map(_in_default_precision, _as_target(given))

    def averaged(self) -> "FunctionPopulation":
        if "draw_key" in self.named_keys:
            raise InputError("a function of a draw_key has no known posterior mean: keep the epistemic uncertainty")
        return self


def _in_default_precision(leaf: Any) -> Array:
    return jnp.asarray(leaf).astype(float)


def _as_target(given: object) -> Target:
    names, with_lobe = ([member.name for member in fields(family)] for family in (TFPSD, BroadbandTFPSD))
    expected = f"return a Target, such as a TFPSD, or a dict of the single numbers {', '.join(names)}"
    if isinstance(given, Mapping):
        if set(given) not in (set(names), set(with_lobe)):
            raise InputError(f"the function gives {', '.join(map(str, given)) or 'no parameter'}: {expected}")
        given = (TFPSD if set(given) == set(names) else BroadbandTFPSD)(**given)
    if not isinstance(given, Target):
        raise InputError(f"the function gives a value of type {type(given).__name__}: {expected}")
    if isinstance(given, TFPSD):
        for name in names:
            if shape := jnp.shape(getattr(given, name)):
                raise InputError(f"the function gives {name} the shape {shape}, for one record: {expected}")
    return given
