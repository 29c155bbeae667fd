"""Learn a model's texture from the profiles of fitted records, by simulating a twin of each."""

import json
import warnings
from collections.abc import Callable
from dataclasses import asdict, replace

import jax
import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Array, Float

from bayes_gm.arrays import single_precision
from bayes_gm.errors import GroundMotionWarning, InputError, counted
from bayes_gm.inference.hierarchy.posterior import record_numbers
from bayes_gm.inference.hierarchy.texture import TextureEvidence, texture_dataset, texture_posterior
from bayes_gm.inference.record.profile import record_profile
from bayes_gm.jax_settings import standard_settings
from bayes_gm.population.links import Link, get_link
from bayes_gm.population.scenario import Scenario
from bayes_gm.population.texture import TexturePopulation, traits
from bayes_gm.results.fit import SCENARIO_COLUMNS, SIGNATURE_COLUMNS, Fit
from bayes_gm.results.model import Model
from bayes_gm.results.provenance import provenance
from bayes_gm.spectra.texture_grid import PARTS, SIZE
from bayes_gm.spectra.textured import Textured, backbone_profile
from bayes_gm.spectra.tfpsd import TFPSD
from bayes_gm.workflows.calibration.merging import merge
from bayes_gm.workflows.checks import warn
from bayes_gm.workflows.execution.batches import record_lengths
from bayes_gm.workflows.execution.progress import progress_bar
from bayes_gm.workflows.simulation.draws import phase_keys
from bayes_gm.workflows.simulation.steps.synthesise import synthesise_batches
from bayes_gm.workflows.simulation.synthesis import Synthesis
from bayes_gm.workflows.simulation.textures import Backbones, textured_traces
from bayes_gm.workflows.simulation.trace_inputs import TraceInputs

_KEPT = ("file", "event_id", "record_id", *SCENARIO_COLUMNS, *SIGNATURE_COLUMNS, "estimate", "profile")
# What phases add depends on the texture, so each round's twins take the texture that the last one found.
_ROUNDS = 3
_DT = 0.01  # s
_FEWEST_COMPONENTS = 100  # below which the texture is mostly sampling error
_NO_PROFILES = "these fits were stored without the records' profiles"


def texture_table(fits: Fit | None, prior: Model) -> xr.Dataset:
    """The components that the prior's texture has seen, and the new ones."""
    seen = prior.groups.get("texture_data")
    if fits is not None and "profile" in fits.table:
        with warnings.catch_warnings():  # the backbone's table has warned of the same repeats
            warnings.simplefilter("ignore", GroundMotionWarning)
            return merge(seen, fits.table[list(_KEPT)])
    if seen is None:
        raise InputError(f"{_NO_PROFILES}, so no texture can be learnt: fit them again, or give their flatfile")
    if fits is not None:
        warn(f"{_NO_PROFILES}, so the texture stays the prior's: fit them again to update it")
    return seen


def texture_groups(table: xr.Dataset, prior: Model, seed: int, progress: bool) -> dict[str, xr.Dataset]:
    """The groups of a model's file that hold its texture. With nothing new they are the prior's."""
    seen = prior.groups.get("texture_data")
    if seen is not None and seen.sizes["fit"] == table.sizes["fit"]:
        return {"texture_posterior": prior.groups["texture_posterior"], "texture_data": seen}
    if table.sizes["fit"] < _FEWEST_COMPONENTS:
        components = counted(table.sizes["fit"], "component")
        warn(f"a texture from {components} is mostly sampling error: give {_FEWEST_COMPONENTS}, or update recalibrated")
    posterior = texture_posterior(texture_evidence(table, seed, progress), seed)
    return {"texture_posterior": texture_dataset(posterior), "texture_data": table}


def with_new_texture(prior: Model, fits: Fit, seed: int, progress: bool) -> Model:
    """The prior's backbone, with a texture that has also seen these fits."""
    groups = dict(prior.require_posterior())
    if "profile" not in fits.table:
        raise InputError(f"{_NO_PROFILES}, so no texture can be learnt: fit them again, or give their flatfile")
    table = merge(groups.get("texture_data"), fits.table[list(_KEPT)])
    groups |= texture_groups(table, prior, seed, progress)

    inputs = json.loads(fits.attrs["inputs"]) | {prior.name: prior.fingerprint}
    attrs = prior.attrs | provenance("model", seed, inputs, prior=prior.name, texture_only=True)
    attrs["hierarchy"] = json.dumps(asdict(replace(prior.hierarchy, texture=True)))
    attrs["left_out"] = json.dumps(prior.left_out + fits.left_out)
    return Model.from_groups("calibrated", attrs, groups)


