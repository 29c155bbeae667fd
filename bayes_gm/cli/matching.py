"""The command that matches records to a response spectrum."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, cast

from typer import Argument, Option

import bayes_gm as gm
from bayes_gm.cli.hazard import HazardSite, Poe
from bayes_gm.cli.options import NOT_CONVERGED, Channel, Inventory, Quiet, RecordDt, Units, check_output, write_result
from bayes_gm.errors import InputError, counted
from bayes_gm.io.atomic import mark_beside, writing_errors

if TYPE_CHECKING:
    import xarray as xr

_NOT_NETCDF = (".csv", ".at2", ".zarr")
TARGET_HELP = "A table of periods and PSA; a hazard file; or ec8:ag=0.3,ground=B,type=1; or asce7:sds=1.0,sd1=0.6,tl=8."
TargetUnits = Annotated[
    str | None, Option(help="Units of a target that does not say; for a table, by default --units.")
]


def match(
    records: Annotated[list[Path], Argument(help="One or more record files, or a suite.")],
    target: Annotated[str, Option(help=TARGET_HELP)],
    output: Annotated[
        Path, Option("--output", "-o", help="A CSV or AT2 file; for several records, a folder; for a suite, NetCDF.")
    ],
    rotd100: Annotated[
        bool, Option("--rotd100", help="Match two horizontals together, by their largest response in any direction.")
    ] = False,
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
    hazard_site: HazardSite = None,
    poe: Poe = None,
    units: Units = None,
    record_dt: RecordDt = None,
    channel: Channel = None,
    inventory: Inventory = None,
    quiet: Quiet = False,
) -> int:
    """Match records, the RotD100 of a pair, or a suite to a response spectrum."""
    # Not at the top, since --help should not wait for these.
    from bayes_gm.io.stores.netcdf import is_netcdf
    from bayes_gm.io.stores.suite_stores import is_zarr
    from bayes_gm.workflows.matching.matcher import check_pair_method

    if rotd100:
        check_pair_method(method)
    chosen = cast(Literal["gradient", "wang"], method)
    load_target = partial(
        gm.load_spectrum,
        target,
        damping=damping,
        shortest=shortest,
        longest=longest,
        units=target_units,
        default_units=units,
        site=hazard_site,
        probability=poe,
    )

    if suites := [path for path in records if is_netcdf(path) or is_zarr(path)]:
        for_files = {"--dt": dt, "--record-dt": record_dt, "--channel": channel, "--inventory": inventory}
        _check_suite_flags(suites[0], len(records), output, for_files)
        check_output(output, *records, Path(target))
        suite = gm.match_suite(
            suites[0], load_target(), rotd100, tolerance, not quiet, method=chosen, fallback=fallback, scale=scale
        )
        gm.save_suite(suite, output)
        print(f"{_suite_verdict(suite)} Wrote {output}")
        return 0 if suite["matched"].all() else NOT_CONVERGED

    if rotd100 and len(records) != 2:
        raise InputError(
            f"--rotd100 matches one pair, and got {counted(len(records), 'file')}: "
            "give a file for each of the two horizontals, or a suite"
        )
    seeds = [gm.read(path, units=units, dt=record_dt, channel=channel, inventory=inventory) for path in records]
    spectrum = load_target()
    outputs = [output] if len(records) == 1 else _outputs_in(output, records)
    for path in outputs:
        check_output(path, *records, Path(target))
    if rotd100:
        pair = gm.match_pair(seeds[0], seeds[1], spectrum, tolerance=tolerance, dt=dt, scale=scale)
        _write(pair, outputs)
        return 0 if pair.converged else NOT_CONVERGED
    matches = gm.match(
        seeds, spectrum, method=chosen, tolerance=tolerance, fallback=fallback, dt=dt, scale=scale, progress=not quiet
    )
    for matched, path in zip(matches, outputs, strict=True):
        _write(matched, [path])
    return 0 if all(matched.converged for matched in matches) else NOT_CONVERGED


def _write(matched: "gm.Match | gm.PairMatch", paths: list[Path]) -> None:
    for record, path in zip(matched.records, paths, strict=True):
        write_result(record, path)
        mark_beside(path, "NOT-MATCHED", [] if matched.converged else [matched.verdict])
    print(f"{matched.verdict} Wrote {' and '.join(map(str, paths))}")


def _check_suite_flags(suite: Path, inputs: int, output: Path, for_files: Mapping[str, object]) -> None:
    if inputs > 1:
        raise InputError(f"{suite}: a suite is matched on its own; give it without other files")
    for flag, value in for_files.items():
        if value is not None:
            raise InputError(f"{suite}: is a suite, which is matched whole and at its own time step; leave out {flag}")
    if output.suffix.lower() in _NOT_NETCDF:
        raise InputError(f"{output}: a matched suite is NetCDF; name it like matched.nc, and `export` its records")


def _suite_verdict(suite: "xr.Dataset") -> str:
    records, worst = counted(suite.sizes["record"], "record"), float(suite["misfit"].max())
    if missed := int((~suite["matched"]).sum()):
        return (
            f"NOT matched: {missed:,} of {records}, by up to {worst:.1%}; try --scale or a narrower range of periods."
        )
    return f"Matched: {records}, {worst:.1%} off at worst."


def _outputs_in(folder: Path, records: list[Path]) -> list[Path]:
    """Make the folder, and name a file in it after each record."""
    outputs = [folder / f"{path.name}.matched.csv" for path in records]
    if len(set(outputs)) < len(outputs):
        raise InputError("two records have one file name: rename one, or match them in separate runs")
    with writing_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
    return outputs
