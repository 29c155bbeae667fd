"""The command that simulates records."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import bayes_gm as gm
from bayes_gm.cli.options import Output, Quiet, RecordDt, Seed, Units, check_output
from bayes_gm.errors import InputError


def simulate(
    output: Output,
    magnitude: Annotated[float | None, Option(help="Moment magnitude.")] = None,
    rrup: Annotated[float | None, Option(help="Rupture distance, km.")] = None,
    vs30: Annotated[float | None, Option(help="Vs30, m/s.")] = None,
    mechanism: Annotated[str | None, Option(help="strike-slip (the default), reverse or normal.")] = None,
    scenarios: Annotated[Path | None, Option(help="A table of scenarios; n is for each row.")] = None,
    like: Annotated[list[Path] | None, Option(help="A record to imitate. Repeat it to average several.")] = None,
    family: Annotated[str | None, Option(help="With --like: empirical (the default), tfpsd or broadband.")] = None,
    n: Annotated[int, Option("-n", help="Number of records.")] = 100,
    model: Annotated[str | None, Option(help="published, recalibrated (the default) or a model file.")] = None,
    components: Annotated[int, Option(help="1, or 2 for both horizontals.")] = 1,
    epistemic: Annotated[bool, Option(help="Whether records take their own posterior draws.")] = True,
    records_per_event: Annotated[int, Option(help="This many successive records share an earthquake.")] = 1,
    event: Annotated[str | None, Option(help="Use the term of this recorded earthquake, by its event_id.")] = None,
    dt: Annotated[float | None, Option(help="Time step in s; by default 0.01, or the record's with --like.")] = None,
    marginal: Annotated[
        str | None, Option(help="Use IPAC with gaussian, ggd:SHAPE, kurtosis:K, t:DOF or fitted.")
    ] = None,
    transform: Annotated[str, Option(help="With --marginal: stockwell or morse.")] = "stockwell",
    max_steps: Annotated[int, Option(help="With --marginal: the most steps of IPAC.")] = 10,
    tfsrm_model: Annotated[int, Option(help="2 for normal coefficients, 1 for fixed amplitudes.")] = 2,
    enhancement: Annotated[str, Option(help="A, B or none.")] = "A",
    highpass: Annotated[float | None, Option(help="Corner in Hz of the filter against drift; 0 for none.")] = None,
    units: Units = None,
    record_dt: RecordDt = None,
    seed: Seed = 0,
    quiet: Quiet = False,
) -> None:
    """Simulate records for a scenario, for a table of scenarios, or like a given record."""
    one = {"--magnitude": magnitude, "--rrup": rrup, "--vs30": vs30}
    if [any(value is not None for value in one.values()), scenarios is not None, bool(like)].count(True) != 1:
        raise InputError("give one of: --magnitude with --rrup and --vs30; --scenarios; --like")
    if like:
        given = {"--model": model, "--mechanism": mechanism, "--event": event, "--no-epistemic": not epistemic}
        _refuse(given | {"--records-per-event": records_per_event != 1}, "--like")
    else:
        _refuse({"--family": family, "--units": units, "--record-dt": record_dt}, "a scenario")
        _refuse({"--mechanism": scenarios and mechanism}, "--scenarios, whose table has a column for it")
        if not scenarios and (missing := [name for name, value in one.items() if value is None]):
            raise InputError(f"the scenario lacks {' and '.join(missing)}: give all of {', '.join(one)}")
    if marginal:
        _refuse({"--tfsrm-model": tfsrm_model != 2, "--enhancement": enhancement != "A"}, "--marginal")
    else:
        _refuse({"--transform": transform != "stockwell", "--max-steps": max_steps != 10}, "TFSRM, without --marginal")
    check_output(output, scenarios, Path(model) if model else None, *(like or []))

    steps: dict[str, Any] = {"model": tfsrm_model, "enhancement": None if enhancement == "none" else enhancement}
    steps |= {"transform": transform, "max_steps": max_steps}
    steps |= {} if highpass is None else {"highpass": highpass or None}
    common: dict[str, Any] = {"components": components, "synthesis": gm.Synthesis(**steps), "progress": not quiet}
    common |= {
        name: value for name, value in {"dt": dt, "family": family, "marginal": marginal}.items() if value is not None
    }
    if like:
        suite = gm.simulate_like([gm.read(path, units=units, dt=record_dt) for path in like], n, seed, **common)
    else:
        numbers: list[Any] = [*one.values(), mechanism or "strike-slip"]
        sources: dict[str, Any] = {"epistemic": epistemic, "records_per_event": records_per_event, "event": event}
        suite = gm.simulate(model, scenarios or gm.Scenario(*numbers), n, seed, **sources, **common)
    gm.save_suite(suite, output)
    print(f"Wrote {suite.sizes['record']} records to {output}")


def _refuse(options: dict[str, Any], mode: str) -> None:
    if given := [name for name, value in options.items() if value]:
        raise InputError(f"{given[0]} does not go with {mode}: leave it out")
