"""The command that simulates records."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

from typer import Option

import bayes_gm as gm
from bayes_gm.cli.hazard import HazardPeriod, HazardSite, Poe
from bayes_gm.cli.matching import TARGET_HELP
from bayes_gm.cli.options import (
    NOT_CONVERGED,
    Channel,
    DisaggregationFile,
    Epistemic,
    Inventory,
    Magnitude,
    Mechanism,
    Pulses,
    Quiet,
    RecordDt,
    Region,
    Rjb,
    Rrup,
    RuptureAngle,
    Ruptured,
    Scheduler,
    Seed,
    Station,
    Strike,
    Units,
    Vs30,
    Workers,
    check_output,
    chosen_cluster,
)
from bayes_gm.cli.simulation_flags import (
    DEFAULT_ENHANCEMENT,
    DEFAULT_MAX_STEPS,
    DEFAULT_TFSRM_MODEL,
    DEFAULT_TRANSFORM,
    Flags,
    Geometry,
    HazardFlags,
    LikeFlags,
    OutputFlags,
    ReadingFlags,
    ScenarioFlags,
    SimulatorFlags,
    SiteFlags,
    check_flags,
)
from bayes_gm.errors import GroundMotionWarning, counted

if TYPE_CHECKING:
    import xarray as xr

    from bayes_gm.spectra.energy_compatible import ModulationKind
    from bayes_gm.workflows.simulation.families import Case, Family


def simulate(
    output: Annotated[Path, Option("--output", "-o", help="A NetCDF file, or a folder NAME.zarr, which can resume.")],
    magnitude: Magnitude = None,
    rrup: Rrup = None,
    vs30: Vs30 = None,
    mechanism: Mechanism = None,
    rjb: Rjb = None,
    ruptured: Ruptured = None,
    rupture_angle: RuptureAngle = None,
    strike: Strike = None,
    pulses: Pulses = None,
    scenarios: Annotated[Path | None, Option(help="A table of scenarios; n is for each row. By default none.")] = None,
    given_period: Annotated[
        float | None, Option(help="Give every record one PSA at this period, 0 to 10 s. By default records are free.")
    ] = None,
    given_psa: Annotated[
        float | None,
        Option(help="That PSA in g, or RotD50 for two horizontals; by default the level of a --disaggregation."),
    ] = None,
    disaggregation: DisaggregationFile = None,
    hazard_site: HazardSite = None,
    hazard_period: HazardPeriod = None,
    poe: Poe = None,
    like: Annotated[
        list[Path] | None, Option(help="A record to imitate. Repeat it to average several. By default none.")
    ] = None,
    family: Annotated[
        str | None, Option(help="With --like: empirical (the default), tfpsd, broadband, husid or energy-compatible.")
    ] = None,
    case: Annotated[str | None, Option(help="With energy-compatible: reconstruction (the default) or design.")] = None,
    modulation: Annotated[
        str | None, Option(help="With energy-compatible: equivalent (the default), yu or temporal.")
    ] = None,
    target: Annotated[
        str | None, Option(help=f"With energy-compatible. {TARGET_HELP} By default from the record.")
    ] = None,
    match: Annotated[bool, Option(help="With energy-compatible: whether records are matched to the spectrum.")] = True,
    n: Annotated[int, Option("-n", help="Number of records.")] = 100,
    model: Annotated[
        str | None, Option(help="recalibrated (the default), recalibrated-1, published or a file.")
    ] = None,
    components: Annotated[int, Option(help="1, 2 for both horizontals, or 3 with the vertical.")] = 1,
    epistemic: Epistemic = True,
    records_per_event: Annotated[int, Option(help="This many successive records share an earthquake.")] = 1,
    event: Annotated[
        str | None, Option(help="Use the term of this recorded earthquake, by its event_id; by default a new one.")
    ] = None,
    station: Station = None,
    region: Region = None,
    texture: Annotated[
        bool | None,
        Option(help="Whether records have texture; by default if the model has it, and not with --like."),
    ] = None,
    dt: Annotated[
        float | None, Option(help="Time step, 0.0001 to 0.1 s; by default 0.01, or that of given records.")
    ] = None,
    sites: Annotated[
        Path | None, Option(help="A table of supports: station, east_m, north_m. By default one site.")
    ] = None,
    coherence: Annotated[
        str | None, Option(help="With --sites: recalibrated (the default), published, liu-hong or a file.")
    ] = None,
    apparent_velocity: Annotated[
        float | None, Option(help="With --sites: of the wave along the surface, m/s; by default infinite.")
    ] = None,
    azimuth: Annotated[
        float | None, Option(help="Direction of travel, degrees clockwise from north; by default 90.")
    ] = None,
    observed: Annotated[
        Path | None, Option(help="With --sites: a table of stations whose records are given; by default none.")
    ] = None,
    align: Annotated[
        bool, Option("--align", help="With --observed: the records share no time base. By default they share one.")
    ] = False,
    marginal: Annotated[
        str | None, Option(help="Use IPAC with gaussian, ggd:SHAPE, kurtosis:K, t:DOF or fitted; by default no IPAC.")
    ] = None,
    transform: Annotated[str, Option(help="With --marginal: stockwell or morse.")] = DEFAULT_TRANSFORM,
    max_steps: Annotated[int, Option(help="With --marginal: the most steps of IPAC.")] = DEFAULT_MAX_STEPS,
    method: Annotated[str | None, Option(help="tfsrm or srm; by default that of the family's paper.")] = None,
    tfsrm_model: Annotated[
        int, Option(help="2 for normal coefficients, 1 for fixed amplitudes.")
    ] = DEFAULT_TFSRM_MODEL,
    enhancement: Annotated[str, Option(help="TFSRM's enhancement: A, B or none.")] = DEFAULT_ENHANCEMENT,
    highpass: Annotated[
        float | None, Option(help="Corner in Hz of the filter against drift, or 0 for none; by default 0.05.")
    ] = None,
    measures_only: Annotated[
        bool, Option("--measures-only", help="Keep intensity measures and PSA in place of waveforms; by default off.")
    ] = False,
    periods: Annotated[
        str | None, Option(help="With --measures-only: of PSA in s, such as 0.2,1,3; by default 12 from 0.05 to 5.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    units: Units = None,
    record_dt: RecordDt = None,
    channel: Channel = None,
    inventory: Inventory = None,
    seed: Seed = 0,
    quiet: Quiet = False,
) -> int:
    """Simulate records for a scenario, for a table of scenarios, or like a given record; at one site or several."""
    flags = Flags(
        ScenarioFlags(
            magnitude,
            rrup,
            vs30,
            mechanism,
            rjb,
            scenarios,
            model,
            epistemic,
            records_per_event,
            event,
            station,
            texture,
            region,
            pulses,
            Geometry(ruptured, rupture_angle, strike),
            HazardFlags(disaggregation, hazard_site, hazard_period, poe, given_period, given_psa),
        ),
        LikeFlags(like or [], family, case, modulation, target, match),
        ReadingFlags(units, record_dt, channel, inventory),
        SiteFlags(sites, coherence, apparent_velocity, azimuth, observed, align),
        SimulatorFlags(dt, components, marginal, transform, max_steps, method, tfsrm_model, enhancement, highpass),
        OutputFlags(output, measures_only, periods),
    )
    check_flags(flags)
    if output.suffix.lower() != ".zarr":
        check_output(output, *flags.input_paths)

    delivery = flags.output.delivery(chosen_cluster(workers, scheduler))
    if observed:
        suite = _given_stations(flags, n, seed, delivery, progress=not quiet)
    elif like:
        suite = _like_records(flags, n, seed, delivery, progress=not quiet)
    else:
        suite = _for_scenarios(flags, n, seed, delivery, progress=not quiet)

    print(f"Wrote {counted(suite.sizes['record'], 'record')} to {output}")
    misses_spectrum = "matched" in suite and not suite["matched"].all()
    return NOT_CONVERGED if misses_spectrum else 0


def _for_scenarios(flags: Flags, n: int, seed: int, delivery: "gm.Delivery", progress: bool) -> "xr.Dataset":
    from bayes_gm.workflows.simulation.request import DEFAULT_DT  # not at the top, since --help should not wait for JAX

    scenario, simulator = flags.scenario, flags.simulator
    scenarios = scenario.scenarios(scenario.hazard.given_period)
    return gm.simulate(
        scenario.model,
        scenarios,
        n,
        seed,
        dt=DEFAULT_DT if simulator.dt is None else simulator.dt,
        components=simulator.components,
        epistemic=scenario.epistemic,
        records_per_event=scenario.records_per_event,
        event=scenario.event,
        station=scenario.station,
        region=scenario.region,
        texture=scenario.texture,
        pulses=scenario.pulse_mode,
        given=scenario.hazard.given(scenarios),
        marginal=simulator.marginal,
        synthesis=simulator.synthesis(),
        supports=flags.sites.supports(),
        delivery=delivery,
        progress=progress,
    )


def _like_records(flags: Flags, n: int, seed: int, delivery: "gm.Delivery", progress: bool) -> "xr.Dataset":
    like, simulator = flags.like, flags.simulator
    synthesis, supports = simulator.synthesis(), flags.sites.supports()
    records = [flags.reading.read(path) for path in like.records]
    return gm.simulate_like(
        records,
        n,
        seed,
        family=cast("Family", "empirical" if like.family is None else like.family),
        case=cast("Case", like.case or "reconstruction"),
        modulation=cast("ModulationKind", like.modulation or "equivalent"),
        spectrum=like.target or None,
        match=like.match,
        texture=(flags.scenario.model or True) if flags.scenario.texture else False,
        dt=simulator.dt,
        components=simulator.components,
        marginal=simulator.marginal,
        synthesis=synthesis,
        supports=supports,
        delivery=delivery,
        progress=progress,
    )


def _given_stations(flags: Flags, n: int, seed: int, delivery: "gm.Delivery", progress: bool) -> "xr.Dataset":
    synthesis, supports = flags.simulator.synthesis(), flags.sites.supports()
    assert flags.sites.observed is not None and supports is not None
    if flags.source_count:
        message = "with --observed the spectrum is the stations' own: the scenario or --like is not used"
        warnings.warn(message, GroundMotionWarning, stacklevel=1)
    arrays = gm.read_array(flags.sites.observed, flags.reading.units, flags.reading.dt)
    return gm.simulate_observed(
        arrays,
        supports,
        n,
        seed,
        align=flags.sites.align,
        dt=flags.simulator.dt,
        synthesis=synthesis,
        delivery=delivery,
        progress=progress,
    )
