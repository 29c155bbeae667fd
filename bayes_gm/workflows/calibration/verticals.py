"""Learn how verticals differ from their horizontals: in shape from waveforms, and in measures from rows."""

from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Bool, Float
from scipy import linalg

from bayes_gm.errors import counted
from bayes_gm.inference.forecast.point_source import point_source_measures
from bayes_gm.inference.hierarchy.prior import design_matrix
from bayes_gm.inference.vertical.regression import Belief, update
from bayes_gm.io.stores.models import load_peaks
from bayes_gm.population.correlations import baker_jayaram
from bayes_gm.population.links import get_link
from bayes_gm.population.measure_grid import PERIODS, SPECTRUM, STEERED
from bayes_gm.population.vertical import MEASURE_PREDICTORS, SHAPE_PREDICTORS
from bayes_gm.results.fit import SCENARIO_COLUMNS, SCENARIO_NUMBERS
from bayes_gm.results.forecast_population import record_factor, symmetric_root
from bayes_gm.spectra import texture_grid
from bayes_gm.spectra.textured import backbone_profile
from bayes_gm.workflows.calibration.measure_rows import grid_values, vertical_values
from bayes_gm.workflows.calibration.triples import Triples, signatures
from bayes_gm.workflows.checks import warn

_DRAWS = 100
_FEWEST_RECORDS = 30
_PRIOR_WEIGHTS = np.array([10.0, 20.0])  # events and records
# Standard deviations of the horizontals' terms and of the differences', for events and for records.
_MEASURE_SD, _SHAPE_SD = np.array([[0.4, 0.15], [0.55, 0.4]]), np.array([[0.3, 0.15], [0.4, 0.4]])
_HORIZONTAL_SD, _DIFFERENCE_SD, _REGION_SHARE = 10.0, 0.5, 0.3  # of the coefficients
_ROUGH_SHARE = 0.05  # of a prior variance, which is independent from period to period
_TYPICAL_RATIO, _TYPICAL_ARRIVAL = 0.55, 0.6
_TEXTURE_WEIGHT = 20  # records for which a difference of zero counts
# The scatter that phases give one component, over that which they and its components' own terms give RotD50.
_PHASE_SCATTER = 1.0


class _Noise(NamedTuple):
    """The covariances, at the level of records, that simulation adds again."""

    horizontal: Float[np.ndarray, "horizontal horizontal"]
    vertical: Float[np.ndarray, "size size"]


def measure_group(before: xr.Dataset | None, rows: pd.DataFrame, regions: list[str]) -> xr.Dataset | None:
    """The posterior after these rows. Without a vertical among them it is ``before``."""
    horizontal = grid_values(rows)[:, STEERED]
    difference = vertical_values(rows)[:, STEERED] - horizontal
    kept = np.isfinite(difference).any(1)
    if not kept.any():
        return before
    rows = rows[kept]
    horizontal = (
        horizontal[kept] - point_source_measures(*(rows[name].to_numpy() for name in SCENARIO_COLUMNS))[:, STEERED]
    )
    design = np.c_[_design(MEASURE_PREDICTORS, rows), rows["region"].to_numpy(str)[:, None] == np.array(regions, str)]

    correlation = np.eye(STEERED.stop)
    correlation[SPECTRUM, SPECTRUM] += (1 - _ROUGH_SHARE) * (
        baker_jayaram(np.r_[0.01, PERIODS]) - correlation[SPECTRUM, SPECTRUM]
    )
    typical = np.where(np.arange(STEERED.stop) < SPECTRUM.stop, np.log(_TYPICAL_RATIO), 0)
    first = _first_belief(len(MEASURE_PREDICTORS) + 1, len(regions), correlation, correlation, typical, _MEASURE_SD)
    belief = _updated(before, first, design, np.c_[horizontal, difference[kept]], rows["event_id"], "spectra")
    simulated = np.asarray(load_peaks().scatter[-1], float)
    return _group(belief, _Noise(simulated, _PHASE_SCATTER * simulated))


