"""Fit the TFPSD to one record or to a catalogue."""

import json
from collections.abc import Iterator
from functools import partial
from itertools import starmap
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from bayes_gm.errors import InputError, counted
from bayes_gm.inference.record.flags import MEANINGS
from bayes_gm.inference.record.observation import BAND_CENTRES, Observation
from bayes_gm.io.paths import PathLike, local_path
from bayes_gm.jax_settings import standard_settings
from bayes_gm.population.links import CENTRED, LOG, Link, get_link
from bayes_gm.population.measure_grid import PGV
from bayes_gm.results.attributes import Attributes
from bayes_gm.results.fit import SCENARIO_NUMBERS, SHAPE_COLUMNS, TEXT_COLUMNS, TIME_COLUMNS, Fit
from bayes_gm.results.provenance import provenance
from bayes_gm.results.record import Record
from bayes_gm.workflows.checks import check_choice, check_seed, some_of, warn
from bayes_gm.workflows.execution.chunks import Outcome, Runner
from bayes_gm.workflows.execution.cluster import Cluster, connected
from bayes_gm.workflows.execution.progress import progress_bar
from bayes_gm.workflows.fitting.assembly import StackedFits, assemble
from bayes_gm.workflows.fitting.catalogue import Row, Sources, catalogue, input_hashes, is_vertical, map_records
from bayes_gm.workflows.fitting.one_fit import examine, fit_one
from bayes_gm.workflows.fitting.pulses import PulseUse, catalogue_pulses

ESTIMATORS = ("quasi-likelihood", "whittle", "moments")
METHODS = ("laplace", "svi", "nuts")
_DRAWS_OF_ONE, _DRAWS_OF_MANY = 2000, 400  # for each record, from a normal approximation
_HOUR_S = 3600
_LAPLACE_CHUNK = 8  # records to a task; the other methods take seconds for one


@standard_settings(x64=False)
def fit(
    source: Sources,
    *,
    estimator: Literal["quasi-likelihood", "whittle", "moments"] = "quasi-likelihood",
    method: Literal["laplace", "svi", "nuts"] = "laplace",
    link: str = "centred",
    usable_hz: tuple[float, float] = (0, np.inf),
    units: str | None = None,
    dt: float | None = None,
    channel: str | int | None = None,
    inventory: PathLike | None = None,
    skip_bad: bool = False,
    cluster: Cluster = None,
    checkpoint: PathLike | None = None,
    pulses: PulseUse = "ignore",
    seed: int = 0,
    progress: bool = False,
) -> Fit:
    """Fit the ten parameters of the TFPSD to each record, horizontal or vertical, with their uncertainty.

    Args:
        source: A `Record`, a record's file, a list of either, or a flatfile as a path or a DataFrame.
        estimator: Whittle's likelihood suits synthetic records only. "moments" is that of Cui (2020), section 4.4.1.
        method: How the posterior is found. "svi" and "nuts" take seconds for each record.
        link: "broadband" adds the low-frequency lobe to the ten parameters. "husid" fits a `HusidFilter`.
        usable_hz: Bands outside this range in Hz, or outside a flatfile row's, are left out of the fit.
        units: As for `read`, where a flatfile's row does not give them.
        dt: The time step in s, likewise.
        channel: The channel to read, likewise.
        inventory: The instrument responses, likewise.
        skip_bad: Leave out bad rows, with a warning. ``Fit.left_out`` lists them.
        cluster: A number of local Dask workers, a scheduler's address, or a ``distributed.Client``.
        checkpoint: A folder that keeps finished chunks, from which the same call goes on after an interruption.
        pulses: "measure" finds and fits each record's near-fault pulse, in the columns ``pulse*``. "separate" also fits the
            parameters to the rest. Horizontals that share a flatfile's ``record_id`` are searched as a pair.
        seed: Of the posterior draws.
        progress: Whether to show progress bars.

    Returns:
        A table with a row for each record, and posterior draws. Doubtful fits are flagged, with a warning.

    Examples:
        >>> import bayes_gm as gm
        >>> fits = gm.fit("flatfile.csv", link="broadband")  # doctest: +SKIP
        >>> fits.save("fits.nc")  # doctest: +SKIP
    """
    check_choice("the estimator", estimator, ESTIMATORS)
    check_choice("the method", method, METHODS)
    check_choice("the use of pulses", pulses, ("ignore", "measure", "separate"))
    check_seed(seed)
    _check_estimator(estimator, method, get_link(link))
    rows = catalogue(source, units=units, dt=dt, channel=channel, inventory=inventory)
    folder = local_path(checkpoint) if checkpoint else None
    fresh = not (folder and folder.exists())
    with connected(cluster) as client:
        runner = Runner(client, folder)
        examine_all = partial(_examine_all, runner, usable_hz)
        try:
            rows, examined = map_records(rows, examine_all, "Reading records", progress, skip_bad)
        except InputError:
            if fresh:  # refused input leaves nothing behind
                runner.clear()
            raise
        attrs = provenance("fits", seed, input_hashes(rows), estimator=estimator, method=method, link=link)
        attrs["left_out"] = json.dumps(rows.attrs["left_out"])
        table = (
            _table(rows, examined) if pulses == "ignore" else _with_pulses(rows, examined, usable_hz, pulses, progress)
        )
        result = fit_cells(table, attrs, get_link(link), estimator, method, progress, runner)
    runner.clear()
    _warn_of_flags(result)
    return result


