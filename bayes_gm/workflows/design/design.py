"""Design a suite for a code: simulate a pool, choose from it, and scale by one factor."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from jaxtyping import Float, Int

from bayes_gm.errors import InputError
from bayes_gm.io.paths import PathLike
from bayes_gm.io.stores.models import load_model
from bayes_gm.io.tables.rows import Table
from bayes_gm.jax_settings import standard_settings
from bayes_gm.population.pulses import Mode
from bayes_gm.results.model import Model
from bayes_gm.results.suite import COMPONENTS, HORIZONTALS
from bayes_gm.results.units import with_units
from bayes_gm.spectra.design import DesignSpectrum
from bayes_gm.workflows.checks import check_count, check_number, warn
from bayes_gm.workflows.design.briefs import is_near_fault, make_brief
from bayes_gm.workflows.design.codes import SHORTEST_STRONG_PHASE_S, Brief, CodeName
from bayes_gm.workflows.design.compliance import BRIEF_ATTRIBUTE, check_design, implausibility
from bayes_gm.workflows.design.pool import Pool
from bayes_gm.workflows.design.selection import needed_scale, select
from bayes_gm.workflows.design.spectra import judged
from bayes_gm.workflows.execution.progress import progress_bar
from bayes_gm.workflows.matching.suite_marks import with_scaled_target
from bayes_gm.workflows.matching.suites import match_suite
from bayes_gm.workflows.simulation.given import IMPOSSIBLE_EPSILON
from bayes_gm.workflows.simulation.hazard_scenarios import SiteHazard, other_measure
from bayes_gm.workflows.simulation.request import DEFAULT_DT, Delivery, Options, Request
from bayes_gm.workflows.simulation.scenarios import Scenarios
from bayes_gm.workflows.simulation.shortfalls import warn_of_shortfalls
from bayes_gm.workflows.simulation.simulate import Choices, require_forecast, scenario_request
from bayes_gm.workflows.simulation.sources import FromModel
from bayes_gm.workflows.simulation.synthesis import Synthesis

_MOST_RECORDS = 100
_PILOT, _ROUND, _ROUND_OVER_SUITE = 32, 64, 3
_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 7
_GOOD_COST = 1.07  # over what the code asks
_MATCHING_ROOM = 1.025  # over the floor: the mean of matched records strays by about this
_USUAL_SAMPLES, _FEWEST_SAMPLES = 10, 4  # in the shortest period
_TIME_STEPS = (DEFAULT_DT, 0.005, 0.002, 0.001)


@standard_settings(x64=False)
def design(
    model: Model | PathLike | None,
    scenario: Scenarios | SiteHazard,
    code: CodeName,
    target: DesignSpectrum | Table,
    period: float | Sequence[float],
    n: int | None = None,
    seed: int = 0,
    *,
    components: int = 2,
    match: bool = False,
    shortest: float | None = None,
    longest: float | None = None,
    to_rotd100: bool = False,
    reading: Mapping[str, Any] | None = None,
    near_fault: bool | None = None,
    dt: float | None = None,
    region: str | None = None,
    station: str | None = None,
    pulses: Mode = "auto",
    epistemic: bool = True,
    progress: bool = False,
) -> xr.Dataset:
    """Simulate a suite that meets a code with little to spare, and keeps the natural scatter between records.

    Args:
        model: A model with a forecast, its name or its file. None is the default model.
        scenario: One, several that count equally, or a `SiteHazard`.
        code: "asce7-22", "asce7-16", or "ec8" for EN 1998-1:2004.
        target: What `load_spectrum` takes. For ASCE 7 it is the MCE_R spectrum, in the maximum direction. One that is
            given by SDS and SD1 is the design spectrum, and is multiplied by 1.5.
        period: The structure's first-mode period in s, or one for each direction.
        n: The number of records: by default 11 for ASCE 7, and 7 for Eurocode 8.
        seed: Of the random numbers.
        components: 2, or 3 with the vertical. Eurocode 8 also takes 1.
        match: Whether to match each record to the target, which removes the scatter. ASCE 7 then asks for 110 %.
        shortest: A period in s below 0.2 times the structure's, to reach its higher modes.
        longest: One in place of twice the structure's. ASCE 7 allows 1.5 times, where analysis justifies it.
        to_rotd100: Whether the target is RotD50, as from a hazard analysis, and is to be turned to the maximum direction.
        reading: Arguments of `load_spectrum` for the target: ``units``, or a hazard file's ``site`` and ``probability``.
        near_fault: For ASCE 7, whether H1 is to be fault-normal and H2 fault-parallel. By default the scenario decides.
        dt: The time step in s: by default 0.01, or less if the shortest period needs it.
        region: As in `simulate`.
        station: As in `simulate`.
        pulses: As in `simulate`.
        epistemic: As in `simulate`.
        progress: Whether to show progress bars.

    Returns:
        A suite, with each record's ``scale_factor``. `check_design` and `write_report` give its clauses. One that
            misses the code is returned with a warning, and its attribute ``design_met`` is 0.

    Examples:
        >>> import bayes_gm as gm
        >>> scenario = gm.Scenario(magnitude=6.5, rrup=20.0, vs30=400.0)
        >>> suite = gm.design(None, scenario, "ec8", "ec8:ag=0.15,ground=B", period=0.8)
        >>> suite.sizes["record"], gm.check_design(suite).passes
        (7, True)
    """
    brief = make_brief(code, target, period, shortest, longest, to_rotd100, reading)
    rules = brief.code
    n = rules.usual_records if n is None else n
    check_count(f"for {rules.title}, n", n, rules.fewest_records, _MOST_RECORDS)
    check_count(f"for {rules.title}, components", components, len(HORIZONTALS) if rules.is_asce else 1, len(COMPONENTS))
    if near_fault is not None and not rules.is_asce:
        raise InputError(
            f"{rules.title} has no rule for near-fault sites: leave that out, and give a strike if you wish"
        )
    options = Options(n, seed, _time_step(brief, dt), Synthesis(), Delivery(), None, progress, components, epistemic)
    choices = Choices(station=station, region=region, pulses=pulses)
    request, weights = _request(load_model(model), scenario, options, choices, brief)

    assert isinstance(request.source, FromModel)
    scenarios = request.source.scenarios
    if rules.is_asce and (is_near_fault(scenarios, weights) if near_fault is None else near_fault):
        note = "The site is near-fault, so H1 is fault-normal and H2 fault-parallel."
        if pulses == "never":
            warn("the site is near-fault, where the code expects pulses, and none is drawn: leave the pulses to chance")
        brief = replace(brief, is_near_fault=True, notes=(*brief.notes, note))
        request = replace(request, source=replace(request.source, scenarios=scenarios.fillna({"strike_deg": 0.0})))
    pool = Pool(request, weights, brief)
    brief = _with_plausibility(brief, pool.epsilons())

    suite = _gathered(pool.rounds, _choose(pool, brief, options))
    warn_of_shortfalls(suite)
    if "azimuth_deg" in suite:  # a strike that only stands in gives none
        has_strike = scenarios["strike_deg"].notna().to_numpy()[suite["scenario"].values]
        azimuths = suite["azimuth_deg"].where(has_strike[:, None] if components > 1 else has_strike)
        suite = suite.assign(azimuth_deg=azimuths) if has_strike.any() else suite.drop_vars("azimuth_deg")
    if pool.lengthening != 1:
        note = f"Durations are {pool.lengthening:.2f} times the scenario's, so that the strong phase is long enough."
        brief = replace(brief, notes=(*brief.notes, note))
    suite = _scaled_to_code(suite, brief, rules.floor)
    if match:
        aim = DesignSpectrum(pool.target.periods, _MATCHING_ROOM * rules.matched_floor * pool.target.psa)
        suite = _scaled_to_code(match_suite(suite, aim, rules.is_asce, progress=progress), brief, rules.matched_floor)
    settings = json.loads(suite.attrs["settings"]) | {"code": rules.title}
    del settings["n"]  # which is for each scenario
    return _with_verdict(suite.assign_attrs({BRIEF_ATTRIBUTE: brief.text(), "settings": json.dumps(settings)}))


def _time_step(brief: Brief, dt: float | None) -> float:
    shortest = brief.periods_s[0] * (1 + 1e-9)
    if dt is None:
        return next(step for step in _TIME_STEPS if step * _USUAL_SAMPLES <= shortest)
    check_number(
        f"for periods from {shortest:.3g} s, the time step", dt, 0, shortest / _FEWEST_SAMPLES, "s", above=True
    )
    return dt


def _request(
    model: Model, scenario: Scenarios | SiteHazard, options: Options, choices: Choices, brief: Brief
) -> tuple[Request, Float[np.ndarray, " scenarios"]]:
    """That of free records, and the weight of each of its scenarios."""
    require_forecast(model, "steer to a target")
    if isinstance(scenario, SiteHazard):
        shares = scenario.shares(max(brief.structure_periods_s))
        if measure := other_measure(shares, brief.periods_s[0], brief.periods_s[-1]):
            warn(
                f"the disaggregation is for {measure}, outside the code's range: other earthquakes may govern this structure"
            )
        return scenario_request(model, replace(scenario, disaggregation=shares), options, choices), shares.weight
    request = scenario_request(model, scenario, options, choices)
    assert isinstance(request.source, FromModel)
    count = len(request.source.scenarios)
    return request, np.full(count, 1 / count)


def _with_plausibility(brief: Brief, epsilons: Float[np.ndarray, " periods"]) -> Brief:
    if abs(typical := epsilons.mean()) > IMPOSSIBLE_EPSILON:
        raise InputError(
            f"the target is not plausible for this scenario, being {abs(typical):.1f} standard deviations "
            f"{'above' if typical > 0 else 'below'} its median: check the target's unit, or change the scenario"
        )
    least, largest = float(epsilons.min()), float(epsilons.max())
    note = f"The target lies from {least:.1f} to {largest:.1f} standard deviations above the scenario's median."
    if caution := implausibility((least, largest)):
        warn(caution[0].lower() + caution[1:-1])
    return replace(brief, epsilons=(least, largest), notes=(*brief.notes, note))


def _choose(pool: Pool, brief: Brief, options: Options) -> Int[np.ndarray, " n"]:
    """The pool grows until it holds a good suite."""
    with progress_bar("Choosing records", None, options.progress):
        pool.grow(_PILOT)
        while True:
            pool.grow(max(_ROUND, _ROUND_OVER_SUITE * options.n))
            if len(pool.rounds) < _FEWEST_ROUNDS:
                continue
            measures = pool.measures
            eligible = np.flatnonzero(measures.duration >= SHORTEST_STRONG_PHASE_S)
            if brief.code.is_asce or len(eligible) < 2 * options.n:
                eligible = np.arange(len(measures.pga))
            has_pulse = np.concatenate([_has_pulse(suite) for suite in pool.rounds])[eligible]
            chosen, cost = select(brief, measures.take(eligible), pool.target.psa, has_pulse, options.n, options.seed)
            if cost <= _GOOD_COST * max(brief.code.floor, brief.code.least_average) or len(pool.rounds) == _MOST_ROUNDS:
                return eligible[chosen]


def _has_pulse(suite: xr.Dataset) -> np.ndarray:
    return suite["pulse_period_s"].notnull().values if "pulse_period_s" in suite else np.zeros(suite.sizes["record"])


def _gathered(rounds: list[xr.Dataset], chosen: Int[np.ndarray, " n"]) -> xr.Dataset:
    """The chosen records of all rounds, numbered anew."""
    starts = np.cumsum([0, *(suite.sizes["record"] for suite in rounds)])
    parts = [
        suite.isel(record=chosen[(chosen >= start) & (chosen < stop)] - start)
        for suite, start, stop in zip(rounds, starts[:-1], starts[1:], strict=True)
    ]
    suite = xr.concat(parts, "record", join="outer", fill_value={"acceleration": 0}, data_vars="all")
    numbers = np.arange(len(chosen))
    suite = suite.isel(time=slice(int(suite["npts"].max()))).assign_coords(record=numbers)
    return with_units(suite.assign(event=("record", numbers), scale_factor=("record", np.ones(len(chosen)))))


def _scaled_to_code(suite: xr.Dataset, brief: Brief, floor: float) -> xr.Dataset:
    """By the least factor that meets it, which all records and components share."""
    measures = judged(suite, brief.code, brief.target.periods)
    ratios = measures.spectrum.mean(0) / brief.guarded_target(suite.attrs["dt"]).psa
    scale = float(needed_scale(brief, ratios, measures.pga.mean(), floor))
    powers = {"acceleration": 1, "scale_factor": 1, "pulse_amplitude_cm_s": 1, "energy": 2}
    scaled = {
        name: suite[name].copy(data=suite[name].values * scale**power)
        for name, power in powers.items()
        if name in suite
    }
    return with_scaled_target(suite.assign(scaled), scale)


def _with_verdict(suite: xr.Dataset) -> xr.Dataset:
    compliance = check_design(suite)
    if not compliance.passes:
        failed = "; ".join(f"{clause.rule} ({clause.figure})" for clause in compliance.clauses if not clause.passes)
        warn(f"the suite fails {compliance.code}: {failed}. Try another seed, or more records")
    return suite.assign_attrs(design_met=int(compliance.passes))
