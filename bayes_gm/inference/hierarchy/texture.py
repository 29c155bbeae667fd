"""The posterior of the texture, by a Bayesian bootstrap over earthquakes (Rubin 1981).

    profile - backbone's profile = texture + what phases and the simulator add

The last part has no closed form, so it is measured: each record has a twin, simulated from its own backbone with a
known texture. Then, for the mean and the covariance alike,

    texture = (record's residual) - (twin's residual) + (twin's known texture).

A fit leaves no residual along its own parameters, while phases scatter a twin along them too. So the difference has
no variance there, and the texture adds none of the scatter that the hierarchy counts.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Bool, Float, Int
from scipy.linalg import block_diag

from bayes_gm.population.texture import TexturePopulation
from bayes_gm.spectra.texture_grid import BANDS, PARTS

DRAWS = 16
_EVENT_CORRELATION = 0.05  # between the textures of one earthquake's records; a large one counts for less by it
# The prior is no texture. It counts as this many components for the intercept, the slopes and the scatter.
_PRIOR_INTERCEPT, _PRIOR_SLOPES, _PRIOR_SCATTER = 1.0, 5.0, 5.0
_TRAIT_RANGE = (0.002, 0.998)  # quantiles
_LEAST_TRAIT_SD = 0.1  # so that a trait that hardly varies in the data gets no slope
_SIGNS = (1, -1, 1)  # of the record's residual, the twin's, and the twin's known texture
_INDEPENDENT_PARTS = (slice(PARTS.spectrum.start), PARTS.spectrum, PARTS.drift)
_DIMS = {
    **dict.fromkeys(("typical", "lowest", "highest"), ("trait",)),
    "intercept": ("draw", "coordinate"),
    "slopes": ("draw", "trait", "coordinate"),
    **dict.fromkeys(("record_factor", "component_factor"), ("draw", "coordinate", "deviate")),
    "polarisation_factor": ("draw", "band", "band_deviate"),
}

Rows = Float[np.ndarray, "components size"]
Covariance = Float[np.ndarray, "size size"]


class TextureEvidence(NamedTuple):
    """What recorded components, and their twins, say of the texture. A residual is NaN where it is not usable."""

    traits: Float[np.ndarray, "components traits"]
    residual: Rows
    twin_residual: Rows
    twin_texture: Rows
    band_energy: Float[np.ndarray, "components bands"]  # its logarithm, in the record
    twin_energy: Float[np.ndarray, " components"]  # the logarithm of the twin's energy over its target's
    event: Int[np.ndarray, " components"]
    record: Int[np.ndarray, " components"]

    def of(self, chosen: Bool[np.ndarray, " components"]) -> "TextureEvidence":
        return TextureEvidence(*(values[chosen] for values in self))


class _Estimate(NamedTuple):
    coefficients: Float[np.ndarray, "traits+1 size"]
    record: Covariance
    component: Covariance
    polarisation: Float[np.ndarray, "bands bands"]


def texture_posterior(evidence: TextureEvidence, seed: int = 0, draws: int | None = DRAWS) -> TexturePopulation:
    """Each draw weights the earthquakes at random. With ``draws=None`` there is one, with their mean weights."""
    _, event, counts = np.unique(evidence.event, return_inverse=True, return_counts=True)
    weights = 1 / (1 + _EVENT_CORRELATION * (counts[event] - 1))
    typical = np.average(evidence.traits, 0, weights)
    scale = np.sqrt(np.average((evidence.traits - typical) ** 2, 0, weights)).clip(_LEAST_TRAIT_SD)
    lowest, highest = np.quantile(evidence.traits, _TRAIT_RANGE, axis=0)
    design = np.c_[np.ones(len(event)), (evidence.traits.clip(lowest, highest) - typical) / scale]

    central = _estimate(evidence, design, weights)
    estimates = [central]
    if draws is not None:
        # Pairs of opposite weights keep the mean of a few draws at the central estimate.
        uniform = np.random.default_rng(seed).random((draws // 2, len(counts)))
        event_weights = -np.log(np.r_[uniform, 1 - uniform])
        estimates = [_estimate(evidence, design, weights * drawn[event]) for drawn in event_weights]
    coefficients = np.stack([estimate.coefficients for estimate in estimates])
    coefficients += central.coefficients - coefficients.mean(0)
    units = _residual_scale(evidence, weights)
    return TexturePopulation(
        typical,
        lowest,
        highest,
        intercept=coefficients[:, 0],
        slopes=coefficients[:, 1:] / scale[:, None],
        record_factor=np.stack([_factor_by_parts(estimate.record, units) for estimate in estimates]),
        component_factor=np.stack([_factor_by_parts(estimate.component, units) for estimate in estimates]),
        polarisation_factor=np.stack([_factor(estimate.polarisation, np.ones(len(BANDS))) for estimate in estimates]),
    )


def texture_dataset(texture: TexturePopulation) -> xr.Dataset:
    """The group ``texture_posterior`` of a model's file."""
    return xr.Dataset({name: (dims, np.asarray(getattr(texture, name), np.float32)) for name, dims in _DIMS.items()})


