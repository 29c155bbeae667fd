"""The arguments of the compiled simulator."""

from dataclasses import dataclass, fields, replace

import jax
from jaxtyping import ArrayLike, Float, Int, UInt32

from bayes_gm.spectra.coherence import Coherence
from bayes_gm.spectra.marginals import Marginal
from bayes_gm.spectra.pulse import Pulse
from bayes_gm.spectra.target import Target
from bayes_gm.synthesis.layout import Layout
from bayes_gm.synthesis.polarisation import Partner


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class TraceInputs:
    """What `simulate_trace` needs for one trace: one component of one record, at all its sites.

    A suite holds two halves of these. One has the fields that vary, with a leading trace axis, and the other those
    that traces share. A field is None in the half that lacks it, and in both if the suite does without it.

    To add an input, give it a field here, fill that in the draw step, and read it in `simulate_trace`. The steps
    between treat the whole as a pytree.

    Attributes:
        key: The data of the phases' random key.
        target: The time-frequency spectrum.
        length: The number of samples before the padding.
        marginal: The law of the amplitudes, for IPAC.
        layout: The sites, after any stations.
        coherence: Between the sites.
        observed: What the stations recorded, in cm/s^2.
        partner: The other component, with the data of its key.
        pulse: This component's part of the record's pulse, which is added after the simulator.
    """

    key: UInt32[ArrayLike, "*traces 2"] | None = None
    target: Target | None = None
    length: Int[ArrayLike, "*traces"] | None = None
    marginal: Marginal | None = None
    layout: Layout | None = None
    coherence: Coherence | None = None
    observed: Float[ArrayLike, "stations samples"] | None = None
    partner: Partner | None = None
    pulse: Pulse | None = None

    def take(self, traces: slice | Int[ArrayLike, " chosen"]) -> "TraceInputs":
        """Some traces of the half that varies."""
        return jax.tree.map(lambda values: values[traces], self)

    def filled_from(self, other: "TraceInputs") -> "TraceInputs":
        """With the fields of ``other`` in place of those that are None."""
        absent = [field.name for field in fields(self) if getattr(self, field.name) is None]
        return replace(self, **{name: getattr(other, name) for name in absent})
