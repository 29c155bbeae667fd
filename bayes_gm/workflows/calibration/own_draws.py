"""Read a user's draws of the hierarchy, whatever made them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import xarray as xr
from jaxtyping import Float
from numpyro import handlers

from bayes_gm.errors import InputError
from bayes_gm.inference.hierarchy.form import Hierarchy
from bayes_gm.inference.hierarchy.model import sample_parameters
from bayes_gm.inference.hierarchy.posterior import parameter_draws
from bayes_gm.population.links import get_link
from bayes_gm.workflows.calibration.backbone import model_arguments

Sites = dict[str, Float[np.ndarray, "chains draws *_shape"]]

_LATENT = ("departure", "scales", "mixing")
_OTHER_SITES = ("threshold", "softness", "station_deviates", "station_term", "log_likelihood", "records", "medians")
_SYMMETRY = 1e-4  # relative, so that float32 passes


@dataclass(frozen=True, eq=False)
class OwnDraws:
    """Draws by (chain, draw, ...).

    Attributes:
        sites: The hierarchy's, among them the coefficients and each level's covariance.
        own: Those that the hierarchy does not have.
        has_chains: Whether they came by chain, so that their convergence can be judged.
        groups: The other groups of an ArviZ object.
    """

    sites: Sites
    own: Sites
    has_chains: bool
    groups: dict[str, xr.Dataset]


def read_draws(draws: Any, hierarchy: Hierarchy) -> OwnDraws:
    groups = _arviz_groups(draws)
    given = groups.pop("posterior", draws)
    if not isinstance(given, Mapping):
        raise InputError(
            f"the draws are of type {type(draws).__name__}: give an ArviZ object with a posterior, or a dict of samples"
        )
    if isinstance(given, xr.Dataset) and {"chain", "draw"} <= set(given.dims):
        given = given.transpose("chain", "draw", ...)
    shapes = _site_shapes(hierarchy)
    known = [*shapes, *_OTHER_SITES]
    values = _unscoped({str(name): _numbers(name, given[name]) for name in given}, known)

    needed = _needed(values, hierarchy, shapes)
    leading = values[needed[0]].shape[: values[needed[0]].ndim - len(shapes[needed[0]])]
    for name in needed:
        if len(leading) not in (1, 2) or 0 in leading or values[name].shape != (*leading, *shapes[name]):
            raise InputError(f"{name} has the shape {values[name].shape}; {_expected(hierarchy, shapes)}")
    for name, array in values.items():
        if array.shape[: len(leading)] != leading:
            raise InputError(f"{name} has the shape {array.shape}, and the other draws start with {leading}")
        if not np.isfinite(array).all():
            raise InputError(f"some draws of {name} are not finite: look at the sampler's diagnostics")

    by_chain = {name: array if len(leading) == 2 else array[None] for name, array in values.items()}
    sites = {name: array for name, array in by_chain.items() if name in known}
    sites |= _derived(sites, needed, hierarchy)
    for level in hierarchy.levels:
        _check_covariances(f"{level}_covariance", sites[f"{level}_covariance"])
    own = {name: array for name, array in by_chain.items() if name not in known}
    return OwnDraws(sites, own, len(leading) == 2, groups)


def _arviz_groups(draws: Any) -> dict[str, xr.Dataset]:
    if isinstance(draws, xr.DataTree):
        return {name: group.to_dataset() for name, group in draws.children.items()}
    if hasattr(draws, "posterior") and hasattr(draws, "groups"):
        return {name: draws[name] for name in draws.groups()}
    return {}


def _numbers(name: object, values: Any) -> np.ndarray:
    try:
        return np.array(values, float)
    except (TypeError, ValueError):
        raise InputError(f"the draws of {name} are not an array of numbers") from None


def _unscoped(values: dict[str, np.ndarray], known: list[str]) -> dict[str, np.ndarray]:
    """Without the prefix that NumPyro's ``scope`` gave the hierarchy's sites."""
    prefixes = {
        name.removesuffix(site) for name in values for site in ("coefficients", "departure") if name.endswith(site)
    }
    scopes = [prefix for prefix in sorted(prefixes) if prefix and not prefix[-1].isalnum()]
    if "" in prefixes or not scopes:
        return values
    if len(scopes) > 1:
        raise InputError(f"the draws hold several hierarchies, under {', '.join(scopes)}: give the sites of one")
    return {
        name.removeprefix(scopes[0]) if name.removeprefix(scopes[0]) in known else name: array
        for name, array in values.items()
    }


def _site_shapes(hierarchy: Hierarchy) -> dict[str, tuple[int, ...]]:
    size, predictors, levels = get_link(hierarchy.link).size, len(hierarchy.predictors) + 1, len(hierarchy.levels)
    shapes: dict[str, tuple[int, ...]] = {"coefficients": (predictors, size), "departure": (predictors, size)}
    shapes |= {"scales": (levels, size), "mixing": (levels, size, size)}
    for level in hierarchy.levels:
        shapes |= {f"{level}_covariance": (size, size), f"{level}_sd": (size,)}
        shapes[f"{level}_correlation"] = (size * (size - 1) // 2,)
    return shapes


def _needed(values: Mapping[str, np.ndarray], hierarchy: Hierarchy, shapes: dict[str, tuple[int, ...]]) -> list[str]:
    """The first whole set of sites: the model's deterministic ones, a stored model's, or the model's latent ones."""
    if "station_covariance" in values and not hierarchy.station_terms:
        raise InputError("the draws have station terms, and the hierarchy has none: give the one that was sampled")
    deterministic = ["coefficients", *(f"{level}_covariance" for level in hierarchy.levels)]
    stored = ["coefficients", *(f"{level}_{part}" for level in hierarchy.levels for part in ("sd", "correlation"))]
    for names in (deterministic, stored, list(_LATENT)):
        if set(names) <= set(values):
            return names
    lacking = ", ".join(name for name in deterministic if name not in values)
    raise InputError(f"the draws lack {lacking}; {_expected(hierarchy, shapes)}")


