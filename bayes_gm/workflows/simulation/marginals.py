"""The marginal law of a suite: as the user names it, or drawn from a posterior."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from bayes_gm.errors import InputError
from bayes_gm.io.stores.models import load_model
from bayes_gm.results.model import Model
from bayes_gm.spectra.marginals import Gaussian, GeneralizedGaussian, Marginal, StudentT
from bayes_gm.workflows.simulation.draws import Labels, further_deviates


class _NamedLaw(NamedTuple):
    """A law of one parameter, and the range in which users may give that."""

    make: Callable[[float], Marginal]
    low: float
    high: float


_LAWS = {
    "ggd": _NamedLaw(GeneralizedGaussian, 0.5, 20.0),
    "kurtosis": _NamedLaw(GeneralizedGaussian.from_kurtosis, 1.85, 25.0),
    "t": _NamedLaw(StudentT, 2.5, 1e3),
}
_CHECKED_PROBABILITIES = np.linspace(0.01, 0.99, 9)


class ShapePosterior(NamedTuple):
    """Posterior draws of the mean and the scatter of the logarithm of a generalised Gaussian's shape."""

    mean: Float[np.ndarray, " draws"]
    event_sd: Float[np.ndarray, " draws"]
    record_sd: Float[np.ndarray, " draws"]


def parse_marginal(marginal: Marginal | str | None, model: Model | None = None) -> Marginal | ShapePosterior | None:
    """The marginal that a user gave, checked. "fitted" is that of ``model``, or else of the default model."""
    if marginal is None:
        return None
    if isinstance(marginal, str) and marginal == "fitted":
        return _shape_posterior(load_model(model))

    law = marginal if isinstance(marginal, Marginal) else _named_law(str(marginal))
    with jax.enable_x64(False):
        quantiles = np.asarray(jax.jit(type(law).quantile)(law, _CHECKED_PROBABILITIES))
    if not np.all(np.diff(quantiles) >= 0):
        raise InputError(f"{law!r:.80} has no quantiles: check its parameters")
    return law


def trace_marginals(marginal: Marginal | ShapePosterior, labels: Labels, seed: int, epistemic: bool) -> Marginal:
    """A marginal for each trace, along a leading axis."""
    if isinstance(marginal, ShapePosterior):
        return GeneralizedGaussian(_draw_shapes(marginal, labels, seed, epistemic))
    traces = len(labels["phase"])
    return jax.tree.map(lambda leaf: np.broadcast_to(np.float32(leaf), (traces, *np.shape(leaf))), marginal)


def _named_law(text: str) -> Marginal:
    if text == "gaussian":
        return Gaussian()
    name, _, number = text.partition(":")
    try:
        law, value = _LAWS[name], float(number)
    except (KeyError, ValueError):
        raise InputError(
            f"there is no marginal {text!r}: give gaussian, ggd:SHAPE, kurtosis:K, t:DOF or fitted"
        ) from None
    if not law.low <= value <= law.high:
        raise InputError(f"the marginal {text} is out of range: give a number from {law.low:g} to {law.high:g}")
    return law.make(value)


def _shape_posterior(model: Model) -> ShapePosterior:
    if "shape_posterior" not in model.groups:
        raise InputError("a fitted marginal needs a calibrated model, such as recalibrated: use one, or give ggd:SHAPE")
    posterior = model.groups["shape_posterior"]
    return ShapePosterior(*(posterior[name].values.ravel() for name in ShapePosterior._fields))


def _draw_shapes(posterior: ShapePosterior, labels: Labels, seed: int, epistemic: bool) -> Float[np.ndarray, " traces"]:
    index, event = further_deviates(seed, labels["event"], "shape of the event", 1)
    _, component = further_deviates(seed, labels["component"], "shape of the component", 1)
    draws = np.stack(posterior)
    mean, event_sd, record_sd = draws[:, index % draws.shape[1]] if epistemic else draws.mean(1)
    shapes = np.exp(mean + event_sd * event[:, 0] + record_sd * component[:, 0])
    return shapes.clip(_LAWS["ggd"].low, _LAWS["ggd"].high)
