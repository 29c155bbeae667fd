"""Gather the fits of single records into a `Fit`."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jaxtyping import Array, Bool, Float

from bayes_gm.inference.diagnostics import diagnose
from bayes_gm.inference.hierarchy.posterior import draws_dataset
from bayes_gm.inference.record.flags import fit_flags
from bayes_gm.inference.record.laplace import Laplace
from bayes_gm.jax_settings import standard_settings
from bayes_gm.population.links import BROADBAND, HUSID, Link
from bayes_gm.results.attributes import Attributes
from bayes_gm.results.fit import Fit
from bayes_gm.results.units import with_units
from bayes_gm.workflows.execution.chunks import Outcome


class StackedFits(NamedTuple):
    """The outcomes of `fit_one`, along a leading axis."""

    laplace: Laplace
    draws: Float[np.ndarray, "fits chains draws size"]  # on the fitting scale
    statistics: dict[str, np.ndarray]  # empty unless NUTS made the draws

    @classmethod
    def of(cls, outcomes: list[Outcome]) -> "StackedFits":
        stacked = jax.tree.map(lambda *values: np.stack(values), *outcomes)
        laplace = Laplace(*(stacked[name] for name in Laplace._fields))
        statistics = {name: stacked[name] for name in outcomes[0] if name not in (*Laplace._fields, "draws")}
        return cls(laplace, stacked["draws"], statistics)

    @property
    def finite(self) -> Bool[np.ndarray, " fits"]:
        return np.isfinite(self.laplace.sampling_covariance).all((1, 2)) & np.isfinite(self.draws).all((1, 2, 3))


def assemble(table: xr.Dataset, attrs: Attributes, link: Link, scale: Link, estimator: str, fits: StackedFits) -> Fit:
    """Add fits that were made on the link ``scale`` to their table, on ``link``. They replace any earlier ones."""
    laplace = fits.laplace
    with standard_settings(x64=True):
        estimate, slopes = jax.device_get(_change_link(laplace.estimate[:, :-1], scale, link))
        modes, draws = _target_parameters(fits, scale)

    groups = {"posterior": with_units(_draws_by_fit(draws))}
    converged = np.asarray(laplace.converged)
    if fits.statistics:
        groups["sample_stats"] = _draws_by_fit(fits.statistics)
        converged = _chains_converged(groups["posterior"], groups["sample_stats"])

    table = table.drop_dims(["parameter", "other"], errors="ignore")
    table = table.drop_vars([*BROADBAND.parameters, *HUSID.parameters], errors="ignore")
    table = table.assign({name: ("fit", values) for name, values in modes.items()})
    matrix = ("fit", "parameter", "other")
    table = table.assign(
        estimate=(("fit", "parameter"), estimate),
        covariance=(matrix, slopes @ laplace.covariance[:, :-1, :-1] @ slopes.mT),
        sampling_covariance=(matrix, slopes @ laplace.sampling_covariance[:, :-1, :-1] @ slopes.mT),
        dispersion=("fit", laplace.dispersion),
        flags=("fit", _all_flags(table["record_flags"].values, np.asarray(laplace.dispersion), converged)),
    )
    table = table.assign_coords(parameter=list(link.names)).assign_attrs(link=link.name, estimator=estimator)
    return Fit(with_units(table), attrs, groups)


def _target_parameters(fits: StackedFits, scale: Link) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The target's own parameters, at each mode and at each draw. One call serves both, and compiles once."""
    pooled_draws = fits.draws.reshape(len(fits.draws), -1, scale.size)
    points = np.concatenate([fits.laplace.mode[:, None, :-1], pooled_draws], axis=1)
    parameters = jax.device_get(_to_parameters(points, scale))
    modes, draws = {}, {}
    for name in scale.parameters:
        modes[name] = parameters[name][:, 0]
        draws[name] = parameters[name][:, 1:].reshape(fits.draws.shape[:3]).astype(np.float32)
    return modes, draws


def _draws_by_fit(variables: Mapping[str, Float[np.ndarray, "fits chains draws"]]) -> xr.Dataset:
    return draws_dataset({name: (("fit",), np.moveaxis(values, 0, -1)) for name, values in variables.items()})


def _chains_converged(posterior: xr.Dataset, statistics: xr.Dataset) -> Bool[np.ndarray, " fits"]:
    rows = range(posterior.sizes["fit"])
    return np.array([diagnose(posterior.isel(fit=row), statistics.isel(fit=row)).converged for row in rows])


def _all_flags(record_flags: np.ndarray, dispersions: np.ndarray, converged: np.ndarray) -> np.ndarray:
    """Those of the waveform and those of the fit, as one text for each record."""
    texts = []
    for of_record, dispersion, has_converged in zip(record_flags, dispersions, converged, strict=True):
        texts.append(" ".join(of_record.split() + fit_flags(dispersion, has_converged)))
    return np.array(texts)


@partial(jax.jit, static_argnums=(1, 2))
def _change_link(u: Float[Array, "fits size"], old: Link, new: Link) -> tuple[Array, Array]:
    """The estimates on another link's scale, and the derivatives that carry their covariances there."""

    def change(point: Array) -> Array:
        return point if old is new else new.from_target(old.to_target(point))

    return jax.vmap(change)(u), jax.vmap(jax.jacfwd(change))(jnp.asarray(u))


@partial(jax.jit, static_argnums=1)
def _to_parameters(u: Float[Array, "fits points size"], link: Link) -> dict[str, Array]:
    targets = jax.vmap(jax.vmap(link.to_target))(u)
    return {name: getattr(targets, name) for name in link.parameters}
