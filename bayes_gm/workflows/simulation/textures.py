"""Give drawn backbones their textures. These take random numbers of their own, so they change no backbone."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float, Int, UInt32

from bayes_gm.arrays import single_precision
from bayes_gm.io.stores.models import load_model
from bayes_gm.jax_settings import standard_settings
from bayes_gm.population.scenario import Scenario
from bayes_gm.population.steering import Steering
from bayes_gm.population.texture import DEVIATES, TextureDeviates, TexturePopulation, traits
from bayes_gm.results.model import Model
from bayes_gm.spectra.textured import Textured
from bayes_gm.spectra.tfpsd import TFPSD
from bayes_gm.synthesis.polarisation import Partner
from bayes_gm.workflows.execution.batches import in_blocks
from bayes_gm.workflows.execution.traced import kept_numpy
from bayes_gm.workflows.simulation.draws import Labels, further_deviates, share_above_nyquist
from bayes_gm.workflows.simulation.trace_inputs import TraceInputs


class Backbones(NamedTuple):
    """For each trace, along the leading axis."""

    target: TFPSD
    scenario: Float[np.ndarray, "traces 3"]  # magnitude, Rrup and Vs30; NaN where they are not known
    draw: Int[np.ndarray, " traces"]
    key: UInt32[np.ndarray, "traces 2"]


class DrawnTraces(NamedTuple):
    """For each trace, along the leading axis."""

    inputs: TraceInputs
    end_time: Float[np.ndarray, " traces"]
    above_nyquist: Float[np.ndarray, " traces"]
    onset: Float[np.ndarray, " traces"] | None = None  # these two as in `Textured`
    arrival: Float[np.ndarray, " traces"] | None = None


def texture_of(model: Model) -> TexturePopulation:
    """The model's texture, or the default model's if it has none."""
    texture = model.population.texture or load_model().population.texture
    assert texture is not None
    return texture


@standard_settings(x64=False)
def textured_traces(
    population: TexturePopulation,
    backbones: Backbones,
    labels: Labels,
    seed: int,
    dt: float,
    components: int = 1,
    steering: Steering | None = None,
) -> DrawnTraces:
    """With two ``components``, which are adjacent, each pair is polarised and arrives together."""
    _, shared = further_deviates(seed, labels["record"], "texture of a record", DEVIATES)
    _, own = further_deviates(seed, labels["component"], "texture of a component", DEVIATES)
    draws = (backbones.draw % population.draws).astype(np.int32)
    warp, gain = (steering.warp, steering.gain) if steering else (None, None)
    arguments = single_precision((backbones.target, backbones.scenario, draws, shared, own, warp, gain))
    population = single_precision(population)
    columns = in_blocks(lambda block: _draw_block(population, *block, dt), arguments)
    texture, correlation, onset, arrival, end_time, above_nyquist = columns

    delay = np.repeat(onset.reshape(-1, components).max(1), components) - onset
    partner = None
    if components > 1:
        is_second = np.arange(len(draws)) % components > 0
        first_keys = np.repeat(backbones.key[::components], components, axis=0)
        partner = Partner(first_keys, correlation * is_second[:, None])  # type: ignore[arg-type]
    inputs = TraceInputs(backbones.key, Textured(backbones.target, texture, delay, gain), partner=partner)
    return DrawnTraces(inputs, end_time + delay, above_nyquist, onset + delay, arrival + delay)


@kept_numpy
def _draw_block(
    population: TexturePopulation,
    backbones: TFPSD,
    scenarios: Float[Array, "block 3"],
    draws: Int[Array, " block"],
    shared: Float[Array, "block deviates"],
    own: Float[Array, "block deviates"],
    warps: Float[Array, "block size"] | None,
    gains: Float[Array, "block nodes"] | None,
    dt: float,
) -> tuple[Array, ...]:
    def draw_trace(
        backbone: TFPSD, scenario: Array, draw: Array, deviates: TextureDeviates, warp: Array | None, gain: Array | None
    ) -> tuple[Array, ...]:
        texture = population.texture(traits(backbone, Scenario(*scenario)), draw, deviates)
        texture = texture if warp is None else texture + warp
        target = Textured(backbone, texture, gain=gain)
        correlation = population.correlation(draw, deviates)
        return texture, correlation, target.onset, target.arrival, target.end_time, share_above_nyquist(target, dt)

    return jax.vmap(draw_trace)(
        backbones, scenarios, draws, jax.vmap(TextureDeviates.from_normal)(shared, own), warps, gains
    )
