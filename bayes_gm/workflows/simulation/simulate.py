"""Parse a request for records of scenarios."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import xarray as xr

from bayes_gm.errors import InputError
from bayes_gm.io.paths import PathLike
from bayes_gm.io.stores.models import load_model
from bayes_gm.jax_settings import standard_settings
from bayes_gm.population.pulses import Mode
from bayes_gm.results.attributes import Attributes
from bayes_gm.results.hazard import Disaggregation
from bayes_gm.results.model import Model
from bayes_gm.results.provenance import provenance
from bayes_gm.results.suite import HORIZONTALS
from bayes_gm.spectra.marginals import Marginal
from bayes_gm.workflows.checks import check_count, warn
from bayes_gm.workflows.simulation.conditioning import conditioned, warn_without_events
from bayes_gm.workflows.simulation.given import Given, check_plausible, scenario_odds
from bayes_gm.workflows.simulation.hazard_scenarios import (
    SiteHazard,
    drawn_rows,
    warn_of_extrapolation,
    weights_at_level,
)
from bayes_gm.workflows.simulation.marginals import parse_marginal
from bayes_gm.workflows.simulation.pipeline import run
from bayes_gm.workflows.simulation.places import model_places
from bayes_gm.workflows.simulation.pulses import warn_of_unlikely_pulses, warn_of_unused_geometry, with_chosen_pulses
from bayes_gm.workflows.simulation.request import DEFAULT_DT, MOST_RECORDS, Delivery, Options, Request
from bayes_gm.workflows.simulation.scenarios import Scenarios, scenario_table
from bayes_gm.workflows.simulation.sources import FromModel
from bayes_gm.workflows.simulation.supports import Supports
from bayes_gm.workflows.simulation.synthesis import Synthesis
from bayes_gm.workflows.simulation.textures import texture_of

_MOST_CORNER_CYCLES = 0.5  # in a given period; the default corner has this at the longest


class Choices(NamedTuple):
    """How a model draws its records. The fields are as in `simulate`."""

    records_per_event: int = 1
    event: str | None = None
    station: str | None = None
    region: str | None = None
    texture: bool | None = None
    pulses: Mode = "auto"
    given: Given | None = None


@standard_settings(x64=False)
def simulate(
    model: Model | PathLike | None,
    scenario: Scenarios | SiteHazard,
    n: int = 100,
    seed: int = 0,
    *,
    dt: float = DEFAULT_DT,
    components: int = 1,
    epistemic: bool = True,
    records_per_event: int = 1,
    event: str | None = None,
    station: str | None = None,
    region: str | None = None,
    texture: bool | None = None,
    pulses: Mode = "auto",
    given: Given | None = None,
    marginal: Marginal | str | None = None,
    supports: Supports | None = None,
    synthesis: Synthesis | None = None,
    delivery: Delivery | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Simulate records for scenarios. Each takes a posterior draw, then its own terms, then phases.

    Args:
        model: A model, its name or its file. None is the default model.
        scenario: One, a list, or a table. Rows with one ``event_id`` share their earthquake in each realisation.
            With a `SiteHazard`, each record draws its magnitude and distance from a disaggregation.
        n: The number of records for each scenario, or in all for a `SiteHazard`.
        seed: A record depends only on the model, the seed and its place, and not on ``n``.
        dt: The time step, from 0.0001 to 0.1 s.
        components: 2 gives two horizontals, which share all but their component terms and phases. 3 adds the
            vertical to those same two.
        epistemic: If false, every record uses the posterior mean, and ``draw`` is -1.
        records_per_event: This many successive records share a posterior draw and an event term.
        event: The ``event_id`` of an earthquake that the model has seen. Records then take that event's term.
        station: A ``station`` that the model has seen. Records then take its term, and lose the scatter between stations.
            A table of scenarios may name one for each row instead.
        region: Such as "california", for the scenarios that name none. By default it is that of the event or the
            station, or else the model's own, or else a new one.
        texture: By default records have the model's texture, if it has one. False gives the smooth backbones alone.
            True lends the default model's texture to a model without one.
        pulses: "auto" gives a record a near-fault pulse by its chance, if the model has pulses. "always" draws only
            records that have one, which are stronger. With "never" the spectra keep their law, and are all noise.
        given: A PSA that every record is to have. The other periods, durations and pulses follow the model's law
            given that, and ``epsilon`` says how many standard deviations it lies above each scenario's median.
        marginal: A `Marginal`, or "gaussian", "ggd:SHAPE", "kurtosis:K" or "t:DOF": records then come from IPAC.
            "fitted" draws each record's shape from the model's posterior.
        supports: Sites at which each record is simulated. They share its target.
        synthesis: The simulator's settings.
        delivery: Streaming to disk, measures in place of waveforms, and a Dask cluster.
        progress: Whether to show a progress bar.

    Returns:
        A suite: ``acceleration`` in cm/s^2 by (record, [site], [component], time), which is zero after each record's
        ``npts`` samples, with each record's scenario and parameters.

    Examples:
        >>> import bayes_gm as gm
        >>> scenario = gm.Scenario(magnitude=6.0, rrup=15.0, vs30=400.0)
        >>> suite = gm.simulate("recalibrated", scenario, n=2, seed=1)
        >>> suite["acceleration"].dims
        ('record', 'time')
        >>> suite["magnitude"].values.tolist()
        [6.0, 6.0]
    """
    synthesis, delivery = synthesis or Synthesis(), delivery or Delivery()
    options = Options(n, seed, dt, synthesis, delivery, supports, progress, components, epistemic)
    check_count("records_per_event", records_per_event)
    choices = Choices(records_per_event, event, station, region, texture, pulses, given)
    return run(scenario_request(load_model(model), scenario, options, choices, marginal))


