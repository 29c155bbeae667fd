"""Fit the TFPSD to one record or to a catalogue."""

import json
from collections.abc import Iterator
from functools import partial
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import xarray as xr

from bayes_gm.errors import InputError
from bayes_gm.inference.diagnostics import diagnose
from bayes_gm.inference.hierarchy.posterior import draws_dataset
from bayes_gm.inference.record.flags import MEANINGS, fit_flags
from bayes_gm.inference.record.laplace import Laplace
from bayes_gm.inference.record.observation import BAND_CENTRES, Observation
from bayes_gm.io.paths import PathLike, local_path
from bayes_gm.jax_settings import standard_settings
from bayes_gm.population.links import BROADBAND, CENTRED, HUSID, LOG, Link, get_link
from bayes_gm.results.fit import SCENARIO_NUMBERS, SHAPE_COLUMNS, TEXT_COLUMNS, Fit
from bayes_gm.results.provenance import provenance
from bayes_gm.results.record import Record
from bayes_gm.results.units import with_units
from bayes_gm.workflows.checks import check_choice, check_seed, some_of, warn
from bayes_gm.workflows.execution.chunks import Outcome, Runner
from bayes_gm.workflows.execution.cluster import Cluster, connected
from bayes_gm.workflows.execution.progress import progress_bar
from bayes_gm.workflows.fitting.catalogue import Sources, catalogue, input_hashes, is_vertical, map_records
from bayes_gm.workflows.fitting.one_fit import examine, fit_one

ESTIMATORS = ("quasi-likelihood", "whittle", "moments")
METHODS = ("laplace", "svi", "nuts")


class _Result(NamedTuple):
    laplace: Laplace
    draws: np.ndarray  # (chain, draw, parameter), on the fitting scale
    statistics: dict[str, np.ndarray]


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
    seed: int = 0,
    progress: bool = False,
) -> Fit:
    """Fit a `Record`, a list of them, a record's file, or every record of a flatfile.

    Args:
        estimator: Whittle's likelihood suits synthetic records only. "moments" is the estimator of the thesis.
        method: How the posterior is found. "svi" and "nuts" take seconds for each record.
        link: "broadband" adds the low-frequency lobe to the ten parameters. "husid" fits a `HusidFilter`.
        usable_hz: Bands outside this range, or outside a flatfile row's, are left out of the fit.
        units, dt, channel, inventory: As for `read`.
        skip_bad: Leave out bad rows, with a warning. ``Fit.left_out`` lists them.
        cluster: A number of local Dask workers, a scheduler's address, or a ``distributed.Client``.
        checkpoint: A folder that keeps finished chunks, from which the same call goes on after an interruption.
    """
    check_choice("the estimator", estimator, ESTIMATORS)
    check_choice("the method", method, METHODS)
    check_seed(seed)
    _check_estimator(estimator, method, get_link(link))
    rows = catalogue(source, units=units, dt=dt, channel=channel, inventory=inventory)
    folder = local_path(checkpoint) if checkpoint else None
    fresh = not (folder and folder.exists())
    with connected(cluster) as client:
        runner = Runner(client, folder)
        try:
            rows, examined = map_records(
                rows, partial(_examine_all, runner, usable_hz), "Reading records", progress, skip_bad
            )
        except InputError:
            if fresh:  # refused input leaves nothing behind
                runner.clear()
            raise
        attrs = provenance("fits", seed, input_hashes(rows), estimator=estimator, method=method, link=link)
        attrs["left_out"] = json.dumps(rows.attrs["left_out"])
        result = fit_cells(_table(rows, examined), attrs, get_link(link), estimator, method, progress, runner)
    runner.clear()
    for flag, meaning in MEANINGS.items():
        if names := [name for name, found in result.flags.items() if flag in found]:
            warn(f"{len(names)} of {len(result)} fits are flagged '{flag}', as {meaning}: {some_of(names)}")
    return result


def _examine_all(
    runner: Runner, usable_hz: tuple[float, float], records: Iterator[tuple[Record, Any]]
) -> Iterator[Outcome | InputError]:
    def described(record: Record, row: Any) -> tuple:
        band = np.fmax(row.lowest_usable_hz, usable_hz[0]), np.fmin(row.highest_usable_hz, usable_hz[1])
        vertical = hasattr(row, "line") and is_vertical(record, row.component)
        return row.file, record.acceleration, record.dt, *band, vertical

    for outcome in runner.map(examine, (described(*pair) for pair in records)):
        yield InputError(str(outcome["problem"])) if "problem" in outcome else outcome


def _table(rows: pd.DataFrame, examined: list[Outcome]) -> xr.Dataset:
    found = {name: np.array([outcome[name] for outcome in examined]) for name in examined[0]}
    return xr.Dataset(
        {
            **{name: ("fit", rows[name].to_numpy(str)) for name in TEXT_COLUMNS},
            **{name: ("fit", rows[name].to_numpy(float)) for name in SCENARIO_NUMBERS},
            **{f"recorded_{name}": ("fit", found[name]) for name in ("pga", "energy", "duration")},
            **{name: ("fit", values) for name, values in zip(SHAPE_COLUMNS, found["shape"].T, strict=True)},
            "record_flags": ("fit", found["flags"]),
            "shares": (("fit", "band", "bin"), found["shares"]),
            "usable": (("fit", "band"), found["usable"]),
            "step_edges": (("fit", "edge"), found["step_edges"]),
        },
        {"band": BAND_CENTRES},
    )


