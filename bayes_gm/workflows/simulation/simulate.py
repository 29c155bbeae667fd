"""Suites of records for scenarios."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_gm.io.paths import PathLike
from bayes_gm.io.stores.models import load_model
from bayes_gm.jax_settings import standard_settings
from bayes_gm.results.fit import SCENARIO_COLUMNS
from bayes_gm.results.model import Model
from bayes_gm.results.provenance import provenance
from bayes_gm.spectra.marginals import Marginal
from bayes_gm.workflows.checks import check_count, warn
from bayes_gm.workflows.simulation.conditioning import conditioned
from bayes_gm.workflows.simulation.draws import Labels, draw_targets
from bayes_gm.workflows.simulation.marginals import trace_marginals
from bayes_gm.workflows.simulation.request import MOST_RECORDS, Delivery, Request
from bayes_gm.workflows.simulation.scenarios import Scenarios, joyner_boore, scenario_table
from bayes_gm.workflows.simulation.suite import build_suite
from bayes_gm.workflows.simulation.supports import Supports
from bayes_gm.workflows.simulation.synthesis import Synthesis


@standard_settings(x64=False)
def simulate(
    model: Model | PathLike | None,
    scenario: Scenarios,
    n: int = 100,
    seed: int = 0,
    *,
    dt: float = 0.01,
    components: int = 1,
    epistemic: bool = True,
    records_per_event: int = 1,
    event: str | None = None,
    station: str | None = None,
    marginal: Marginal | str | None = None,
    supports: Supports | None = None,
    synthesis: Synthesis | None = None,
    delivery: Delivery | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """``n`` records for each scenario. Each takes a posterior draw, then its own terms, then phases.

    Args:
        scenario: One, a list, or a table. Rows with one ``event_id`` share their earthquake in each realisation.
        components: 2 gives two horizontals, which share all but their component terms and phases.
        epistemic: If false, every record uses the posterior mean, and ``draw`` is -1.
        records_per_event: This many successive records share a posterior draw and an event term.
        marginal: A `Marginal`, or "gaussian", "ggd:SHAPE", "kurtosis:K" or "t:DOF": records then come from IPAC.
            "fitted" draws each record's shape from the model's posterior.
        supports: Sites at which each record is simulated. They share its target.
        event: The ``event_id`` of an earthquake that the model has seen. Records then take that event's term.
        station: A ``station`` that the model has seen. Records then take its term, and lose the scatter between stations.
        delivery: Streaming to disk, measures in place of waveforms, and a Dask cluster.
    """
    request = Request(n, seed, dt, components, synthesis or Synthesis(), progress, supports, delivery or Delivery())
    check_count("records_per_event", records_per_event)
    model = load_model(model)
    table = scenario_table(scenario, model)
    check_count("n times the number of scenarios", n * len(table), 1, MOST_RECORDS)
    population = conditioned(model, table, event, station)
    population = population if epistemic else population.averaged()

    row, number, component = (index.ravel() for index in np.indices((len(table), n, components)))
    labels = _labels(table, row, number, component, records_per_event)
    drawn = draw_targets(population, table, row, labels, seed, dt)
    lengths = request.lengths(drawn.end_time)
    own = {
        "key": drawn.key,
        "target": drawn.target,
        "marginal": trace_marginals(marginal, model, labels, seed, epistemic),
    }
    if supports:
        own["coherence"] = supports.trace_coherence(labels, seed, epistemic)
    by_record = {
        **{name: table[name].to_numpy(float)[row] for name in SCENARIO_COLUMNS},
        "mechanism": table["mechanism"].to_numpy(str)[row],
        "scenario": row,
        "event": np.unique(labels["event"], axis=0, return_inverse=True)[1].ravel(),
        "draw": drawn.draw.astype(np.int32) if epistemic else np.full(len(row), -1, np.int32),
    }
    if table["rjb_km"].notna().any():
        by_record["rjb_km"] = joyner_boore(table)[row]
    settings = {"model": model.name, "epistemic": epistemic, "records_per_event": records_per_event, "event": event}
    settings["station"] = station
    attrs = provenance("suite", seed, {model.name: model.fingerprint}, **settings, **request.settings(marginal))
    attrs["range"] = model.attrs["range"]
    if not model.converged:
        attrs["model_converged"] = 0
        warn(f"the model {model.name} is marked as not converged, so these records may be wrong: calibrate it again")
    by_trace = {**vars(drawn.target), "above_nyquist": drawn.above_nyquist}
    return build_suite(request, own, [{}], lengths, by_record, by_trace, attrs)


def _labels(table: pd.DataFrame, row: np.ndarray, number: np.ndarray, component: np.ndarray, per_event: int) -> Labels:
    first: dict[object, int] = {}
    first_row = np.array([first.setdefault(name or index, index) for index, name in enumerate(table["event_id"])])
    event = np.column_stack([first_row[row], number // per_event, 0 * row])
    own = np.column_stack([row, number, component])
    return {"draw": event, "event": event, "record": own * [1, 1, 0], "component": own, "phase": own}
