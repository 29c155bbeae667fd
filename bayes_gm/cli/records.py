"""Commands that read and write record files."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import bayes_gm as gm
from bayes_gm.cli.options import Inventory, RecordDt, Units
from bayes_gm.errors import InputError, counted


def info(
    file: Annotated[Path, Argument(help="A record file.")],
    second: Annotated[
        Path | None, Argument(help="The file of its other horizontal, to search the pair for a pulse.")
    ] = None,
    as_json: Annotated[
        bool,
        Option(
            "--json", help="Print a list of {channel, npts, dt, pga, vertical}, with a pair's pulse; pga in cm/s^2."
        ),
    ] = False,
    units: Units = None,
    record_dt: RecordDt = None,
    inventory: Inventory = None,
) -> None:
    """Describe a record file, and the near-fault pulse of a pair of horizontals."""
    paths = [file, second] if second else [file]
    records = [
        record for path in paths for record in gm.read_channels(path, units=units, dt=record_dt, inventory=inventory)
    ]
    pulse, verdict = _pulse(records, is_asked=second is not None)
    if as_json:
        fields = ("channel", "npts", "dt", "pga", "vertical")
        rows = [{name: getattr(record, name) for name in fields} for record in records]
        if pulse is not None:
            period = pulse.period if pulse.is_pulse else None
            rows = [
                row if row["vertical"] else row | {"pulse": pulse.is_pulse, "pulse_period_s": period} for row in rows
            ]
        print(json.dumps(rows))
        return
    for record in records:
        name = record.channel or Path(record.source).name
        line = f"{name}: {record.npts} samples at {record.dt:g} s, PGA {record.pga:.5g} cm/s^2"
        if record.vertical:
            line += ", vertical"
        if record.sensor_place:
            line += f"; the sensor is {record.sensor_place}"
        print(line)
    if verdict:
        print(verdict)


def _pulse(records: "list[gm.Record]", is_asked: bool) -> "tuple[gm.PulseClassification | None, str]":
    """Of the two horizontals, if there are two, and a line on it."""
    from bayes_gm.io.records.drift import drift_doubt

    pair = [record for record in records if not record.vertical]
    if len(pair) != 2:
        return None, f"No pulse was sought: there are {counted(len(pair), 'horizontal')}, not two" * is_asked
    if any(map(drift_doubt, pair)):
        return None, "No pulse was sought, since the baseline drifts"
    try:
        found = gm.classify_pulse(*pair)
    except InputError as error:
        return None, f"No pulse was sought: {error}"
    if not found.is_pulse:
        return found, "No pulse, by Shahi and Baker (2014)"
    direction = f"{found.angle:.0f} degrees from the first horizontal towards the second"
    return found, f"Pulse of period {found.period:.3g} s, at {direction}, with a PGV of {found.pgv:.3g} cm/s"


def export(
    suite: Annotated[Path, Argument(help="A suite from `bayes-gm simulate`.")],
    output: Annotated[Path, Option("--output", "-o", help="The folder to write into.")],
    format: Annotated[
        str, Option(help="at2 (in g); csv, opensees or mseed (in cm/s^2); or table, for summary.csv alone.")
    ] = "at2",
) -> None:
    """Write each record of a suite to a file of its own, and a table of their parameters and measures."""
    from bayes_gm.io.stores.suites import open_suite

    with open_suite(suite) as dataset:
        paths = gm.export(dataset, output, format)
    if format.lower() == "table":
        print(f"Wrote {paths[0]}")
    else:
        print(f"Wrote {counted(len(paths), 'record file')} and summary.csv to {output}")