def stored_texture(group: xr.Dataset | Mapping[str, np.ndarray]) -> TexturePopulation:
    """The inverse of `texture_dataset`."""
    return TexturePopulation(*(np.asarray(group[name]) for name in _DIMS))


def _estimate(evidence: TextureEvidence, design: np.ndarray, weights: Float[np.ndarray, " components"]) -> _Estimate:
    usable = np.isfinite(evidence.residual)
    first, second = _pairs(evidence.record)
    terms = (evidence.residual, evidence.twin_residual, evidence.twin_texture)
    ridge = np.diag(np.r_[_PRIOR_INTERCEPT, np.full(design.shape[1] - 1, _PRIOR_SLOPES)])
    products = (design[:, :, None] * design[:, None]).reshape(len(design), -1)
    normal = ((usable * weights[:, None]).T @ products).reshape(-1, *ridge.shape) + ridge

    coefficients, total, shared = np.zeros(1), np.zeros(1), np.zeros(1)
    for sign, term in zip(_SIGNS, terms, strict=True):
        values = np.where(usable, term, 0)
        fitted = np.linalg.solve(normal, ((values * weights[:, None]).T @ design)[..., None])[..., 0].T
        left = usable * (values - design @ fitted)
        coefficients = coefficients + sign * fitted
        total = total + sign * _covariance(left, left, usable, usable, weights)
        shared = shared + sign * _covariance(left[first], left[second], usable[first], usable[second], weights[first])
    return _Estimate(coefficients, shared, total - shared, _polarisation(evidence, first, second, weights[first]))


def _polarisation(evidence: TextureEvidence, first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The covariance of half the logarithmic ratio of the two components' energy in each band.

    Sensors point any way. Turning a pair by 45 degrees makes the tanh of that half ratio its correlation, so the two
    have one law.
    """
    usable = np.isfinite(evidence.band_energy)
    both = usable[first] & usable[second]
    of_twin = evidence.twin_residual[:, PARTS.spectrum] + evidence.twin_energy[:, None]
    covariance = np.zeros((len(BANDS), len(BANDS)))
    for sign, energy in zip(
        _SIGNS, (evidence.band_energy, of_twin, evidence.twin_texture[:, PARTS.spectrum]), strict=True
    ):
        contrast = np.where(both, energy[first] - energy[second], 0) / 2
        covariance += sign * _covariance(contrast, contrast, both, both, weights)
    return covariance


def _pairs(record: Int[np.ndarray, " components"]) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the first and second components of each record that has two."""
    order = np.argsort(record, kind="stable")
    same = np.flatnonzero(np.diff(record[order]) == 0)
    return order[same], order[same + 1]


def _covariance(
    left: Rows, right: Rows, has_left: Bool[np.ndarray, "..."], has_right: Bool[np.ndarray, "..."], weights: np.ndarray
) -> Covariance:
    """Each entry from the rows that have both its values."""
    moments = (left * weights[:, None]).T @ right / ((has_left * weights[:, None]).T @ has_right + _PRIOR_SCATTER)
    return (moments + moments.T) / 2


def _residual_scale(evidence: TextureEvidence, weights: np.ndarray) -> Float[np.ndarray, " size"]:
    usable = np.isfinite(evidence.residual) * weights[:, None]
    values = np.nan_to_num(evidence.residual)
    counts = usable.sum(0) + 1e-9
    mean = np.sum(usable * values, 0) / counts
    return np.sqrt(np.sum(usable * (values - mean) ** 2, 0) / counts).clip(_LEAST_TRAIT_SD)


def _factor_by_parts(covariance: Covariance, units: Float[np.ndarray, " size"]) -> Covariance:
    return block_diag(*(_factor(covariance[part, part], units[part]) for part in _INDEPENDENT_PARTS))


def _factor(covariance: Covariance, units: Float[np.ndarray, " size"]) -> Covariance:
    """A root of the nearest valid covariance with the same trace, which has a low rank.

    Only clipping the negative eigenvalues would keep the positive half of the sampling noise, as false texture.
    """
    values, vectors = np.linalg.eigh(covariance / np.outer(units, units))
    falling = values[::-1]
    thresholds = (np.cumsum(falling) - max(values.sum(), 0)) / np.arange(1, len(values) + 1)
    threshold = max(thresholds.max(), 0)
    return units[:, None] * (vectors * np.sqrt(np.maximum(values - threshold, 0))) @ vectors.T