def scenario_request(
    model: Model,
    scenario: Scenarios | SiteHazard,
    options: Options,
    choices: Choices,
    marginal: Marginal | str | None = None,
) -> Request:
    given, shares = choices.given, None
    if given is not None:
        _check_given(model, options, marginal, given)
    if isinstance(scenario, SiteHazard):
        shares = scenario.shares(given.period if given else None)
        scenarios = scenario_table(scenario.table(shares), model, choices.region, warns_of_range=False)
    else:
        scenarios = scenario_table(scenario, model, choices.region)
        check_count("n times the number of scenarios", options.n * len(scenarios), 1, MOST_RECORDS)

    named_events = scenarios["event_id"][scenarios["event_id"] != ""]
    if choices.records_per_event > 1 or named_events.duplicated().any():
        if given or shares:
            reason = "is given its own level" if given else "draws its own earthquake from the disaggregation"
            raise InputError(f"records cannot share an earthquake, since each {reason}: give one record for each event")
        warn_without_events(model, "records of one earthquake share nothing")
    source = _source(model, scenarios, options, choices)
    if given or shares:
        source = _with_hazard(source, model, options, given, shares)
    law = parse_marginal(marginal, model)

    settings = {"epistemic": options.epistemic, **choices._asdict(), "texture": source.texture is not None}
    del settings["given"]
    if given:
        settings |= {"given_period_s": given.period, "given_psa_g": given.psa_g}
    if shares:
        settings["disaggregation"] = Path(shares.source).name or "given"
    attrs = _attributes(model, options.seed, settings | options.settings(marginal))
    if not model.converged:
        warn(f"the model {model.name} is marked as not converged, so these records may be wrong: calibrate it again")
    return Request(source, options, attrs, law)


def _source(model: Model, scenarios: pd.DataFrame, options: Options, choices: Choices) -> FromModel:
    population, places = model.population, None
    if population.forecast:
        places = model_places(model, scenarios, choices.event, choices.station)
    else:
        population = conditioned(model, scenarios, choices.event, choices.station)
    population = with_chosen_pulses(population, choices.pulses, model.name)
    warn_of_unused_geometry(population, scenarios)
    warn_of_unlikely_pulses(population, scenarios)
    if options.components > len(HORIZONTALS):
        _check_vertical(model, options.supports)
    textures = model.population.texture if choices.texture is None else texture_of(model) if choices.texture else None
    if not options.epistemic:
        population, textures = population.averaged(), textures and textures.averaged()
        places = places and places.certain()
    marks_pulses = choices.pulses == "never"
    return FromModel(population, scenarios, choices.records_per_event, textures, places, marks_pulses)


def _with_hazard(
    source: FromModel, model: Model, options: Options, given: Given | None, shares: Disaggregation | None
) -> FromModel:
    """Condition the records on a level, draw their scenarios from a disaggregation, or do both."""
    if given:
        assert source.places is not None
        level = given.level(options.components)
        odds = scenario_odds(source.population, source.scenarios, source.places.terms, level)
        source = replace(source, level=level, given=given, epsilon=odds.epsilon)
    if shares:
        weights = weights_at_level(shares, given, odds) if given else shares.weight
        warn_of_extrapolation(source.scenarios, weights, model)
        source = replace(source, rows=drawn_rows(weights, options.n, options.seed))
    if given:
        check_plausible(given, odds.epsilon, source.rows)
    return source


def require_forecast(model: Model, purpose: str) -> None:
    if not model.population.forecast:
        raise InputError(
            f"the {model.name} model has no forecast of spectra to {purpose}: use recalibrated, or calibrate on a table "
            "of measures"
        )


def _check_given(model: Model, options: Options, marginal: Marginal | str | None, given: object) -> None:
    if not isinstance(given, Given):
        raise InputError(f"given is of type {type(given).__name__}: write it like gm.Given(period=1.0, psa_g=0.5)")
    require_forecast(model, "condition on a PSA")
    if options.supports is not None:
        raise InputError("a given PSA does not go with supports, each of which has a PSA of its own: leave one out")
    if (corner := options.synthesis.highpass or 0) * given.period > _MOST_CORNER_CYCLES:
        raise InputError(
            f"a high-pass at {corner:g} Hz removes the motion at the given period, {given.period:g} s: give a corner of "
            f"at most {_MOST_CORNER_CYCLES / given.period:.3g} Hz"
        )
    if marginal is not None:
        raise InputError("a given PSA does not go with a marginal, which the last correction would undo: leave one out")


def _check_vertical(model: Model, supports: Supports | None) -> None:
    population = model.population
    if population.vertical is None or (population.forecast and not population.vertical.measures):
        raise InputError(
            f"the {model.name} model has no vertical: give 2 components, use recalibrated, or calibrate on records with verticals"
        )
    if supports is not None:
        warn("the vertical takes the horizontals' coherence between the supports, since no model of its own is known")


def _attributes(model: Model, seed: int, settings: Attributes) -> Attributes:
    attrs = provenance("suite", seed, {model.name: model.fingerprint}, model=model.name, **settings)
    attrs["range"] = model.attrs["range"]
    if not model.converged:
        attrs["model_converged"] = 0
    return attrs
