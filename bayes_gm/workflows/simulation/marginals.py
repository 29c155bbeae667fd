"""The marginal law of a suite: as the user names it, or drawn from a posterior."""

import jax
import numpy as np

from bayes_gm.errors import InputError
from bayes_gm.results.model import Model
from bayes_gm.spectra.marginals import Gaussian, GeneralizedGaussian, Marginal, StudentT
from bayes_gm.workflows.simulation.draws import Labels, further_deviates

_SHAPES = (0.5, 20.0)
_LAWS = {
    "ggd": (GeneralizedGaussian, _SHAPES),
    "kurtosis": (GeneralizedGaussian.from_kurtosis, (1.85, 25.0)),
    "t": (StudentT, (2.5, 1e3)),
}


def trace_marginals(
    marginal: Marginal | str | None, model: Model | None, labels: Labels, seed: int, epistemic: bool = True
) -> Marginal | None:
    """A marginal for each trace, along a leading axis."""
    if marginal is None:
        return None
    if isinstance(marginal, str) and marginal == "fitted":
        return GeneralizedGaussian(_drawn_shapes(model, labels, seed, epistemic))
    law = marginal if isinstance(marginal, Marginal) else _named(str(marginal))
    with jax.enable_x64(False):
        quantiles = np.asarray(jax.jit(type(law).quantile)(law, np.linspace(0.01, 0.99, 9)))
    if not np.all(np.diff(quantiles) >= 0):
        raise InputError(f"{law!r:.80} has no quantiles: check its parameters")
    count = len(labels["phase"])
    return jax.tree.map(lambda leaf: np.broadcast_to(np.float32(leaf), (count, *np.shape(leaf))), law)


def _named(text: str) -> Marginal:
    name, _, number = text.partition(":")
    if text == "gaussian":
        return Gaussian()
    try:
        (law, (low, high)), value = _LAWS[name], float(number)
    except (KeyError, ValueError):
        raise InputError(
            f"there is no marginal {text!r}: give gaussian, ggd:SHAPE, kurtosis:K, t:DOF or fitted"
        ) from None
    if not low <= value <= high:
        raise InputError(f"the marginal {text} is out of range: give a number from {low:g} to {high:g}")
    return law(value)


def _drawn_shapes(model: Model | None, labels: Labels, seed: int, epistemic: bool) -> np.ndarray:
    if model is None or "shape_posterior" not in model.groups:
        raise InputError("a fitted marginal needs a calibrated model, such as recalibrated: use one, or give ggd:SHAPE")
    posterior = model.groups["shape_posterior"]
    draws = np.stack([posterior[name].values.ravel() for name in ("mean", "event_sd", "record_sd")])
    index, event = further_deviates(seed, labels["event"], "shape of the event", 1)
    _, own = further_deviates(seed, labels["component"], "shape of the component", 1)
    mean, event_sd, record_sd = draws[:, index % draws.shape[1]] if epistemic else draws.mean(1)
    return np.exp(mean + event_sd * event[:, 0] + record_sd * own[:, 0]).clip(*_SHAPES)