@standard_settings(x64=False)
def texture_evidence(table: xr.Dataset, seed: int, progress: bool = False) -> TextureEvidence:
    """Each component beside its twin, in the table's order."""
    scenarios = np.column_stack([table[name].values for name in SCENARIO_COLUMNS])
    estimates, link = table["estimate"].values, get_link(table.attrs["link"])
    backbones, smooth, of_records = jax.device_get(_describe(*single_precision((estimates, scenarios)), link))
    profiles, record = table["profile"].values.astype(float), record_numbers(table)
    count = len(record)
    evidence = TextureEvidence(
        traits=of_records.astype(float),
        residual=profiles - smooth,
        twin_residual=np.zeros((count, SIZE)),
        twin_texture=np.zeros((count, SIZE)),
        band_energy=profiles[:, PARTS.spectrum] + np.log(table["recorded_energy"].values)[:, None],
        twin_energy=np.zeros(count),
        event=pd.factorize(table["event_id"].values)[0],
        record=record,
    )

    texture = None
    with progress_bar("Learning the texture", _ROUNDS * count, progress) as done:
        for number in range(_ROUNDS):
            twins = _twins(backbones, scenarios, record, texture, seed, number)
            measured, energy = _measure(twins, done, number * count)
            assert isinstance(twins.target, Textured)
            evidence = evidence._replace(
                twin_residual=measured - smooth,
                twin_texture=np.asarray(twins.target.texture, float),
                twin_energy=np.log(energy / backbones.energy),
            )
            texture = texture_posterior(evidence, draws=None)
    return evidence


@jax.jit(static_argnums=2)
def _describe(
    estimates: Float[Array, "fits size"], scenarios: Float[Array, "fits 3"], link: Link
) -> tuple[TFPSD, Array, Array]:
    """Each fit's backbone, and its profile and traits."""

    def describe(estimate: Array, scenario: Array) -> tuple[TFPSD, Array, Array]:
        backbone = link.to_target(estimate)
        return backbone, backbone_profile(backbone), traits(backbone, Scenario(*scenario))

    return jax.vmap(describe)(estimates, scenarios)


def _twins(
    backbones: TFPSD, scenarios: np.ndarray, record: np.ndarray, texture: TexturePopulation | None, seed: int, turn: int
) -> TraceInputs:
    """The simulator's inputs in this round. Without a texture to draw from, the twins have none."""
    count = len(record)
    of_record = np.column_stack([record, np.full(count, turn), np.zeros(count, int)])
    of_component = np.column_stack([np.arange(count), of_record[:, 1:]])
    keys = phase_keys(seed, of_component)
    if texture is None:
        return TraceInputs(keys, Textured(backbones, np.zeros((count, SIZE), np.float32), np.zeros(count, np.float32)))
    labels = {"record": of_record, "component": of_component}
    return textured_traces(
        texture, Backbones(backbones, scenarios, np.zeros(count, int), keys), labels, seed, _DT
    ).inputs


def _measure(
    twins: TraceInputs, show_progress: Callable[[int], None], done_before: int
) -> tuple[Float[np.ndarray, "fits size"], Float[np.ndarray, " fits"]]:
    """The profile and the energy of each twin."""
    lengths = record_lengths(np.asarray(_end_times(twins.target)), _DT)
    profiles, energy = np.zeros((len(lengths), SIZE)), np.zeros(len(lengths))
    for batch in synthesise_batches(twins, TraceInputs(), lengths, _DT, Synthesis()):
        for index, padded in zip(batch.indices, batch.acceleration, strict=True):
            x = padded[: lengths[index]].astype(float)
            profiles[index], energy[index] = record_profile(x, _DT), _DT * x @ x
        show_progress(done_before + int(np.count_nonzero(energy)))
    if not np.isfinite(profiles).all():
        raise InputError("a fit gives no finite record, so no texture can be learnt: leave out the flagged fits")
    return profiles, energy


@jax.jit
def _end_times(targets: Textured) -> Float[Array, " fits"]:
    return jax.vmap(lambda target: target.end_time)(targets)