def shape_group(before: xr.Dataset | None, triples: Triples | None, link_name: str) -> xr.Dataset:
    """The posterior after those records that it has not seen."""
    size = get_link(link_name).size
    typical = np.r_[np.zeros(size), np.log(_TYPICAL_ARRIVAL)]
    belief = _first_belief(len(SHAPE_PREDICTORS) + 1, 0, np.eye(size), np.eye(size + 1), typical, _SHAPE_SD)
    if before is None:
        no_noise = _Noise(np.zeros((size, size)), np.zeros((size + 1, size + 1)))
        no_data = {"texture": ("coordinate", np.zeros(texture_grid.SIZE)), "seen": ("record", np.zeros(0, np.int64))}
        before = _group(belief, no_noise).assign(no_data)
    if triples is None or not (is_new := ~is_seen(triples, before)).any():
        return before

    vertical, first, second = (table.isel(fit=is_new) for table in triples)
    rows = vertical[[*SCENARIO_NUMBERS, "mechanism", "event_id"]].to_dataframe()
    horizontal = (first["estimate"].values + second["estimate"].values) / 2
    values = np.c_[horizontal, vertical["estimate"].values - horizontal, _ln_arrival(vertical, first, second)]
    belief = _updated(before, belief, _design(SHAPE_PREDICTORS, rows), values, rows["event_id"], "waveforms")

    # Half the difference of the horizontals scatters as their own terms and errors make their mean scatter.
    halves = (first["estimate"].values - second["estimate"].values) / 2
    noise = _Noise(halves.T @ halves / len(halves), np.pad(vertical["sampling_covariance"].values.mean(0), (0, 1)))
    gaps = _texture(vertical) - (_texture(first) + _texture(second)) / 2
    weight = _TEXTURE_WEIGHT + before.sizes["record"]
    texture = (weight * before["texture"].values + np.nansum(gaps, 0)) / (weight + np.isfinite(gaps).sum(0))
    seen = np.r_[before["seen"].values, signatures(vertical)]
    return _group(belief, noise).assign(texture=("coordinate", texture), seen=("record", seen))


def is_seen(triples: Triples, group: xr.Dataset | None) -> Bool[np.ndarray, " records"]:
    return np.isin(signatures(triples.vertical), [] if group is None else group["seen"].values)


def _design(predictors: tuple[str, ...], rows: pd.DataFrame) -> Float[np.ndarray, "rows predictors"]:
    magnitude, rrup, vs30 = (rows[name].to_numpy(float) for name in SCENARIO_COLUMNS)
    return design_matrix(predictors, magnitude, rrup, vs30, rows["mechanism"].to_numpy(str))


def _first_belief(
    predictors: int,
    regions: int,
    of_horizontal: np.ndarray,
    of_difference: np.ndarray,
    typical: np.ndarray,
    sd: np.ndarray,
) -> Belief:
    """``of_horizontal`` and ``of_difference`` are correlations."""

    def joint(horizontal_sd: float, difference_sd: float) -> np.ndarray:
        return linalg.block_diag(horizontal_sd**2 * of_horizontal, difference_sd**2 * of_difference)

    mean = np.zeros((predictors + regions, len(of_horizontal) + len(typical)))
    mean[0, len(of_horizontal) :] = typical
    scales = np.diag(np.r_[np.ones(predictors), np.full(regions, _REGION_SHARE)])
    root = np.kron(scales, np.linalg.cholesky(joint(_HORIZONTAL_SD, _DIFFERENCE_SD)))
    return Belief(mean, root, np.stack([joint(*of_level) for of_level in sd]), _PRIOR_WEIGHTS)


