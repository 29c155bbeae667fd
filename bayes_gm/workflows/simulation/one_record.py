"""One record as a pure function, for a user's own ``jit``, ``vmap`` and ``grad``."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from bayes_gm.arrays import Scalar
from bayes_gm.errors import InputError
from bayes_gm.io.paths import PathLike
from bayes_gm.io.stores.models import load_model
from bayes_gm.io.tables.catalogues import normalise_mechanism
from bayes_gm.io.tables.names import region_name
from bayes_gm.population.one_record import record_target
from bayes_gm.population.pulses import Mode
from bayes_gm.population.scenario import Population, Scenario
from bayes_gm.results.model import Model
from bayes_gm.spectra.marginals import Marginal
from bayes_gm.spectra.pulse import Pulse
from bayes_gm.spectra.target import Target
from bayes_gm.workflows.checks import check_count, warn
from bayes_gm.workflows.simulation.marginals import ShapePosterior, parse_marginal
from bayes_gm.workflows.simulation.pulses import with_chosen_pulses
from bayes_gm.workflows.simulation.request import DEFAULT_DT
from bayes_gm.workflows.simulation.scenarios import scenario_table
from bayes_gm.workflows.simulation.synthesis import Synthesis, simulate_trace
from bayes_gm.workflows.simulation.trace_inputs import TraceInputs

_MANY_DRAWS = 2**30  # each part of a model takes the index modulo its own number of draws
_LEAST_KEPT_ENERGY = 0.95
_ENERGY_STEPS = 512


def draw_target(
    key: PRNGKeyArray,
    model: Model | Population | PathLike | None,
    scenario: Scenario,
    *,
    draw: Int[ArrayLike, ""] | None = None,
    pulses: Mode = "auto",
) -> Target:
    """The target that `draw_record` simulates for the same arguments, before it adds any pulse.

    Args:
        key: A JAX random key.
        model: As for `draw_record`.
        scenario: One scenario.
        draw: The index of a posterior draw; by default a random one.
        pulses: As for `simulate`.

    Returns:
        A target for any simulator, with the model's forecast and texture in it.
    """
    return _drawn(key, model, scenario, draw, pulses)[0]


def _drawn(
    key: PRNGKeyArray,
    model: Model | Population | PathLike | None,
    scenario: Scenario,
    draw: ArrayLike | None,
    pulses: Mode,
) -> tuple[Target, Pulse | None]:
    population, scenario = _prepared(model, scenario)
    population = with_chosen_pulses(population, pulses, getattr(model, "name", "given"))
    draw_key, target_key, _ = jax.random.split(key, 3)
    if draw is None:
        draw = jax.random.randint(draw_key, (), 0, _MANY_DRAWS)
    elif jnp.shape(draw) or not jnp.issubdtype(jnp.result_type(draw), jnp.integer):
        raise InputError("the draw is not one whole number: give one index, and `vmap` over several")
    return _record_target(target_key, population, scenario, draw)


def draw_record(
    key: PRNGKeyArray,
    model: Model | Population | PathLike | None,
    scenario: Scenario,
    npts: int = 7168,
    dt: Scalar = DEFAULT_DT,
    *,
    draw: Int[ArrayLike, ""] | None = None,
    pulses: Mode = "auto",
    marginal: Marginal | str | None = None,
    synthesis: Synthesis | None = None,
) -> Float[Array, " npts"]:
    """Draw one horizontal record of a scenario. It is pure, and differentiable in the scenario's numbers.

    Records have the law of `simulate`'s, at a new station in a new earthquake, in JAX's default precision. One that
    would outlast ``npts`` samples is cut there. That gives a warning only outside ``jit`` and ``vmap``, as does a
    scenario beyond the model's range: check ``draw_target(...).end_time`` for yours.

    Args:
        key: A JAX random key.
        model: A `Model`, its name or its file. Or its ``population``, a pytree in which the record is differentiable too.
        scenario: One scenario. Its mechanism and region are static.
        npts: The number of samples, which is static.
        dt: The time step in s.
        draw: The index of a posterior draw; by default a random one. Records with one index share their epistemic part.
        pulses: As for `simulate`. The gradient includes the change in a pulse's chance.
        marginal: A `Marginal`, or a name such as "ggd:1.5": the record then comes from IPAC, and otherwise from TFSRM.
        synthesis: The simulator's settings, which are static.

    Returns:
        The acceleration in cm/s^2, shape `(npts,)`.

    Examples:
        >>> import jax
        >>> import bayes_gm as gm
        >>> model = gm.load_model("published")
        >>> def ln_pga(magnitude, key):
        ...     x = gm.draw_record(key, model, gm.Scenario(magnitude, 20.0, 400.0), npts=2048, dt=0.02)
        ...     return jax.numpy.log(gm.pga(x))
        >>> keys = jax.random.split(jax.random.key(0), 16)
        >>> slopes = jax.vmap(jax.grad(ln_pga), (None, 0))(6.0, keys)
        >>> bool(slopes.mean() > 0)
        True
    """
    check_count("npts", npts)
    target, pulse = _drawn(key, model, scenario, draw, pulses)
    if _is_concrete((target, dt)):
        _warn_if_cut(target, npts * float(dt))
    noise = _synthesise(jax.random.split(key, 3)[2], target, _law(marginal), dt, npts, synthesis or Synthesis())
    return noise if pulse is None else noise + pulse.acceleration(npts, dt)


_record_target = jax.jit(record_target)


@partial(jax.jit, static_argnums=(4, 5))
def _synthesise(
    key: PRNGKeyArray, target: Target, marginal: Marginal | None, dt: float, npts: int, synthesis: Synthesis
) -> Float[Array, " npts"]:
    inputs = TraceInputs(jax.random.key_data(key), target, npts, marginal)
    return simulate_trace(inputs, npts, dt, synthesis)["acceleration"]


def _law(marginal: Marginal | str | None) -> Marginal | None:
    if not isinstance(marginal, str):
        return marginal
    with jax.ensure_compile_time_eval():
        law = parse_marginal(marginal)
    if isinstance(law, ShapePosterior):
        raise InputError(
            "one record takes one marginal: give a law such as ggd:1.7, or use `simulate` for a fitted one"
        )
    return law


def _prepared(model: Model | Population | PathLike | None, scenario: Scenario) -> tuple[Population, Scenario]:
    """Both in the default precision, with the scenario's names in their standard spelling."""
    if not isinstance(scenario, Scenario) or any(jnp.shape(leaf) for leaf in jax.tree.leaves(scenario)):
        raise InputError("give one Scenario of single numbers, and `vmap` over several")
    population = model
    if not isinstance(population, Population):
        with jax.ensure_compile_time_eval():
            loaded = load_model(population)
            if _is_concrete(scenario):
                scenario_table(scenario, loaded)
        population = loaded.population
        if not loaded.converged:
            warn(f"the model {loaded.name} is marked as not converged, so its records may be wrong")
    mechanism, region = normalise_mechanism(scenario.mechanism) or "strike-slip", region_name(scenario.region)
    if population.forecast and region not in ("", *population.forecast.regions):
        warn(f"the model does not know the region {region!r}, which is taken as new")
    named = replace(scenario, mechanism=mechanism, region=region)
    return jax.tree.map(_in_default_precision, (population, named))


def _in_default_precision(leaf: ArrayLike) -> ArrayLike:
    # A copy, since JAX 0.10 keeps the precision in which it first met an array.
    dtype = jnp.result_type(float)
    return leaf.astype(dtype) if hasattr(leaf, "astype") else dtype.type(leaf)


def _is_concrete(tree: object) -> bool:
    return not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def _warn_if_cut(target: Target, span: float) -> None:
    if (kept := float(_share_within(target, span))) < _LEAST_KEPT_ENERGY:
        warn(f"the record's {span:g} s hold only {kept:.0%} of its energy: give more samples")


@jax.jit
def _share_within(target: Target, span: float) -> Float[Array, ""]:
    times = jnp.linspace(0, target.end_time, _ENERGY_STEPS)
    power = target.variance(times)
    return jnp.sum(power * (times <= span)) / jnp.sum(power)
