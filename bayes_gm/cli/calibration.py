"""Commands that fit records and calibrate models."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, cast

from typer import Argument, Option

import bayes_gm as gm
from bayes_gm.cli.options import (
    NOT_CONVERGED,
    Channel,
    Inventory,
    Output,
    Quiet,
    RecordDt,
    Scheduler,
    Seed,
    SkipBad,
    Units,
    Workers,
    check_output,
    chosen_cluster,
)
from bayes_gm.errors import counted

if TYPE_CHECKING:
    from bayes_gm.workflows.calibration.measure_rows import Horizontal

Prior = Annotated[str | None, Option(help="recalibrated (the default), recalibrated-1, published or a file.")]
FavoursStrong = Annotated[bool, Option("--favours-strong", help="Correct for weak records having been left out.")]
HorizontalKind = Annotated[
    str, Option(help="What the tables' spectra and peaks are: rotd50, geometric-mean, larger or rotd100.")
]
Config = Annotated[
    Path | None, Option(help="A TOML file of predictors, link and prior widths; by default the prior's.")
]


def fit(
    source: Annotated[Path, Argument(help="A record file, or a flatfile.")],
    output: Annotated[Path, Option("--output", "-o", help="NetCDF, or a table of parameters if it ends in .csv.")],
    estimator: Annotated[str, Option(help="quasi-likelihood, whittle or moments.")] = "quasi-likelihood",
    method: Annotated[str, Option(help="laplace, svi or nuts.")] = "laplace",
    link: Annotated[str, Option(help="centred; log; broadband, with a low-frequency lobe; or husid.")] = "centred",
    lowest_hz: Annotated[float, Option(help="Lowest usable frequency.")] = 0,
    highest_hz: Annotated[float, Option(help="Highest usable frequency.")] = float("inf"),
    pulses: Annotated[
        str, Option(help="ignore; measure, to fit each near-fault pulse too; or separate, to fit the rest without it.")
    ] = "ignore",
    units: Units = None,
    record_dt: RecordDt = None,
    channel: Channel = None,
    inventory: Inventory = None,
    skip_bad: SkipBad = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    seed: Seed = 0,
    quiet: Quiet = False,
) -> int:
    """Fit the ten-parameter TFPSD to records. After an interruption, the same command goes on where it stopped."""
    check_output(output, source)
    result = gm.fit(
        source,
        estimator=cast(Literal["quasi-likelihood", "whittle", "moments"], estimator),
        method=cast(Literal["laplace", "svi", "nuts"], method),
        link=link,
        usable_hz=(lowest_hz, highest_hz),
        pulses=cast(Literal["ignore", "measure", "separate"], pulses),
        units=units,
        dt=record_dt,
        channel=channel,
        inventory=inventory,
        skip_bad=skip_bad,
        cluster=chosen_cluster(workers, scheduler),
        checkpoint=output.with_name(f"{output.name}.partial"),
        seed=seed,
        progress=not quiet,
    )
    result.save(output)
    if len(result) == 1:
        print(f"Best values and 90 % intervals\n{result.summary().to_string(float_format='{:.4g}'.format)}")
    print(f"Wrote {counted(len(result), 'fit')} to {output}")
    return 0 if result.converged else NOT_CONVERGED


def calibrate(
    source: Annotated[list[Path], Argument(help="Flatfiles of waveforms or measures, or what `bayes-gm fit` wrote.")],
    output: Output,
    prior: Prior = None,
    config: Config = None,
    favours_strong: FavoursStrong = False,
    region: Annotated[
        str | None, Option(help="That of rows which name none; by default the prior's own, or local.")
    ] = None,
    horizontal: HorizontalKind = "rotd50",
    forecast: Annotated[
        bool | None, Option(help="Whether waveforms teach a forecast too; by default as the prior or --config says.")
    ] = None,
    texture: Annotated[
        bool | None, Option(help="Whether the model learns a texture; by default as the prior or --config says.")
    ] = None,
    texture_only: Annotated[
        bool, Option("--texture-only", help="Learn only the texture, and keep the prior's backbone; by default off.")
    ] = False,
    skip_bad: SkipBad = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    units: Units = None,
    record_dt: RecordDt = None,
    chains: Annotated[int | None, Option(help="Number of chains; by default 4.")] = None,
    warmup: Annotated[int | None, Option(help="Warm-up steps in each chain; by default 80.")] = None,
    draws: Annotated[
        int | None, Option(help="Draws in each chain; by default 600, and up to 1,800 until they converge.")
    ] = None,
    target_acceptance: Annotated[float | None, Option(help="By default 0.85. Raise it if steps diverge.")] = None,
    seed: Seed = 0,
    quiet: Quiet = False,
) -> int:
    """Update a model with records. After an interruption, the same command goes on where it stopped."""
    check_output(output, *source, config)
    base = gm.load_model(prior)
    checkpoint = output.with_name(f"{output.name}.checkpoint")
    hierarchy = gm.load_hierarchy(config, base.hierarchy) if config else base.hierarchy
    switches = {name: on for name, on in {"texture": texture, "forecast": forecast}.items() if on is not None}
    model = gm.calibrate(
        source,
        base,
        hierarchy=replace(hierarchy, **switches),  # type: ignore[arg-type]
        region=region,
        horizontal=cast("Horizontal", horizontal),
        favours_strong=favours_strong,
        texture_only=texture_only,
        skip_bad=skip_bad,
        cluster=chosen_cluster(workers, scheduler),
        units=units,
        dt=record_dt,
        chains=_chains(chains, warmup, draws, target_acceptance),
        seed=seed,
        checkpoint=checkpoint,
        progress=not quiet,
    )
    model.save(output)
    checkpoint.unlink(missing_ok=True)
    print(describe(model, output))
    return 0 if model.converged else NOT_CONVERGED


def coherence(
    stations: Annotated[list[Path], Argument(help="A table of stations for each earthquake.")],
    output: Output,
    align: Annotated[bool, Option(help="Shift the records to coincide first, which removes wave passage.")] = True,
    units: Units = None,
    record_dt: RecordDt = None,
    seed: Seed = 0,
    quiet: Quiet = False,
) -> int:
    """Fit the ten coherence coefficients to dense arrays."""
    check_output(output, *stations)
    model = gm.calibrate_coherence(stations, align=align, units=units, dt=record_dt, seed=seed, progress=not quiet)
    model.save(output)
    print(model.summary().to_string(float_format="{:.3g}".format))
    print(f"{model.diagnostics.verdict}\nWrote {output}")
    return 0 if model.converged else NOT_CONVERGED


def describe(model: "gm.Model", path: Path) -> str:
    """A calibration's verdict, and what it was made from."""
    assert model.fits is not None and model.diagnostics is not None
    components = counted(model.fits.sizes["fit"], "component")
    earthquakes = counted(len(set(model.fits["event_id"].values)), "earthquake")
    text = f"{model.diagnostics.verdict}\nWrote {path}, from {components} of {earthquakes}"
    if "texture_data" in model.groups:
        text += f"; its texture is from {counted(model.groups['texture_data'].sizes['fit'], 'component')}"
    return f"{text}\n{model.forecast_extent}" if model.hierarchy.forecast else text


def _chains(chains: int | None, warmup: int | None, draws: int | None, target_acceptance: float | None) -> "gm.Chains":
    """The default chains, changed by the options. Chains of a given length are not extended."""
    default = gm.Chains()
    return replace(
        default,
        chains=default.chains if chains is None else chains,
        warmup=default.warmup if warmup is None else warmup,
        draws=default.draws if draws is None else draws,
        target_acceptance=default.target_acceptance if target_acceptance is None else target_acceptance,
        extensions=default.extensions if draws is None else 0,
    )
