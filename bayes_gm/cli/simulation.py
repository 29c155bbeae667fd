"""The command that simulates records."""

import warnings
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import bayes_gm as gm
from bayes_gm.cli.matching import TARGET_HELP
from bayes_gm.cli.options import (
    NOT_CONVERGED,
    Channel,
    Inventory,
    Quiet,
    RecordDt,
    Rjb,
    Scheduler,
    Seed,
    Units,
    Workers,
    check_output,
    chosen_cluster,
)
from bayes_gm.errors import GroundMotionWarning, InputError


def simulate(
    output: Annotated[Path, Option("--output", "-o", help="A NetCDF file, or a folder NAME.zarr, which can resume.")],
    magnitude: Annotated[float | None, Option(help="Moment magnitude.")] = None,
    rrup: Annotated[float | None, Option(help="Rupture distance, km.")] = None,
    vs30: Annotated[float | None, Option(help="Vs30, m/s.")] = None,
    mechanism: Annotated[str | None, Option(help="strike-slip (the default), reverse or normal.")] = None,
    rjb: Rjb = None,
    scenarios: Annotated[Path | None, Option(help="A table of scenarios; n is for each row.")] = None,
    like: Annotated[list[Path] | None, Option(help="A record to imitate. Repeat it to average several.")] = None,
    family: Annotated[
        str | None, Option(help="With --like: empirical (the default), tfpsd, broadband, husid or energy-compatible.")
    ] = None,
    case: Annotated[str | None, Option(help="With energy-compatible: reconstruction (the default) or design.")] = None,
    modulation: Annotated[
        str | None, Option(help="With energy-compatible: equivalent (the default), yu or temporal.")
    ] = None,
    target: Annotated[str | None, Option(help=f"With energy-compatible. {TARGET_HELP}")] = None,
    match: Annotated[bool, Option(help="With energy-compatible: whether records are matched to the spectrum.")] = True,
    n: Annotated[int, Option("-n", help="Number of records.")] = 100,
    model: Annotated[str | None, Option(help="published, recalibrated (the default) or a model file.")] = None,
    components: Annotated[int, Option(help="1, or 2 for both horizontals.")] = 1,
    epistemic: Annotated[bool, Option(help="Whether records take their own posterior draws.")] = True,
    records_per_event: Annotated[int, Option(help="This many successive records share an earthquake.")] = 1,
    event: Annotated[str | None, Option(help="Use the term of this recorded earthquake, by its event_id.")] = None,
    station: Annotated[str | None, Option(help="Use the term of this recording station, by its name.")] = None,
    dt: Annotated[float | None, Option(help="Time step in s; by default 0.01, or the record's with --like.")] = None,
    sites: Annotated[Path | None, Option(help="A table of supports: station, east_m, north_m.")] = None,
    coherence: Annotated[
        str | None, Option(help="With --sites: recalibrated (the default), published, liu-hong or a file.")
    ] = None,
    apparent_velocity: Annotated[float | None, Option(help="With --sites: of the wave along the surface, m/s.")] = None,
    azimuth: Annotated[
        float | None, Option(help="Direction of travel, degrees clockwise from north; by default 90.")
    ] = None,
    observed: Annotated[Path | None, Option(help="With --sites: a table of stations whose records are given.")] = None,
    align: Annotated[bool, Option("--align", help="With --observed: the records share no time base.")] = False,
    marginal: Annotated[
        str | None, Option(help="Use IPAC with gaussian, ggd:SHAPE, kurtosis:K, t:DOF or fitted.")
    ] = None,
    transform: Annotated[str, Option(help="With --marginal: stockwell or morse.")] = "stockwell",
    max_steps: Annotated[int, Option(help="With --marginal: the most steps of IPAC.")] = 10,
    method: Annotated[str | None, Option(help="tfsrm or srm; by default that of the family's paper.")] = None,
    tfsrm_model: Annotated[int, Option(help="2 for normal coefficients, 1 for fixed amplitudes.")] = 2,
    enhancement: Annotated[str, Option(help="A, B or none.")] = "A",
    highpass: Annotated[float | None, Option(help="Corner in Hz of the filter against drift; 0 for none.")] = None,
    measures_only: Annotated[
        bool, Option("--measures-only", help="Keep intensity measures and PSA, and no waveforms.")
    ] = False,
    periods: Annotated[str | None, Option(help="With --measures-only: of PSA in s, such as 0.2,1,3.")] = None,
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
    one = {"--magnitude": magnitude, "--rrup": rrup, "--vs30": vs30}
    modes = [any(value is not None for value in one.values()), scenarios is not None, bool(like)].count(True)
    if modes > 1 or not (modes or observed):
        raise InputError("give one of: --magnitude with --rrup and --vs30; --scenarios; --like; --observed")
    of_model = {"--mechanism": mechanism, "--rjb": rjb is not None, "--event": event, "--no-epistemic": not epistemic}
    of_model |= {"--records-per-event": records_per_event != 1, "--station": station}
    if not sites:
        of_sites = {
            "--coherence": coherence,
            "--apparent-velocity": apparent_velocity is not None,
            "--observed": observed,
        }
        _refuse(of_sites, "a single site, without --sites")
    _refuse({"--azimuth": azimuth is not None and apparent_velocity is None}, "no --apparent-velocity")
    _refuse({"--periods": periods and not measures_only}, "waveforms, without --measures-only")
    _refuse({"--align": align and not observed}, "no --observed")
    _refuse({"--channel": channel and not like, "--inventory": inventory and not like}, "no --like")
    if observed:
        _refuse(of_model | {"--marginal": marginal, "--components": components != 1}, "--observed")
    elif like:
        _refuse(of_model | {"--model": model}, "--like")
    else:
        _refuse({"--family": family, "--units": units, "--record-dt": record_dt}, "a scenario")
        if scenarios:
            _refuse(
                {"--mechanism": mechanism, "--rjb": rjb is not None}, "--scenarios, whose table has a column for it"
            )
        if not scenarios and (missing := [name for name, value in one.items() if value is None]):
            raise InputError(f"the scenario lacks {' and '.join(missing)}: give all of {', '.join(one)}")
    if family != "energy-compatible":
        _refuse(
            {"--case": case, "--modulation": modulation, "--target": target, "--no-match": not match}, "this family"
        )
    _refuse({"--method": method and (marginal or sites)}, "--marginal or --sites")
    if marginal:
        _refuse({"--tfsrm-model": tfsrm_model != 2, "--enhancement": enhancement != "A"}, "--marginal")
    else:
        _refuse({"--transform": transform != "stockwell", "--max-steps": max_steps != 10}, "TFSRM, without --marginal")
    if output.suffix.lower() != ".zarr":
        check_output(
            output,
            scenarios,
            sites,
            observed,
            *(Path(name) for name in (model, coherence, target) if name),
            *(like or []),
        )

    steps: dict[str, Any] = {"model": tfsrm_model, "enhancement": None if enhancement == "none" else enhancement}
    steps |= {"transform": transform, "max_steps": max_steps, "method": method}
    steps |= {} if highpass is None else {"highpass": highpass or None}
    common: dict[str, Any] = {"components": components, "synthesis": gm.Synthesis(**steps), "progress": not quiet}
    common |= {
        name: value for name, value in {"dt": dt, "family": family, "marginal": marginal}.items() if value is not None
    }
    common["delivery"] = gm.Delivery(
        output, measures_only, cluster=chosen_cluster(workers, scheduler), **_periods(periods)
    )
    if sites:
        passage = {"apparent_velocity": apparent_velocity, "azimuth": azimuth}
        common["supports"] = gm.Supports(sites, coherence, **{name: v for name, v in passage.items() if v is not None})
    if observed:
        if modes:
            warnings.warn(
                "with --observed the spectrum is the stations' own: the scenario or --like is not used",
                GroundMotionWarning,
                1,
            )
        shared = {name: value for name, value in common.items() if name not in ("components", "family")}
        suite = gm.simulate_observed(gm.read_array(observed, units, record_dt), n=n, seed=seed, align=align, **shared)
    elif like:
        common |= {
            name: value for name, value in {"case": case, "modulation": modulation, "spectrum": target}.items() if value
        }
        suite = gm.simulate_like(
            [gm.read(path, units=units, dt=record_dt, channel=channel, inventory=inventory) for path in like],
            n,
            seed,
            match=match,
            **common,
        )
    else:
        numbers: list[Any] = [*one.values(), mechanism or "strike-slip", rjb]
        sources: dict[str, Any] = {"epistemic": epistemic, "records_per_event": records_per_event, "event": event}
        suite = gm.simulate(model, scenarios or gm.Scenario(*numbers), n, seed, station=station, **sources, **common)
    print(f"Wrote {suite.sizes['record']} records to {output}")
    return NOT_CONVERGED if "matched" in suite and not suite["matched"].all() else 0


def _periods(text: str | None) -> dict[str, Any]:
    try:
        return {} if text is None else {"periods": [float(word) for word in text.split(",")]}
    except ValueError:
        raise InputError(f"--periods {text} is not a list of numbers: write it like 0.2,1,3") from None


def _refuse(options: dict[str, Any], mode: str) -> None:
    if given := [name for name, value in options.items() if value]:
        raise InputError(f"{given[0]} does not go with {mode}: leave it out")
