"""What a validation gives."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from bayes_gm.errors import counted
from bayes_gm.results.attributes import Attributes
from bayes_gm.results.record import Record
from bayes_gm.workflows.validation.classifier import Classification
from bayes_gm.workflows.validation.correlation import Correlations


class Example(NamedTuple):
    """The first component of a record and of its first simulation. ``row`` is its place in `Validation.records`."""

    row: int
    recorded: Record
    simulated: Record


class Origin(NamedTuple):
    """Where the records and the simulations came from."""

    name: str
    attrs: Attributes
    notes: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """Simulated records beside recorded ones, as `validate` gives them. `write_report` makes its page.

    A column that ends in ``_se`` is a standard error by earthquake. It is NaN with under three earthquakes.

    Attributes:
        name: The model and the flatfile, in words.
        verdict: By measure: ``value``, ``se``, ``yardstick`` and ``verdict``, which is "meets", "misses", "unclear"
            or "no limit".
        records: A row for each record: its ids, scenario, ``components``, and whether the model has ``seen`` it.
        classifier: The AUCs and the most telling features, or None if the records are too few.
        psa_correlation: Of ln PSA between periods.
        fourier_correlation: Of ln Fourier amplitude between half-octave bands.
        directionality: RotD100 / RotD50 by period: ``recorded``, ``simulated`` and ``published``. None without pairs.
        ductility: By (reduction, period), at a strength of PSA / reduction: ``recorded``, ``simulated`` and ``ratio``.
        durations: Medians in s by (measure, magnitudes): ``recorded``, ``simulated`` and ``ratio``.
        scores: Of ln PSA by period: the mean ``residual``, ``crps``, ``expected_crps`` and ``coverage``.
        residuals: ln PSA, recorded less the simulated mean, by record and period. NaN marks an unusable period.
        trends: Mean residuals in groups along magnitude, distance and Vs30.
        curves: Median cumulative curves of Rezaeian et al. (2015), by (curve, progress through the strong phase).
        curve_errors: Their median ``average`` and ``shape`` errors.
        anderson: The scores of Anderson (2004) by criterion, ``against_record`` and ``against_simulation``.
        examples: Records beside their first simulation, spread evenly over the magnitudes.
        notes: What a reader must know, in sentences.
        left_out: The rows that ``skip_bad`` left out, each with its reason.
        attrs: The settings, the seed and the hashes of the inputs.
    """

    name: str
    verdict: pd.DataFrame
    records: pd.DataFrame
    classifier: Classification | None
    psa_correlation: Correlations
    fourier_correlation: Correlations
    directionality: pd.DataFrame | None
    ductility: pd.DataFrame
    durations: pd.DataFrame
    scores: pd.DataFrame
    residuals: pd.DataFrame
    trends: pd.DataFrame
    curves: pd.DataFrame
    curve_errors: pd.DataFrame
    anderson: pd.DataFrame
    examples: tuple[Example, ...]
    notes: tuple[str, ...]
    left_out: tuple[str, ...]
    attrs: Attributes

    def __repr__(self) -> str:
        return f"<Validation of {self.name}: {self.extent}>"

    @property
    def extent(self) -> str:
        """The numbers of components, records and earthquakes, in words."""
        components = counted(int(self.records["components"].sum()), "component")
        earthquakes = counted(self.records["event_id"].nunique(), "earthquake")
        return f"{components} of {counted(len(self.records), 'record')} from {earthquakes}"
