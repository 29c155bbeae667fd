"""Commands that judge a model."""

from pathlib import Path
from typing import Annotated, Literal, cast

from typer import Argument, Option

import bayes_gm as gm
from bayes_gm.cli.calibration import Config, FavoursStrong
from bayes_gm.cli.options import NOT_CONVERGED, Quiet, Rjb, Seed, SkipBad, check_output
from bayes_gm.errors import counted

ModelName = Annotated[str, Argument(help="published, recalibrated or a model file.")]


def report(
    source: Annotated[str, Argument(help="Fits, a model, a coherence model or a suite; or published or recalibrated.")],
    output: Annotated[Path, Option("--output", "-o", help="The page to write.")] = Path("report.html"),
    quiet: Quiet = False,
) -> None:
    """Write one self-contained HTML page: a verdict, figures, and how to reproduce the file."""
    check_output(output, Path(source))
    gm.write_report(source, output, progress=not quiet)
    print(f"Wrote {output}")


def check(model: ModelName = "recalibrated", seed: Seed = 0) -> int:
    """Print a model's convergence verdict, its coefficients, and prior and posterior predictive checks."""
    loaded = gm.load_model(model)
    labels = {formula: f"x{number}" for number, formula in enumerate(loaded.hierarchy.predictors, 1)}
    means = loaded.summary()["mean"].unstack(sort=False).rename(columns=labels)
    print(f"{loaded!r}\n\nPosterior means\n{means.round(2).to_string()}\n")
    for formula, label in labels.items():
        print(f"{label} = {formula}")
    for kind in ("prior", "posterior"):
        table = gm.predictive_check(loaded, kind, seed=seed)
        print(f"\n{kind.capitalize()} predictive check\n{table.round(2).to_string()}")
    print("\nAbout 0.9 of the fits should be covered. A p-value near 0 or 1 marks a statistic that is not reproduced.")
    return 0 if loaded.converged else NOT_CONVERGED


def cross_validate(
    flatfile: Annotated[Path, Argument(help="The records.")],
    output: Annotated[Path | None, Option("--output", "-o", help="A NetCDF file for every record's scores.")] = None,
    prior: Annotated[str, Option(help="published, recalibrated or a model file.")] = "published",
    config: Config = None,
    favours_strong: FavoursStrong = False,
    skip_bad: SkipBad = False,
    fits: Annotated[Path | None, Option(help="Stored fits of the flatfile, to save fitting it again.")] = None,
    folds: Annotated[int, Option(help="Number of groups of earthquakes.")] = 10,
    method: Annotated[str, Option(help="nuts, or laplace, which is faster.")] = "nuts",
    in_range: Annotated[bool, Option("--in-range", help="Score only records in the published model's range.")] = False,
    n: Annotated[int, Option("-n", help="Simulations for each record.")] = 60,
    seed: Seed = 0,
    quiet: Quiet = False,
) -> None:
    """Score a calibration on earthquakes that it has not seen, beside the published and NGA-West2 models."""
    if output:
        check_output(output, flatfile, fits, config)
    base = gm.load_model(prior)
    result = gm.cross_validate(
        flatfile,
        base,
        hierarchy=gm.load_hierarchy(config, base.hierarchy) if config else None,
        favours_strong=favours_strong,
        skip_bad=skip_bad,
        fits=fits,
        folds=folds,
        method=cast(Literal["nuts", "laplace"], method),
        in_range=in_range,
        n=n,
        seed=seed,
        progress=not quiet,
    )
    components = counted(result.scores.sizes["file"], "component")
    print(f"Scores of ln PSA, 0.1 to 3 s, on {components}; a lower CRPS is better")
    print(result.summary().round(3).to_string())
    if output:
        result.save(output)


def variance(
    magnitude: Annotated[float, Option(help="Moment magnitude.")],
    rrup: Annotated[float, Option(help="Rupture distance, km.")],
    vs30: Annotated[float, Option(help="Vs30, m/s.")],
    mechanism: Annotated[str, Option(help="strike-slip, reverse or normal.")] = "strike-slip",
    rjb: Rjb = None,
    model: Annotated[str | None, Option(help="published, recalibrated (the default) or a model file.")] = None,
    n: Annotated[int, Option("-n", help="Records for each part.")] = 1000,
    seed: Seed = 0,
    quiet: Quiet = False,
) -> None:
    """Split the variance of ln PSA into epistemic, inter-event, intra-event and phase parts."""
    scenario = gm.Scenario(magnitude, rrup, vs30, mechanism, rjb)
    split = gm.variance_split(model, scenario, n=n, seed=seed, progress=not quiet)
    print(split.round(3).to_string())