def _warn_of_flags(result: Fit) -> None:
    for flag, meaning in MEANINGS.items():
        names = [name for name, flags in result.flags.items() if flag in flags]
        if names:
            verb = "is" if len(names) == 1 else "are"
            share = f"{len(names):,} of {counted(len(result), 'fit')}"
            warn(f"{share} {verb} flagged '{flag}', as {meaning}: {some_of(names)}")


def _examine_all(
    runner: Runner, usable_hz: tuple[float, float], records: Iterator[tuple[Record, Row]]
) -> Iterator[Outcome | InputError]:
    def arguments(record: Record, row: Row) -> tuple[str, np.ndarray, float, float, float, bool, float]:
        lowest = np.fmax(row.lowest_usable_hz, usable_hz[0])
        highest = np.fmin(row.highest_usable_hz, usable_hz[1])
        vertical = is_vertical(record, getattr(row, "component", ""))
        clock = record.start_time.timestamp() % _HOUR_S if record.start_time else 0.0
        return row.file, record.acceleration, record.dt, lowest, highest, vertical, clock

    for outcome in runner.map(examine, starmap(arguments, records)):
        yield InputError(str(outcome["problem"])) if "problem" in outcome else outcome


def _with_pulses(
    rows: pd.DataFrame, examined: list[Outcome], usable_hz: tuple[float, float], use: PulseUse, progress: bool
) -> xr.Dataset:
    whole = _table(rows, examined)
    columns, rests = catalogue_pulses(
        rows, np.exp(whole["measures"].values[:, PGV]), whole["vertical"].values, progress
    )
    if use == "separate":
        examined = list(examined)
        with_rows = zip(rests.values(), rows.loc[list(rests)].itertuples(), strict=True)
        for index, outcome in zip(rests, _examine_all(Runner(), usable_hz, with_rows), strict=True):
            if isinstance(outcome, InputError):
                raise InputError(f"without its pulse, {outcome}")
            examined[index] = outcome | {"measures": examined[index]["measures"]}
        columns["pulse_removed"] = rows.index.isin(list(rests))
    return _table(rows, examined).assign({name: ("fit", values.to_numpy()) for name, values in columns.items()})


def _table(rows: pd.DataFrame, examined: list[Outcome]) -> xr.Dataset:
    columns = {name: np.array([outcome[name] for outcome in examined]) for name in examined[0]}
    return xr.Dataset(
        {
            **{name: ("fit", rows[name].to_numpy(str)) for name in (*TEXT_COLUMNS, "region")},
            **{name: ("fit", rows[name].to_numpy(float)) for name in SCENARIO_NUMBERS},
            **{f"recorded_{name}": ("fit", columns[name]) for name in ("pga", "energy", "duration")},
            **{name: ("fit", values) for name, values in zip(SHAPE_COLUMNS, columns["shape"].T, strict=True)},
            **{name: ("fit", values) for name, values in zip(TIME_COLUMNS, columns["times"].T, strict=True)},
            "vertical": ("fit", columns["vertical"]),
            "record_flags": ("fit", columns["flags"]),
            "shares": (("fit", "band", "bin"), columns["shares"]),
            "usable": (("fit", "band"), columns["usable"]),
            "step_edges": (("fit", "edge"), columns["step_edges"]),
            "profile": (("fit", "coordinate"), columns["profile"].astype(np.float32)),
            "measures": (("fit", "measure"), columns["measures"].astype(np.float32)),
        },
        {"band": BAND_CENTRES},
    )


def fit_cells(
    table: xr.Dataset,
    attrs: Attributes,
    link: Link,
    estimator: str,
    method: str = "laplace",
    progress: bool = False,
    runner: Runner | None = None,
) -> Fit:
    """Fit the cell energies that a table holds, which needs no waveforms."""
    _check_estimator(estimator, method, link)
    observations = _observations(table)
    scale = CENTRED if link is LOG else link  # on the log scale the search is slow, and the posterior far from normal
    draws = _DRAWS_OF_ONE if len(observations) == 1 else _DRAWS_OF_MANY
    settings = (scale.name, estimator, method, draws, int(attrs["seed"]))
    items = [(observation, *settings, index) for index, observation in enumerate(observations)]
    chunk = _LAPLACE_CHUNK if method == "laplace" else 1

    outcomes = []
    with progress_bar("Fitting records", len(observations), progress) as done:
        for outcome in (runner or Runner()).map(fit_one, items, chunk):
            outcomes.append(outcome)
            done(len(outcomes))
    fits = StackedFits.of(outcomes)
    if not fits.finite.all():
        names = some_of(table["file"].values[~fits.finite])
        raise InputError(f"{names}: the fit is not finite; check that it is an earthquake record, or leave it out")
    return assemble(table, attrs, link, scale, estimator, fits)


def _observations(table: xr.Dataset) -> list[Observation]:
    names = ("shares", "usable", "step_edges", "recorded_energy", "recorded_duration")
    rows = zip(*(table[name].values for name in names), strict=True)
    return [Observation(*map(np.asarray, row)) for row in rows]


def _check_estimator(estimator: str, method: str, link: Link) -> None:
    if estimator == "moments" and (method != "laplace" or link not in (CENTRED, LOG)):
        raise InputError(
            "moments have no likelihood, and fit the ten parameters only: use method laplace and link centred"
        )
