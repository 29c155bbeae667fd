"""The command that designs a suite for a code."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

from typer import Option

import bayes_gm as gm
from bayes_gm.cli import options
from bayes_gm.cli.hazard import HazardPeriod, HazardSite, Poe
from bayes_gm.cli.matching import TARGET_HELP
from bayes_gm.cli.simulation_flags import Geometry, HazardFlags, ScenarioFlags, check_scenario
from bayes_gm.errors import InputError, counted

if TYPE_CHECKING:
    from bayes_gm.workflows.design.codes import CodeName

_MCE_HELP = "For ASCE 7 it is the MCE_R spectrum, so one that sds and sd1 give is multiplied by 1.5."


def design(
    code: Annotated[str, Option(help="asce7-22, asce7-16, or ec8 for EN 1998-1:2004.")],
    target: Annotated[str, Option(help=f"{TARGET_HELP} {_MCE_HELP}")],
    period: Annotated[list[float], Option(help="The structure's first-mode period, s. Repeat it for each direction.")],
    output: Annotated[Path, Option("--output", "-o", help="The suite, a NetCDF file.")],
    magnitude: options.Magnitude = None,
    rrup: options.Rrup = None,
    vs30: options.Vs30 = None,
    mechanism: options.Mechanism = None,
    rjb: options.Rjb = None,
    ruptured: options.Ruptured = None,
    rupture_angle: options.RuptureAngle = None,
    strike: options.Strike = None,
    pulses: options.Pulses = None,
    scenarios: Annotated[
        Path | None, Option(help="A table of scenarios, which count equally. By default none.")
    ] = None,
    disaggregation: options.DisaggregationFile = None,
    n: Annotated[int | None, Option("-n", help="Number of records; by default 11 for ASCE 7 and 7 for ec8.")] = None,
    components: Annotated[int, Option(help="2, or 3 with the vertical. ec8 also takes 1.")] = 2,
    match: Annotated[
        bool, Option("--match", help="Match each record to the target. By default they keep their scatter.")
    ] = False,
    shortest: Annotated[
        float | None, Option(help="The shortest period to check, to reach higher modes; by default 0.2 --period.")
    ] = None,
    longest: Annotated[
        float | None, Option(help="The longest period to check; by default 2 --period. ASCE 7 may allow 1.5.")
    ] = None,
    to_rotd100: Annotated[
        bool, Option("--to-rotd100", help="For ASCE 7: turn a RotD50 target to the maximum direction. By default off.")
    ] = False,
    near_fault: Annotated[
        bool | None,
        Option(help="For ASCE 7: whether H1 is fault-normal, for a near-fault site; by default by the scenario."),
    ] = None,
    target_units: Annotated[
        str | None, Option(help="Units of a target that does not say, such as g; by default none.")
    ] = None,
    hazard_site: HazardSite = None,
    hazard_period: HazardPeriod = None,
    poe: Poe = None,
    model: Annotated[str | None, Option(help="recalibrated (the default), or a file with a forecast.")] = None,
    region: options.Region = None,
    station: options.Station = None,
    epistemic: options.Epistemic = True,
    dt: Annotated[float | None, Option(help="Time step, s; by default 0.01, or less for a stiff structure.")] = None,
    seed: options.Seed = 0,
    quiet: options.Quiet = False,
) -> int:
    """Simulate a suite that meets ASCE 7 or Eurocode 8, and print how it stands to each clause."""
    from bayes_gm.io.tables.hazard import is_hazard_file

    geometry, hazard = (
        Geometry(ruptured, rupture_angle, strike),
        HazardFlags(disaggregation, hazard_site, hazard_period, poe),
    )
    flags = ScenarioFlags(
        magnitude,
        rrup,
        vs30,
        mechanism,
        rjb,
        scenarios,
        model,
        epistemic,
        1,
        None,
        station,
        None,
        region,
        pulses,
        geometry,
        hazard,
    )
    if flags.has_numbers == (scenarios is not None):
        raise InputError("give one of: --magnitude with --rrup and --vs30; --scenarios; --disaggregation with --vs30")
    check_scenario(flags)
    if hazard_period is not None and not disaggregation:
        raise InputError("--hazard-period chooses within a --disaggregation, and none is given: leave it out")
    if output.suffix.lower() == ".zarr":
        raise InputError(f"{output}: a designed suite is small, and is written as NetCDF; name it NAME.nc")
    options.check_output(output, scenarios, disaggregation, Path(target), Path(model) if model else None)
    # The two flags may be meant for the disaggregation alone.
    chosen = {"site": hazard_site, "probability": poe} if is_hazard_file(target) or not disaggregation else {}

    suite = gm.design(
        model,
        flags.scenarios(max(period)),
        cast("CodeName", code),
        target,
        period,
        n,
        seed,
        components=components,
        match=match,
        shortest=shortest,
        longest=longest,
        to_rotd100=to_rotd100,
        reading={"units": target_units, **chosen},
        near_fault=near_fault,
        dt=dt,
        region=region,
        station=station,
        pulses=flags.pulse_mode,
        epistemic=epistemic,
        progress=not quiet,
    )
    gm.save_suite(suite, output)
    print(gm.check_design(suite))
    print(f"Wrote {counted(suite.sizes['record'], 'record')} to {output}")
    return 0 if suite.attrs["design_met"] else options.NOT_CONVERGED
