"""The command that compares a model's records with recorded ones."""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import bayes_gm as gm
from bayes_gm.cli.options import Quiet, RecordDt, Seed, SkipBad, Units, check_output


def validate(
    flatfile: Annotated[Path, Argument(help="The records, with their scenarios.")],
    output: Annotated[Path, Option("--output", "-o", help="The page to write.")] = Path("validation.html"),
    model: Annotated[
        str | None, Option(help="recalibrated (the default), recalibrated-1, published or a file.")
    ] = None,
    n: Annotated[int, Option("-n", help="Simulations for each record.")] = 10,
    units: Units = None,
    record_dt: RecordDt = None,
    skip_bad: SkipBad = False,
    seed: Seed = 0,
    quiet: Quiet = False,
) -> None:
    """Simulate each record's scenario, and write one page that compares the simulated records with the recorded."""
    check_output(output, flatfile, Path(model) if model else None)
    validation = gm.validate(
        flatfile, model, n=n, seed=seed, units=units, dt=record_dt, skip_bad=skip_bad, progress=not quiet
    )
    gm.write_report(validation, output)

    print(f"Validation of {validation.name}: {validation.extent}\n")
    for measure, row in validation.verdict.iterrows():
        error = "" if math.isnan(row["se"]) else f"+/- {row['se']:.3f}"
        print(f"{row['verdict']:<9}{row['value']:6.3f} {error:<10} {measure}\n{'':27}{row['yardstick']}")
    print("", *validation.notes, f"Wrote {output}", sep="\n")
