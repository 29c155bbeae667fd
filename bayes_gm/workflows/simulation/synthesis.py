"""The choice of simulator for one trace of a suite."""

from dataclasses import dataclass
from typing import Literal, TypedDict

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from bayes_gm.errors import InputError
from bayes_gm.spectra.evolutionary import SampledTarget
from bayes_gm.spectra.husid_filter import HusidFilter
from bayes_gm.spectra.target import Target
from bayes_gm.synthesis.baseline import DEFAULT_CORNER_HZ, bring_to_rest
from bayes_gm.synthesis.conditional import conditional_tfsrm
from bayes_gm.synthesis.filtered import husid_motion
from bayes_gm.synthesis.ipac import ipac
from bayes_gm.synthesis.multisite import multisite_tfsrm
from bayes_gm.synthesis.polarisation import Partner
from bayes_gm.synthesis.srm import srm
from bayes_gm.synthesis.tfsrm import tfsrm
from bayes_gm.synthesis.vector_ipac import multisite_ipac
from bayes_gm.workflows.checks import check_choice, check_count
from bayes_gm.workflows.execution.batches import padding_after
from bayes_gm.workflows.simulation.trace_inputs import TraceInputs

_MOST_STEPS = 1000
_HIGHEST_CORNER_HZ = 5


@dataclass(frozen=True)
class Synthesis:
    """How a target becomes a record. The fields are those of `tfsrm` and, where a marginal is given, of `ipac`.

    Attributes:
        model: 2 for normal coefficients, or 1 for fixed amplitudes with random phases.
        enhancement: "A", "B" or None; see `tfsrm`.
        highpass: The corner in Hz, up to 5, of the filter against drift. None leaves the drift in.
        transform: The transform in which IPAC corrects the power.
        max_steps: The most steps of IPAC, up to 1,000.
        method: For Gaussian records at one site. By default it is "srm" for the families whose papers use the
            spectral representation, and "tfsrm" for the others.
    """

    model: Literal[1, 2] = 2
    enhancement: Literal["A", "B"] | None = "A"
    highpass: float | None = DEFAULT_CORNER_HZ
    transform: Literal["stockwell", "morse"] = "stockwell"
    max_steps: int = 10
    method: Literal["tfsrm", "srm"] | None = None

    def __post_init__(self) -> None:
        check_choice("the TFSRM model", self.model, (1, 2))
        check_choice("the enhancement", self.enhancement, ("A", "B", None))
        check_choice("the transform", self.transform, ("stockwell", "morse"))
        check_choice("the method", self.method, ("tfsrm", "srm", None))
        check_count("max_steps", self.max_steps, 1, _MOST_STEPS)
        if self.highpass is not None and not 0 < self.highpass <= _HIGHEST_CORNER_HZ:
            raise InputError(
                f"the high-pass corner is {self.highpass} Hz: give one above 0 and up to {_HIGHEST_CORNER_HZ} Hz"
            )


class _Ending(TypedDict):
    """The arguments with which every simulator removes drift and ends its record."""

    highpass: float | None
    length: Int[ArrayLike, ""]
    padding: int


class _Search(TypedDict):
    """The arguments of IPAC, at one site or several."""

    transform: Literal["stockwell", "morse"]
    max_steps: int
    partner: Partner | None


def simulate_trace(inputs: TraceInputs, npts: int, dt: float, synthesis: Synthesis) -> dict[str, Array]:
    """The ``acceleration``, and whatever else the simulator reports, under the names that they have in a suite."""
    assert inputs.key is not None and inputs.target is not None and inputs.length is not None
    key = jax.random.wrap_key_data(jnp.asarray(inputs.key))
    target, marginal, layout, coherence = inputs.target, inputs.marginal, inputs.layout, inputs.coherence
    ending = _Ending(highpass=synthesis.highpass, length=inputs.length, padding=padding_after(npts))
    partner = inputs.partner
    if partner is not None:
        partner = partner._replace(key=jax.random.wrap_key_data(partner.key))

    if marginal is not None:
        search = _Search(transform=synthesis.transform, max_steps=synthesis.max_steps, partner=partner)
        if layout is None:
            return ipac(key, target, npts, dt, marginal, **search, **ending)._asdict()
        return multisite_ipac(key, target, layout, npts, dt, marginal, coherence, **search, **ending)._asdict()

    if layout is None:
        return {"acceleration": _gaussian_at_one_site(key, target, npts, dt, synthesis, ending, partner)}

    if inputs.observed is None:
        model, enhancement = synthesis.model, synthesis.enhancement
        return multisite_tfsrm(
            key, target, layout, npts, dt, coherence, model=model, enhancement=enhancement, partner=partner, **ending
        )._asdict()

    stations, samples = jnp.shape(inputs.observed)
    observed = jnp.pad(inputs.observed, ((0, 0), (0, npts - samples)))
    motion = conditional_tfsrm(
        key, observed, target, layout, dt, coherence, enhancement=synthesis.enhancement, **ending
    )
    return motion._replace(acceleration=motion.acceleration[stations:])._asdict()


def _gaussian_at_one_site(
    key: PRNGKeyArray,
    target: Target,
    npts: int,
    dt: float,
    synthesis: Synthesis,
    ending: _Ending,
    partner: Partner | None,
) -> Float[Array, " npts"]:
    if takes_tfsrm(target, synthesis):
        enhancement = synthesis.enhancement
        return tfsrm(key, target, npts, dt, model=synthesis.model, enhancement=enhancement, partner=partner, **ending)
    if synthesis.method is None and isinstance(target, HusidFilter) and synthesis.highpass is not None:
        length, padding = ending["length"], ending["padding"]
        motion = husid_motion(key, target, npts, dt, model=synthesis.model, length=length, padding=padding)
        return bring_to_rest(motion.acceleration, length)
    return srm(key, target, npts, dt, model=synthesis.model, partner=partner, **ending)


def takes_tfsrm(target: Target, synthesis: Synthesis) -> bool:
    """For Gaussian records at one site. A family follows its paper, unless a method is chosen."""
    return synthesis.method == "tfsrm" or (synthesis.method is None and not isinstance(target, SampledTarget))
