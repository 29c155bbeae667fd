"""A second opinion on realism that uses no chosen features: a small convolutional network on time-frequency maps.

It shares no code with `validate`.
"""

from itertools import pairwise

import jax
import jax.numpy as jnp
import numpy as np
from jax.example_libraries import optimizers
from scipy import fft
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GroupKFold

FREQUENCIES = np.geomspace(0.25, 15, 24)  # Hz
BINS = 48
WITH_ENDS, STRONG_PHASE = (-1.0, 3.0), (0.0, 1.0)  # of (t - t5) / D5-95
_FLOOR = 1e-5  # of the energy in a cell: below it lie an instrument's noise, and the place where a file was cut
_PADDING_S = 10
_VOICE_REACH = (0.3, 1.7)  # of a voice's frequency: its window is 6e-5 there
_FEWEST_VOICE_TIMES = 1024
_CHANNELS = (3, 12, 16, 16)
_FOLDS, _STEPS, _BATCH, _RATE = 4, 700, 32, 4e-3


def map_auc(recorded, simulated, event_ids, dt, *, ends=True, lowest_usable_hz=None, seed=0):
    """The AUC with which the network tells recorded components from simulated ones, on whole earthquakes left out.

    ``recorded`` and ``simulated`` hold a motion for each of ``event_ids``: one array, or one or two components, with
    the time step ``dt``. Without ``ends`` the maps show the strong phase alone. ``lowest_usable_hz``, for each
    motion, blanks the rows below it in both maps.
    """
    span = WITH_ENDS if ends else STRONG_PHASE
    lowest = np.zeros(len(recorded)) if lowest_usable_hz is None else np.nan_to_num(lowest_usable_hz)
    maps, is_recorded, events = [], [], []
    for real, twin, event, lowest_hz in zip(recorded, simulated, event_ids, lowest, strict=True):
        for traces in zip(_components(real), _components(twin), strict=False):
            maps += [energy_map(trace, dt, span, lowest_hz) for trace in traces]
            is_recorded += [1, 0]
            events += [str(event)] * 2
    maps, is_recorded = np.array(maps, np.float32), np.array(is_recorded, np.float32)

    logits = np.zeros(len(maps))
    with jax.enable_x64(False):
        for fold, (trained, tested) in enumerate(GroupKFold(_FOLDS).split(maps, groups=events)):
            scaled = (maps - maps[trained].mean(0)) / maps[trained].std()
            batches = np.random.default_rng((seed, fold)).choice(trained, (_STEPS, _BATCH))
            weights = _initial_weights(np.random.default_rng(seed))
            logits[tested] = np.asarray(_train_and_score(weights, scaled, is_recorded, batches))[tested]
    return float(roc_auc_score(is_recorded, logits))


def energy_map(trace, dt, span=WITH_ENDS, lowest_hz=0.0):
    """ln of the share of the S-transform's energy in each cell, by (frequency, time)."""
    trace = np.pad(np.trim_zeros(np.asarray(trace, float)), int(_PADDING_S / dt))
    size = fft.next_fast_len(len(trace), real=True)
    spectrum, lines = fft.rfft(trace, size), fft.rfftfreq(size, dt)
    in_band = (lines >= max(FREQUENCIES[0], lowest_hz)) & (lines <= FREQUENCIES[-1])
    arrived = np.r_[0, np.cumsum(fft.irfft(spectrum * in_band, size) ** 2)]
    start, end = np.interp([0.05, 0.95], arrived / arrived[-1], np.linspace(0, 1, size + 1))
    edges = start + (end - start) * np.linspace(*span, BINS + 1)  # as shares of the padded record

    cells = np.zeros((len(FREQUENCIES), BINS))
    for row in np.flatnonzero(lowest_hz <= FREQUENCIES):
        near = slice(*np.searchsorted(lines, FREQUENCIES[row] * np.array(_VOICE_REACH)))
        window = np.exp(-2 * (np.pi * (lines[near] / FREQUENCIES[row] - 1)) ** 2)
        times = fft.next_fast_len(max(2 * len(window), _FEWEST_VOICE_TIMES))
        power = np.abs(fft.ifft(spectrum[near] * window, times, norm="ortho")) ** 2
        cells[row] = np.diff(np.interp(edges, np.linspace(0, 1, times + 1), np.r_[0, np.cumsum(power)]))
    return np.log(cells / cells.sum() + _FLOOR)


def _components(motion):
    return [motion] if np.ndim(motion[0]) == 0 else list(motion)


def _initial_weights(random):
    """He's scaling for the convolutions, and a last layer of zeros."""
    layers = []
    for inputs, outputs in pairwise(_CHANNELS):
        kernel = random.normal(0, np.sqrt(2 / (9 * inputs)), (9 * inputs, outputs))
        layers.append((kernel, np.zeros(outputs)))
    return jax.tree.map(np.float32, (layers, (np.zeros(2 * _CHANNELS[-1]), np.zeros(()))))


def _convolve(x, kernel):
    """3 by 3, with a stride of 2. On a CPU one matrix product trains much faster than XLA's convolution."""
    _, rows, columns, _ = x.shape
    padded = jnp.pad(x, [(0, 0), (1, 1), (1, 1), (0, 0)])
    patches = [
        padded[:, row : row + rows : 2, column : column + columns : 2] for row in range(3) for column in range(3)
    ]
    return jnp.concatenate(patches, -1) @ kernel


def _logits(weights, maps):
    layers, (last, offset) = weights
    # Two more channels tell the convolutions where they are.
    places = jnp.meshgrid(*(jnp.linspace(-1, 1, size) for size in maps.shape[1:]), indexing="ij")
    x = jnp.stack([maps, *(jnp.broadcast_to(place, maps.shape) for place in places)], -1)
    for kernel, bias in layers:
        x = jax.nn.relu(_convolve(x, kernel) + bias)
    return jnp.concatenate([x.mean((1, 2)), x.max((1, 2))], -1) @ last + offset


@jax.jit
def _train_and_score(weights, maps, is_recorded, batches):
    start, update, current = optimizers.adam(lambda step: _RATE * (1 + jnp.cos(jnp.pi * step / _STEPS)) / 2)

    def loss(weights, rows):
        logits = _logits(weights, maps[rows])
        return jnp.mean(jax.nn.softplus(logits) - is_recorded[rows] * logits)

    def advance(step, state):
        return update(step, jax.grad(loss)(current(state), batches[step]), state)

    return _logits(current(jax.lax.fori_loop(0, _STEPS, advance, start(weights))), maps)