def _expected(hierarchy: Hierarchy, shapes: dict[str, tuple[int, ...]]) -> str:
    def listed(names: list[str]) -> str:
        return ", ".join(f"{name} {shapes[name]}" for name in names)

    deterministic = ["coefficients", *(f"{level}_covariance" for level in hierarchy.levels)]
    return (
        f"on the {hierarchy.link} link with {len(hierarchy.predictors)} predictors and an intercept, give "
        f"{listed(deterministic)}; or else {listed(list(_LATENT))}; each after the axes (draw,) or (chain, draw)"
    )


def _derived(sites: Sites, given: list[str], hierarchy: Hierarchy) -> Sites:
    """The coefficients and covariances, where the draws give them in another form."""
    if "event_covariance" in given:
        return {}
    leading = sites[given[0]].shape[:2]
    if "departure" in given:
        prior, _ = model_arguments(None, hierarchy)
        latent = {name: sites[name].reshape(-1, *sites[name].shape[2:]) for name in _LATENT}
        with jax.enable_x64(True):
            parameters = jax.jit(jax.vmap(lambda draw: handlers.substitute(sample_parameters, draw)(prior)))(latent)
    else:
        parameters = parameter_draws({name: sites[name] for name in given}, hierarchy)
    flat = {f"{level}_covariance": values for level, values in parameters.covariances.items()}
    flat["coefficients"] = parameters.coefficients
    derived = {name: np.reshape(np.asarray(values), (*leading, *values.shape[1:])) for name, values in flat.items()}
    return {name: values for name, values in derived.items() if name not in sites}


def _check_covariances(name: str, covariances: Float[np.ndarray, "chains draws size size"]) -> None:
    is_symmetric = np.abs(covariances - covariances.mT).max() <= _SYMMETRY * np.abs(covariances).max()
    if not (is_symmetric and np.linalg.eigvalsh(covariances).min() > 0):
        raise InputError(f"some draws of {name} are not symmetric and positive definite: give covariances, not factors")
