"""The command that matches records to a response spectrum."""

from pathlib import Path
from typing import Annotated, Literal, cast

from typer import Argument, Option

import bayes_gm as gm
from bayes_gm.cli.options import NOT_CONVERGED, Channel, Inventory, Quiet, RecordDt, Units, check_output, write_result
from bayes_gm.errors import InputError
from bayes_gm.io.atomic import mark_beside, writing_errors

TARGET_HELP = "A table of periods and PSA; or ec8:ag=0.3,ground=B,type=1; or asce7:sds=1.0,sd1=0.6,tl=8."
TargetUnits = Annotated[
    str | None, Option(help="Units of a target that does not say; for a table, by default --units.")
]


def match(
    records: Annotated[list[Path], Argument(help="One or more record files.")],
    target: Annotated[str, Option(help=TARGET_HELP)],
    output: Annotated[Path, Option("--output", "-o", help="A CSV or AT2 file; for several records, a folder.")],
    method: Annotated[str, Option(help="gradient, or wang for the period-by-period method.")] = "gradient",
    tolerance: Annotated[float, Option(help="The largest misfit of PSA allowed, as a ratio.")] = 0.05,
    fallback: Annotated[bool, Option(help="Whether the other method finishes a match that stalls.")] = True,
    shortest: Annotated[
        float | None, Option(help="The shortest period to match; by default a table's, or 0.04 s for a code.")
    ] = None,
    longest: Annotated[
        float | None, Option(help="The longest period to match; by default a table's, or 6 s for a code.")
    ] = None,
    damping: Annotated[float, Option(help="Of the target, as a ratio.")] = 0.05,
    dt: Annotated[
        float | None, Option(help="Resample first to this step, of up to 1 s; by default the record's.")
    ] = None,
    scale: Annotated[bool, Option("--scale", help="First scale the whole record to the target's level.")] = False,
    target_units: TargetUnits = None,
    units: Units = None,
    record_dt: RecordDt = None,
    channel: Channel = None,
    inventory: Inventory = None,
    quiet: Quiet = False,
) -> int:
    """Match records to a response spectrum."""
    seeds = [gm.read(path, units=units, dt=record_dt, channel=channel, inventory=inventory) for path in records]
    spectrum = gm.load_spectrum(
        target, damping=damping, shortest=shortest, longest=longest, units=target_units, default_units=units
    )
    outputs = [output] if len(records) == 1 else _outputs_in(output, records)
    for path in outputs:
        check_output(path, *records, Path(target))
    matches = gm.match(
        seeds,
        spectrum,
        method=cast(Literal["gradient", "wang"], method),
        tolerance=tolerance,
        fallback=fallback,
        dt=dt,
        scale=scale,
        progress=not quiet,
    )
    for matched, path in zip(matches, outputs, strict=True):
        write_result(matched.record, path)
        mark_beside(path, "NOT-MATCHED", [] if matched.converged else [matched.verdict])
        print(f"{matched.verdict} Wrote {path}")
    return 0 if all(matched.converged for matched in matches) else NOT_CONVERGED


def _outputs_in(folder: Path, records: list[Path]) -> list[Path]:
    """Make the folder, and name a file in it after each record."""
    outputs = [folder / f"{path.name}.matched.csv" for path in records]
    if len(set(outputs)) < len(outputs):
        raise InputError("two records have one file name: match them in separate runs")
    with writing_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
    return outputs
