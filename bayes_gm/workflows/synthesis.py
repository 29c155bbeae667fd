"""The choice of simulator for one record of a suite."""

from dataclasses import dataclass
from typing import Any, Literal

import jax
from jaxtyping import Array, UInt32

from bayes_gm.errors import InputError
from bayes_gm.spectra.marginals import Marginal
from bayes_gm.spectra.target import Target
from bayes_gm.synthesis.baseline import DEFAULT_CORNER_HZ
from bayes_gm.synthesis.ipac import ipac
from bayes_gm.synthesis.tfsrm import tfsrm
from bayes_gm.workflows.checks import check_choice, check_count


@dataclass(frozen=True)
class Synthesis:
    """How a target becomes a record. The fields are those of `tfsrm` and, where a marginal is given, of `ipac`."""

    model: Literal[1, 2] = 2
    enhancement: Literal["A", "B"] | None = "A"
    highpass: float | None = DEFAULT_CORNER_HZ
    transform: Literal["stockwell", "morse"] = "stockwell"
    max_steps: int = 10

    def __post_init__(self) -> None:
        check_choice("the TFSRM model", self.model, (1, 2))
        check_choice("the enhancement", self.enhancement, ("A", "B", None))
        check_choice("the transform", self.transform, ("stockwell", "morse"))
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
) -> dict[str, Array]:
    """The acceleration, and whatever else the simulator reports."""
    key = jax.random.wrap_key_data(key)
    common: dict[str, Any] = {"highpass": synthesis.highpass, "length": length, "padding": npts // 7}
    if marginal is not None:
        return ipac(
            key, target, npts, dt, marginal, transform=synthesis.transform, max_steps=synthesis.max_steps, **common
        )._asdict()
    return {
        "acceleration": tfsrm(key, target, npts, dt, model=synthesis.model, enhancement=synthesis.enhancement, **common)
    }
