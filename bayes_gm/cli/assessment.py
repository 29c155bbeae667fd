"""Commands that judge a model."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, cast

from typer import Argument, Option

import bayes_gm as gm
from bayes_gm.cli.calibration import Config, FavoursStrong, HorizontalKind
from bayes_gm.cli.options import NOT_CONVERGED, Quiet, Region, Rjb, Seed, SkipBad, check_output, parse_periods
from bayes_gm.errors import counted

if TYPE_CHECKING:
    import pandas as pd

    from bayes_gm.workflows.calibration.measure_rows import Horizontal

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
    of_backbones, title = loaded.summary(), "Posterior means"
    print(repr(loaded))
    if loaded.hierarchy.forecast:
        print(loaded.forecast_extent)
        _print_means(f"{title} of the forecast", loaded.forecast_summary(), loaded.hierarchy.forecast_predictors)
        title += " of the waveforms' shape, before the forecast steers it"
    _print_means(title, of_backbones, loaded.hierarchy.predictors)
    for kind in ("prior", "posterior"):
        table = gm.predictive_check(loaded, kind, seed=seed)
        print(f"\n{kind.capitalize()} predictive check\n{table.round(2).to_string()}")
    print("\nAbout 0.9 of the fits should be covered. A p-value near 0 or 1 marks a statistic that is not reproduced.")
    return 0 if loaded.converged else NOT_CONVERGED


def _print_means(title: str, summary: "pd.DataFrame", predictors: tuple[str, ...]) -> None:
    labels = {formula: f"x{number}" for number, formula in enumerate(predictors, 1)}
    means = summary["mean"].unstack(sort=False).rename(columns=labels)
    print(f"\n{title}\n{means.round(2).to_string()}\n")
    for formula, label in labels.items():
        print(f"{label} = {formula}")


def cross_validate(
    flatfile: Annotated[list[Path], Argument(help="A flatfile of waveforms, or any number of tables of measures.")],
    output: Annotated[Path | None, Option("--output", "-o", help="A NetCDF file for every record's scores.")] = None,
    prior: Annotated[str, Option(help="published, recalibrated or a model file.")] = "published",
    config: Config = None,
    favours_strong: FavoursStrong = False,
    skip_bad: SkipBad = False,
    fits: Annotated[Path | None, Option(help="Stored fits of the flatfile, to save fitting it again.")] = None,
    folds: Annotated[int, Option(help="Number of groups of earthquakes.")] = 10,
    method: Annotated[str, Option(help="nuts, or laplace, which is faster.")] = "nuts",
    in_range: Annotated[bool, Option("--in-range", help="Score only records in the published model's range.")] = False,
    n: Annotated[int, Option("-n", help="Simulations for each record. The default falls on large tables.")] = 60,
    periods: Annotated[
        str | None, Option(help="To score, in s, such as 0.01,1,10; by default ten from 0.1 to 3.")
    ] = None,
    horizontal: HorizontalKind = "rotd50",
    seed: Seed = 0,
    quiet: Quiet = False,
) -> None:
    """Score a calibration on earthquakes that it has not seen, beside the published and NGA-West2 models."""
    if output:
        check_output(output, *flatfile, fits, config)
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
        horizontal=cast("Horizontal", horizontal),
        seed=seed,
        progress=not quiet,
        **({} if periods is None else {"periods": parse_periods(periods)}),  # type: ignore[arg-type]
    )
    measure, item = ("PSA", "component") if result.others is None else ("RotD50", "record")
    span = f"{float(result.scores['period'].min()):g} to {float(result.scores['period'].max()):g} s"
    print(f"Scores of ln {measure}, {span}, on {counted(result.scores.sizes['file'], item)}; a lower CRPS is better")
    tables = [result.summary()] if result.others is None else [result.summary(), result.by_table(), result.by_measure()]
    print("\n\n".join(table.round(3).to_string() for table in tables))
    if output:
        result.save(output)


def variance(
    magnitude: Annotated[float, Option(help="Moment magnitude.")],
    rrup: Annotated[float, Option(help="Rupture distance, km.")],
    vs30: Annotated[float, Option(help="Vs30, m/s.")],
    mechanism: Annotated[str, Option(help="strike-slip, reverse or normal.")] = "strike-slip",
    rjb: Rjb = None,
    region: Region = None,
    model: Annotated[str | None, Option(help="published, recalibrated (the default) or a model file.")] = None,
    n: Annotated[int, Option("-n", help="Records for each part.")] = 1000,
    seed: Seed = 0,
    quiet: Quiet = False,
) -> None:
    """Split the variance of ln PSA into epistemic, inter-event, intra-event and phase parts."""
    scenario = gm.Scenario(magnitude, rrup, vs30, mechanism, rjb, region or "")
    split = gm.variance_split(model, scenario, n=n, seed=seed, progress=not quiet)
    print(split.round(3).to_string())
