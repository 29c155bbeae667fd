"""Validate a model against the waveforms of a flatfile."""

import math
import re
from pathlib import Path

import pandas as pd

from bayes_gm.errors import counted
from bayes_gm.io.paths import PathLike
from bayes_gm.io.stores.models import load_model
from bayes_gm.jax_settings import standard_settings
from bayes_gm.results.model import Model
from bayes_gm.results.provenance import provenance
from bayes_gm.workflows.checks import check_count, check_seed, warn
from bayes_gm.workflows.simulation.scenarios import outside_range
from bayes_gm.workflows.validation.comparison import check_enough, compare
from bayes_gm.workflows.validation.measuring import measure, within_usable
from bayes_gm.workflows.validation.overlap import overlap_note, seen_components
from bayes_gm.workflows.validation.recordings import read_recordings
from bayes_gm.workflows.validation.result import Origin, Validation
from bayes_gm.workflows.validation.sample import Sample, kept_simulations
from bayes_gm.workflows.validation.simulating import simulate_records

_FEWEST_SIMULATIONS, _MOST_SIMULATIONS = 2, 1000
_MOST_CORRELATION_DRAWS = 100_000
_COLUMNS_IN_WORDS = {"rrup_km": r"a rupture distance of \1 km", "rjb_km": r"Rjb \1 km", "vs30_m_s": r"Vs30 \1 m/s"}


@standard_settings(x64=False)
def validate(
    flatfile: PathLike | pd.DataFrame,
    model: Model | PathLike | None = None,
    *,
    n: int = 10,
    seed: int = 0,
    units: str | None = None,
    dt: float | None = None,
    skip_bad: bool = False,
    correlation_draws: int = 2500,
    progress: bool = False,
) -> Validation:
    """Simulate the scenario of each record of a flatfile, and compare the simulated records with the recorded ones.

    The measures are those of Burks and Baker (2014), Rezaeian et al. (2015) and Anderson (2004), with durations,
    scores of ln PSA, and a classifier. It warns if the model was calibrated on any of these records.

    Args:
        flatfile: A table of record files with their scenarios: at least 8 records of 3 earthquakes. Horizontals with
            one ``record_id`` are a pair. Verticals are left out.
        model: A model, its name or its file. None is the default model.
        n: Simulations for each record, from 2 to 1,000.
        seed: Of the random numbers.
        units: Of the records whose file and row do not say, such as "g".
        dt: Likewise their time step in s.
        skip_bad: Go on without the flatfile's bad rows.
        correlation_draws: If ``n`` gives fewer independent simulations than this in all, more are made for the
            correlations alone. Their error is at most one over its square root.
        progress: Whether to show progress bars.

    Returns:
        The figures as tables. ``write_report(validation, "validation.html")`` writes their page.
    """
    check_count("n", n, _FEWEST_SIMULATIONS, _MOST_SIMULATIONS)
    check_count("correlation_draws", correlation_draws, 0, _MOST_CORRELATION_DRAWS)
    check_seed(seed)
    model = load_model(model)
    source = "the flatfile" if isinstance(flatfile, pd.DataFrame) else str(flatfile)
    recordings = read_recordings(flatfile, units, dt, skip_bad, progress)
    check_enough(recordings.table, source)

    seen = recordings.components.loc[seen_components(model, recordings.components), "motion"]
    table = recordings.table.assign(seen=recordings.table.index.isin(seen))
    notes = [overlap_note(model, table), *_model_notes(model, table)]
    if len(seen):
        warn(notes[0])
    if recordings.verticals:
        notes.append(
            f"The measures are of horizontal motion, and leave out {counted(recordings.verticals, 'vertical')}."
        )

    motions = recordings.motions
    count = max(n, 1 + math.ceil(correlation_draws / len(table)))  # each scenario's mean uses up one draw
    kept = kept_simulations(len(table), n)
    simulated, of_simulated = simulate_records(model, table, motions, count, kept, seed, progress)
    sample = Sample(table, motions, simulated, within_usable(measure(motions), motions), of_simulated, n, seed)

    inputs = recordings.hashes | {model.name: model.fingerprint}
    attrs = provenance("validation", seed, inputs, model=model.name, n=int(n))
    name = f"the model {model.name} against {Path(source).name}"
    return compare(sample, Origin(name, attrs, tuple(notes), tuple(recordings.left_out)), progress)


def _model_notes(model: Model, table: pd.DataFrame) -> list[str]:
    """Why the simulations may be wrong, whatever the records."""
    notes = []
    if not model.converged:
        notes.append(f"The model {model.name} is marked as not converged: calibrate it again.")
        warn(notes[0])
    scenarios = table.assign(mechanism=table["mechanism"].replace("", "strike-slip"))
    if outside := outside_range(scenarios, model.range, model.name):
        words = "; ".join(outside)
        for column, name in _COLUMNS_IN_WORDS.items():
            words = re.sub(rf"{column} (\S+)", name, words)
        notes.append(f"Some simulations are an extrapolation: {words}.")
    return notes
