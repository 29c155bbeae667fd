"""The choice of simulator for one record of a suite."""

from dataclasses import dataclass
from typing import Any, Literal

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, UInt32

from bayes_gm.errors import InputError
from bayes_gm.spectra.coherence import Coherence
from bayes_gm.spectra.evolutionary import SampledTarget
from bayes_gm.spectra.husid_filter import HusidFilter
from bayes_gm.spectra.marginals import Marginal
from bayes_gm.spectra.target import Target
from bayes_gm.synthesis.baseline import DEFAULT_CORNER_HZ, bring_to_rest
from bayes_gm.synthesis.conditional import conditional_tfsrm
from bayes_gm.synthesis.filtered import husid_motion
from bayes_gm.synthesis.ipac import ipac
from bayes_gm.synthesis.layout import Layout
from bayes_gm.synthesis.multisite import multisite_tfsrm
from bayes_gm.synthesis.srm import srm
from bayes_gm.synthesis.tfsrm import tfsrm
from bayes_gm.synthesis.vector_ipac import multisite_ipac
from bayes_gm.workflows.checks import check_choice, check_count


@dataclass(frozen=True)
class Synthesis:
    """How a target becomes a record. The fields are those of `tfsrm` and, where a marginal is given, of `ipac`.

    ``method`` matters for Gaussian records at one site. By default it is "srm" for the families whose papers use the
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
        check_count("max_steps", self.max_steps, 1, 1000)
        if self.highpass is not None and not 0 < self.highpass <= 5:
            raise InputError(f"the high-pass corner is {self.highpass} Hz: give one above 0 and up to 5 Hz")


def one_record(
    npts: int,
    dt: float,
    synthesis: Synthesis,
    key: UInt32[Array, "2"],
    target: Target,
    length: Array,
    marginal: Marginal | None = None,
    layout: Layout | None = None,
    coherence: Coherence | None = None,
    observed: Float[Array, "stations samples"] | None = None,
) -> dict[str, Array]:
    """The acceleration, and whatever else the simulator reports."""
    key = jax.random.wrap_key_data(key)
    common: dict[str, Any] = {"highpass": synthesis.highpass, "length": length, "padding": npts // 7}
    of_ipac = common | {"transform": synthesis.transform, "max_steps": synthesis.max_steps}
    of_tfsrm = common | {"enhancement": synthesis.enhancement}
    if layout is None and marginal is None:
        if isinstance(target, HusidFilter) and synthesis.method is None and synthesis.highpass is not None:
            x = husid_motion(
                key, target, npts, dt, model=synthesis.model, length=length, padding=npts // 7
            ).acceleration
            return {"acceleration": bring_to_rest(x, length)}
        if synthesis.method == "srm" or (synthesis.method is None and isinstance(target, SampledTarget)):
            return {"acceleration": srm(key, target, npts, dt, model=synthesis.model, **common)}
        return {"acceleration": tfsrm(key, target, npts, dt, model=synthesis.model, **of_tfsrm)}
    if layout is None:
        return ipac(key, target, npts, dt, marginal, **of_ipac)._asdict()
    if marginal is not None:
        return multisite_ipac(key, target, layout, npts, dt, marginal, coherence, **of_ipac)._asdict()
    if observed is None:
        return multisite_tfsrm(key, target, layout, npts, dt, coherence, model=synthesis.model, **of_tfsrm)._asdict()
    padded = jnp.pad(observed, ((0, 0), (0, npts - observed.shape[1])))
    found = conditional_tfsrm(key, padded, target, layout, dt, coherence, **of_tfsrm)
    return found._replace(acceleration=found.acceleration[len(observed) :])._asdict()
