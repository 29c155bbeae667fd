"""Options that several commands share."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

import bayes_gm as gm
from bayes_gm.errors import InputError
from bayes_gm.io.atomic import check_writable

# Exit statuses.
BAD_INPUT = 2
NOT_CONVERGED = 3

Output = Annotated[Path, Option("--output", "-o", help="The file to write.")]
Units = Annotated[str | None, Option(help="Units of a record that does not say, such as g or cm/s^2.")]
RecordDt = Annotated[float | None, Option(help="Time step in s of a record that does not say.")]
Channel = Annotated[str | None, Option(help="Of a file with several: its name, or its position from 0.")]
Inventory = Annotated[Path | None, Option(help="StationXML, for a record in counts.")]
SkipBad = Annotated[bool, Option("--skip-bad", help="Leave out the flatfile's bad rows, and note them in the output.")]
Workers = Annotated[int | None, Option(help="Start a local Dask cluster with this many workers; by default none.")]
Scheduler = Annotated[str | None, Option(help="The address of your own Dask scheduler.")]
Region = Annotated[
    str | None, Option(help="A region that the model knows, such as california; by default its own, or a new one.")
]
Ruptured = Annotated[
    float | None,
    Option(help="Length ruptured towards the site, km: along strike, or up a dipping fault. By default averaged over."),
]
RuptureAngle = Annotated[
    float | None,
    Option(help="Angle between that direction and the path to the site, 0 to 90 degrees. By default averaged over."),
]
Strike = Annotated[
    float | None,
    Option(help="Degrees from north. H1 is then fault-normal and H2 parallel; by default they lie at random."),
]
Pulses = Annotated[str | None, Option(help="Near-fault pulses: auto (the default: by their chance), always or never.")]
Rjb = Annotated[float | None, Option(help="Joyner-Boore distance, km; by default a typical one.")]
DisaggregationFile = Annotated[
    Path | None,
    Option(help="With --vs30: each record draws its magnitude and distance from this hazard file. By default none."),
]
Magnitude = Annotated[float | None, Option(help="Moment magnitude. A single scenario needs it; no default.")]
Rrup = Annotated[float | None, Option(help="Rupture distance, km. A single scenario needs it; no default.")]
Vs30 = Annotated[float | None, Option(help="Vs30, m/s. A single scenario needs it; no default.")]
Mechanism = Annotated[str | None, Option(help="strike-slip (the default), reverse or normal.")]
Epistemic = Annotated[bool, Option(help="Whether records take their own posterior draws.")]
Station = Annotated[
    str | None, Option(help="Use the term of this recording station, by its name; by default a new one.")
]
Seed = Annotated[int, Option(help="Seed of the random numbers.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Show no progress bars.")]


def write_result(record: "gm.Record", output: Path) -> None:
    """As AT2 or CSV, by the file's name. The user named the CSV after its record, so it needs no station code."""
    if output.suffix.lower() == ".at2":
        gm.write_record(record, output, "at2")
    else:
        gm.write_record(replace(record, metadata=record.metadata | {"station": None}), output, "csv")


def chosen_cluster(workers: int | None, scheduler: str | None) -> int | str | None:
    """What the workflows take as ``cluster``."""
    if workers is not None and scheduler is not None:
        raise InputError("--workers does not go with --scheduler: give one")
    return scheduler if workers is None else workers


def check_output(output: Path, *inputs: Path | None) -> None:
    """Refuse, before any long work, an output that cannot be written or that would destroy an input."""
    check_writable(output)
    existing_inputs = [path for path in inputs if path and path.exists()]
    if output.exists() and any(output.samefile(path) for path in existing_inputs):
        raise InputError(f"{output}: is also an input; give the output another name")


def parse_periods(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"--periods {text} is not a list of numbers: write it like 0.2,1,3") from None
