"""The whole job, on records that any user can install."""

from pathlib import Path
from typing import Annotated

from typer import Option

import bayes_gm as gm
from bayes_gm.cli.calibration import describe
from bayes_gm.cli.options import NOT_CONVERGED, Quiet, Seed

_SIMULATED_RECORDS = 200
_EXPORTED_RECORDS = 20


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

    # These records are too few to learn a texture from, so the suite takes the shipped model's.
    scenario = gm.Scenario(magnitude=7, rrup=15, vs30=350)
    suite = gm.simulate(model, scenario, n=_SIMULATED_RECORDS, seed=seed, texture=True, progress=not quiet)
    gm.save_suite(suite, output / "suite.nc")
    gm.export(suite.isel(record=slice(_EXPORTED_RECORDS)), output / "records")

    similar = read_flatfile(flatfile).query("6.8 < magnitude < 7.2 and 10 < rrup_km < 20")
    recorded = [gm.read(path) for path in similar["path"]]
    title = "M 7, 15 km, Vs30 350 m/s, calibrated on the FEMA P695 far-field set"
    save_overview(suite, recorded, title, output / "suite.png")
    print(
        f"Wrote {_SIMULATED_RECORDS} records to {output / 'suite.nc'}, "
        f"the first {_EXPORTED_RECORDS} to {output / 'records'}, and {output / 'suite.png'}"
    )

    gm.write_report(output / "model.nc", output / "report.html", progress=not quiet)
    print(f"Open {output / 'report.html'}")
    return 0 if model.converged else NOT_CONVERGED