def _updated(
    before: xr.Dataset | None, first: Belief, design: np.ndarray, values: np.ndarray, events: pd.Series, kind: str
) -> Belief:
    prior = first
    if before is not None:  # the columns of new regions keep their first prior
        mean, root, covariances, weights = (before[f"joint_{name}"].values.astype(float) for name in Belief._fields)
        new_root = first.root[len(root) :, len(root) :]
        prior = Belief(np.r_[mean, first.mean[len(mean) :]], linalg.block_diag(root, new_root), covariances, weights)
    belief, has_settled = update(prior, design, values, pd.factorize(events)[0])
    if not has_settled:
        warn(
            f"the scatter of the verticals' {kind} has not settled: look for wrong values, or for columns that are mostly blank"
        )
    if (seen := int(belief.weights[1] - _PRIOR_WEIGHTS[1])) < _FEWEST_RECORDS:
        warn(
            f"the verticals' {kind} rest on {counted(seen, 'record')}, so the prior decides much: give {_FEWEST_RECORDS}"
        )
    return belief


def _group(belief: Belief, noise: _Noise) -> xr.Dataset:
    """The belief, and the `Coupling` that follows from it."""
    count = len(noise.horizontal)
    horizontal, difference = slice(count), slice(count, None)
    inherited = np.pad(
        noise.horizontal, ((0, len(noise.vertical) - count), (0, 0))
    )  # with its sign turned, by a difference
    of_event, of_record = belief.covariances
    event_slopes = np.linalg.solve(of_event[horizontal, horizontal], of_event[horizontal, difference]).T
    record_slopes = np.linalg.solve(
        of_record[horizontal, horizontal], of_record[horizontal, difference] + inherited.T
    ).T

    event_factor = symmetric_root(
        of_event[None, difference, difference] - event_slopes @ of_event[horizontal, difference]
    )
    drawn = symmetric_root((of_record[horizontal, horizontal] - noise.horizontal)[None])[0]
    added = (record_slopes @ drawn) @ (record_slopes @ drawn).T + noise.vertical
    added[:, :count] += inherited
    factors = np.r_[event_factor, record_factor(of_record[None, difference, difference], added[None])]

    deviates = np.random.default_rng(0).normal(size=(_DRAWS, len(belief.root)))
    draws = belief.mean + ((deviates - deviates.mean(0)) @ belief.root.T).reshape(_DRAWS, *belief.mean.shape)
    variables = {
        "coefficients": (("draw", "column", "difference"), draws[..., difference]),
        "slopes": (("level", "difference", "horizontal"), np.stack([event_slopes, record_slopes])),
        "factors": (("level", "difference", "deviate"), factors),
        "joint_mean": (("column", "value"), belief.mean),
        "joint_root": (("unknown", "other_unknown"), belief.root),
        "joint_covariances": (("level", "value", "other"), belief.covariances),
        "joint_weights": ("level", belief.weights),
    }
    return xr.Dataset(variables, {"level": ["event", "record"]}).astype(np.float32)


def _ln_arrival(vertical: xr.Dataset, first: xr.Dataset, second: xr.Dataset) -> Float[np.ndarray, " records"]:
    """ln of the vertical's time of 5 % of its energy over the horizontals', both from the horizontals' start."""
    start = np.minimum(first["start_s"].values, second["start_s"].values)
    of_horizontals = (first["arrival_s"].values + second["arrival_s"].values) / 2 - start
    ratio = (vertical["arrival_s"].values - start) / np.maximum(of_horizontals, 1e-3)
    return np.where(np.abs(ratio) < 10, np.log(ratio.clip(0.05, 3)), np.nan)  # beyond that, the clocks differ


def _texture(fits: xr.Dataset) -> Float[np.ndarray, "fits size"]:
    link = get_link(fits.attrs["link"])
    smooth = jax.jit(jax.vmap(lambda estimate: backbone_profile(link.to_target(estimate))))
    return fits["profile"].values - np.asarray(smooth(fits["estimate"].values.astype(np.float32)))
