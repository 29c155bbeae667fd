"""Commands that read and write record files."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import bayes_gm as gm
from bayes_gm.cli.options import Inventory, RecordDt, Units
from bayes_gm.errors import counted


def info(
    file: Annotated[Path, Argument(help="A record file.")],
    as_json: Annotated[
        bool, Option("--json", help="Print a list of {channel, npts, dt, pga, vertical}; pga in cm/s^2.")
    ] = False,
    units: Units = None,
    record_dt: RecordDt = None,
    inventory: Inventory = None,
) -> None:
    """Describe a record file."""
    records = gm.read_channels(file, units=units, dt=record_dt, inventory=inventory)
    if as_json:
        fields = ("channel", "npts", "dt", "pga", "vertical")
        rows = [{name: getattr(record, name) for name in fields} for record in records]
        print(json.dumps(rows))
        return
    for record in records:
        line = f"{record.channel or file.name}: {record.npts} samples at {record.dt:g} s, PGA {record.pga:.5g} cm/s^2"
        if record.vertical:
            line += ", vertical"
        if record.sensor_place:
            line += f"; the sensor is {record.sensor_place}"
        print(line)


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
        print(f"Wrote {counted(len(paths), 'record')} and summary.csv to {output}")
