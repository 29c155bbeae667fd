"""The command that corrects a raw record."""

import warnings
from pathlib import Path
from typing import Annotated, Literal, cast

from typer import Argument, Option

import bayes_gm as gm
from bayes_gm.cli.options import Channel, Inventory, RecordDt, Units, check_output, write_result


def process(
    record: Annotated[Path, Argument(help="A record file.")],
    output: Annotated[Path, Option("--output", "-o", help="A CSV file in cm/s^2, or an AT2 file in g.")],
    baseline: Annotated[str, Option(help="auto (an offset, a trend or steps), mean or none.")] = "auto",
    highpass: Annotated[
        float | None,
        Option(
            help="Lower corner in Hz, which removes permanent displacement; 0 for none. By default only noise is cut."
        ),
    ] = None,
    lowpass: Annotated[float | None, Option(help="Upper corner in Hz; by default none.")] = None,
    order: Annotated[int, Option(help="Poles of the Butterworth filter.")] = 4,
    taper: Annotated[float, Option(help="The largest share of each end that is tapered before filtering.")] = 0.05,
    keep_pads: Annotated[
        bool, Option("--keep-pads", help="Keep the filter's ringing before and after the record.")
    ] = False,
    units: Units = None,
    record_dt: RecordDt = None,
    channel: Channel = None,
    inventory: Inventory = None,
) -> None:
    """Correct a record's baseline, then taper and band-pass it. Permanent displacement is kept unless you filter."""
    from bayes_gm.io.records.drift import DriftWarning

    check_output(output, record, inventory)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DriftWarning)
        raw = gm.read(record, units=units, dt=record_dt, channel=channel, inventory=inventory)
    clean = gm.process(
        raw,
        baseline=cast(Literal["auto", "mean", "none"], baseline),
        highpass="auto" if highpass is None else highpass or None,
        lowpass=lowpass,
        order=order,
        taper=taper,
        keep_pads=keep_pads,
    )
    write_result(clean, output)
    print(f"{record.name}: {clean.metadata['processed']}")
    print(_peaks(clean))
    print(f"Wrote {output}")


def _peaks(record: "gm.Record") -> str:
    from bayes_gm.workflows.processing.baseline import integrated

    velocity = integrated(record.acceleration, record.dt)
    displacement = integrated(velocity, record.dt)
    final = round(displacement[-1], 3) + 0  # adding zero turns -0 into 0
    return (
        f"PGA {record.pga:.4g} cm/s^2, PGV {abs(velocity).max():.4g} cm/s, PGD {abs(displacement).max():.4g} cm, "
        f"final displacement {final:.4g} cm"
    )
