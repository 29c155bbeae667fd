"""The whole job, on records that any user can install."""

from pathlib import Path
from typing import Annotated

from typer import Option

import bayes_gm as gm
from bayes_gm.cli.calibration import describe
from bayes_gm.cli.options import NOT_CONVERGED, Quiet, Seed


def demo(
    output: Annotated[Path, Option("--output", "-o", help="The folder to write into.")] = Path("demo"),
    seed: Seed = 0,
    quiet: Quiet = False,
) -> int:
    """Calibrate on the FEMA P695 far-field records, simulate a scenario, and write a figure and a report."""
    from bayes_gm.io.tables.catalogues import read_flatfile
    from bayes_gm.report.overview import save_overview

    flatfile = gm.example_flatfile(output / "fema-p695")
    model = gm.calibrate(flatfile, "published", seed=seed, progress=not quiet)
    model.save(output / "model.nc")
    print(describe(model, output / "model.nc"))

    suite = gm.simulate(model, gm.Scenario(magnitude=7, rrup=15, vs30=350), n=200, seed=seed, progress=not quiet)
    gm.save_suite(suite, output / "suite.nc")
    gm.export(suite.isel(record=slice(20)), output / "records")
    similar = read_flatfile(flatfile).query("6.8 < magnitude < 7.2 and 10 < rrup_km < 20")
    title = "M 7, 15 km, Vs30 350 m/s, calibrated on the FEMA P695 far-field set"
    save_overview(suite, [gm.read(path) for path in similar["path"]], title, output / "suite.png")
    print(
        f"Wrote 200 records to {output / 'suite.nc'}, the first 20 to {output / 'records'}, and {output / 'suite.png'}"
    )
    gm.write_report(output / "model.nc", output / "report.html", progress=not quiet)
    print(f"Open {output / 'report.html'}")
    return 0 if model.converged else NOT_CONVERGED
