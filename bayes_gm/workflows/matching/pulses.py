"""Whether matching has kept a velocity pulse. A target that lacks the pulse's bump can take it away."""

from collections.abc import Sequence

import numpy as np

from bayes_gm.measures.pulse_classifier import LONGEST_DT, PulseClassification, classify
from bayes_gm.results.record import Record
from bayes_gm.workflows.checks import some_of, warn

_NOTABLE_FACTOR = 1.5  # on a pulse's period


def pulse_in(horizontals: Sequence[Record]) -> PulseClassification | None:
    """What the classifier finds in one or two horizontals on one clock, if it is a pulse."""
    dt = horizontals[0].dt
    if dt > LONGEST_DT:
        return None
    found = classify(np.array([record.acceleration for record in horizontals]), dt)
    return found if found.is_pulse else None


def warn_of_changed_pulses(
    before: Sequence[PulseClassification | None], after: Sequence[PulseClassification | None], names: Sequence[str]
) -> None:
    changes = []
    for old, new, name in zip(before, after, names, strict=True):
        if old and not new:
            changes.append(f"{name} (that of {old.period:.2g} s is no longer found)")
        elif old and new and max(new.period / old.period, old.period / new.period) > _NOTABLE_FACTOR:
            changes.append(f"{name} (from {old.period:.2g} to {new.period:.2g} s)")
    if changes:
        warn(
            f"matching changed the velocity pulse of {some_of(changes)}; where the pulse matters, match a narrower "
            "range of periods, or take records whose spectra are nearer the target's shape"
        )