def fit_cells(
    table: xr.Dataset,
    attrs: dict[str, Any],
    link: Link,
    estimator: str,
    method: str = "laplace",
    progress: bool = False,
    runner: Runner | None = None,
) -> Fit:
    """Fit the cell energies that a table holds, which needs no waveforms."""
    _check_estimator(estimator, method, link)
    columns = [
        table[name].values for name in ("shares", "usable", "step_edges", "recorded_energy", "recorded_duration")
    ]
    observations = [Observation(*map(np.asarray, values)) for values in zip(*columns, strict=True)]
    scale = CENTRED if link is LOG else link  # on the log scale the search is slow, and the posterior far from normal
    draws = 2000 if len(observations) == 1 else 400

    items = [
        (own, scale.name, estimator, method, draws, int(attrs["seed"]), index) for index, own in enumerate(observations)
    ]
    results = []
    with progress_bar("Fitting records", len(observations), progress) as done:
        for result in (runner or Runner()).map(fit_one, items, 8 if method == "laplace" else 1):
            results.append(result)
            done(len(results))
    stacked: dict[str, Any] = {name: np.stack([result[name] for result in results]) for name in results[0]}
    found = _Result(Laplace(*(stacked.pop(name) for name in Laplace._fields)), stacked.pop("draws"), stacked)
    finite = np.isfinite(found.laplace.sampling_covariance).all((1, 2)) & np.isfinite(found.draws).all((1, 2, 3))
    if not finite.all():
        names = some_of(table["file"].values[~finite])
        raise InputError(f"{names}: the fit is not finite; check that it is an earthquake record, or leave it out")
    return _assemble(table, attrs, link, scale, estimator, found)


def _check_estimator(estimator: str, method: str, link: Link) -> None:
    if estimator == "moments" and (method != "laplace" or link not in (CENTRED, LOG)):
        raise InputError(
            "moments have no likelihood, and fit the ten parameters only: use method laplace and link centred"
        )


def _assemble(table: xr.Dataset, attrs: dict[str, Any], link: Link, scale: Link, estimator: str, found: _Result) -> Fit:
    fits = found.laplace
    with standard_settings(x64=True):
        estimate, slopes = jax.device_get(_change_link(fits.estimate[:, :-1], scale, link))
        points = np.concatenate([fits.mode[:, None, :-1], found.draws.reshape(len(estimate), -1, scale.size)], axis=1)
        targets = jax.device_get(_to_targets(points, scale))
    natural = {name: getattr(targets, name) for name in scale.parameters}
    shape = found.draws.shape[:3]
    variables = {name: np.moveaxis(values[:, 1:].reshape(shape), 0, -1) for name, values in natural.items()}
    groups = {
        "posterior": with_units(draws_dataset({k: (("fit",), v.astype(np.float32)) for k, v in variables.items()}))
    }
    converged = np.asarray(fits.converged)
    if found.statistics:
        groups["sample_stats"] = draws_dataset(
            {k: (("fit",), np.moveaxis(v, 0, -1)) for k, v in found.statistics.items()}
        )
        each = [diagnose(*(group.isel(fit=i) for group in groups.values())) for i in range(len(estimate))]
        converged = np.array([diagnostics.converged for diagnostics in each])
    rows = zip(table["record_flags"].values, np.asarray(fits.dispersion), converged, strict=True)
    matrix = ("fit", "parameter", "other")
    table = table.drop_dims(["parameter", "other"], errors="ignore").drop_vars(
        [*BROADBAND.parameters, *HUSID.parameters], errors="ignore"
    )
    table = table.assign(
        {name: ("fit", values[:, 0]) for name, values in natural.items()},
    ).assign(
        estimate=(("fit", "parameter"), estimate),
        covariance=(matrix, slopes @ fits.covariance[:, :-1, :-1] @ slopes.mT),
        sampling_covariance=(matrix, slopes @ fits.sampling_covariance[:, :-1, :-1] @ slopes.mT),
        dispersion=("fit", fits.dispersion),
        flags=("fit", np.array([" ".join([*own.split(), *fit_flags(*of_fit)]) for own, *of_fit in rows])),
    )
    table = table.assign_coords(parameter=list(link.names)).assign_attrs(link=link.name, estimator=estimator)
    return Fit(with_units(table), attrs, groups)


@partial(jax.jit, static_argnums=(1, 2))
def _change_link(u: jax.Array, old: Link, new: Link) -> tuple[jax.Array, jax.Array]:
    """The estimates on another link's scale, and the derivatives that carry their covariances there."""

    def change(point: jax.Array) -> jax.Array:
        return point if old is new else new.from_target(old.to_target(point))

    return jax.vmap(change)(u), jax.vmap(jax.jacfwd(change))(jnp.asarray(u))


@partial(jax.jit, static_argnums=1)
def _to_targets(u: jax.Array, link: Link) -> Any:
    return jax.vmap(jax.vmap(link.to_target))(u)
