"""Take every measure of a sample."""

import numpy as np
import pandas as pd

from bayes_gm.errors import InputError, counted
from bayes_gm.results.record import Record
from bayes_gm.workflows.execution.progress import progress_bar
from bayes_gm.workflows.validation import correlation, residuals, verdict
from bayes_gm.workflows.validation.anderson import anderson_table
from bayes_gm.workflows.validation.classifier import Classification, classify, why_no_classifier
from bayes_gm.workflows.validation.cumulative import cumulative_tables
from bayes_gm.workflows.validation.directionality import directionality_table, ln_rotd_ratios, usable_ratios
from bayes_gm.workflows.validation.ductility import ductility_table
from bayes_gm.workflows.validation.durations import duration_table
from bayes_gm.workflows.validation.features import feature_table
from bayes_gm.workflows.validation.motions import DT
from bayes_gm.workflows.validation.result import Example, Origin, Validation
from bayes_gm.workflows.validation.sample import FEWEST_EVENTS, Sample

_FEWEST_RECORDS = 8
_WELL_TRAINED = 100  # records, below which the classifier misses much
_EXAMPLES = 6


def check_enough(table: pd.DataFrame, source: str) -> None:
    """Refuse records that are too few to say anything of a model."""
    events = table["event_id"].nunique()
    if len(table) < _FEWEST_RECORDS or events < FEWEST_EVENTS:
        given = f"{counted(len(table), 'horizontal record')} of {counted(events, 'earthquake')}"
        raise InputError(
            f"{source}: too few to validate a model, with {given}; give at least {_FEWEST_RECORDS} records of "
            f"{FEWEST_EVENTS} earthquakes"
        )


def compare(sample: Sample, origin: Origin, progress: bool) -> Validation:
    with progress_bar("Comparing", 4, progress) as done:
        recorded_ratios = usable_ratios(ln_rotd_ratios(sample.recorded), sample.recorded)
        simulated_ratios = np.stack([ln_rotd_ratios(motions) for motions in sample.simulated], axis=1)
        has_pairs = any(motion.is_pair for motion in sample.recorded)
        directionality = directionality_table(sample, recorded_ratios, simulated_ratios) if has_pairs else None
        done(1)
        classification = _classification(sample, recorded_ratios, simulated_ratios[:, 0])
        done(2)
        ductility = ductility_table(sample)
        done(3)
        cumulative, anderson = cumulative_tables(sample), anderson_table(sample)
        psa, fourier = correlation.psa_correlations(sample), correlation.fourier_correlations(sample)
        durations, scores = duration_table(sample), residuals.score(sample)
        done(4)

    checks = [
        *verdict.classifier_checks(classification),
        *verdict.correlation_checks(psa, fourier),
        *verdict.directionality_checks(directionality),
        *verdict.ductility_checks(ductility),
        *verdict.duration_checks(durations),
        *verdict.score_checks(residuals.mean_scores(sample, scores, residuals.SCORED_PERIODS)),
        *verdict.likeness_checks(cumulative.errors, anderson),
    ]
    return Validation(
        name=origin.name,
        verdict=verdict.verdict_table(checks),
        records=sample.table.assign(components=[len(motion.acceleration) for motion in sample.recorded]),
        classifier=classification,
        psa_correlation=psa,
        fourier_correlation=fourier,
        directionality=directionality,
        ductility=ductility,
        durations=durations,
        scores=residuals.score_table(sample, scores),
        residuals=residuals.residual_table(scores),
        trends=residuals.trend_table(sample, scores),
        curves=cumulative.curves,
        curve_errors=cumulative.errors,
        anderson=anderson,
        examples=_examples(sample),
        notes=(*origin.notes, *_notes(sample)),
        left_out=origin.left_out,
        attrs=origin.attrs,
    )


def _classification(sample: Sample, recorded_ratios: np.ndarray, simulated_ratios: np.ndarray) -> Classification | None:
    if why_no_classifier(sample.events):
        return None
    recorded = feature_table(sample.recorded, recorded_ratios)
    # A simulation has the gaps of its record, or else they would give it away.
    simulated = feature_table(sample.simulated[0], usable_ratios(simulated_ratios, sample.recorded))
    return classify(recorded, simulated, sample.events[recorded.index], sample.seed)


def _examples(sample: Sample) -> tuple[Example, ...]:
    by_magnitude = np.argsort(sample.table["magnitude"].to_numpy(), kind="stable")
    examples = []
    for group in np.array_split(by_magnitude, _EXAMPLES):
        row = int(group[len(group) // 2])
        recorded, simulated = sample.recorded[row], sample.simulated[0][row]
        examples.append(Example(row, Record(recorded.acceleration[0], DT), Record(simulated.acceleration[0], DT)))
    return tuple(examples)


def _notes(sample: Sample) -> list[str]:
    """What these records cannot show."""
    notes = []
    records = len(sample.recorded)
    singles = sum(not motion.is_pair for motion in sample.recorded)
    if singles == records:
        notes.append("No record has two horizontals under one record id, so the measures of pairs are left out.")
    elif singles:
        notes.append(f"The measures of pairs leave out {counted(singles, 'record')} with one horizontal.")
    if reason := why_no_classifier(sample.events):
        notes.append(reason)
    elif records < _WELL_TRAINED:
        notes.append(f"A classifier learns little from {records} records, so a low AUC is weak evidence.")
    if records < correlation.FEWEST_RECORDS:
        notes.append(f"The records' own correlations are left out: they need {correlation.FEWEST_RECORDS} records.")
    if sample.n == 1:
        notes.append("The CRPS and the coverage are left out: they need several simulations of each record.")
    return notes
