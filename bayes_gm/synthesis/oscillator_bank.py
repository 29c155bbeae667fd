"""Linear oscillators as the spectrum matchers need them: where each one peaks, and how that peak depends on the record."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float, Int
from scipy.fft import next_fast_len

from bayes_gm.arrays import Scalar
from bayes_gm.errors import InputError

_BLOCK = 32
_WRAP_DECAY = 5.0

Plan = tuple[tuple[int, int], ...]  # runs of rising periods: their oversampling rate, and how many there are


def plan(dt: float, periods: Float[ArrayLike, " periods"], npts: int) -> tuple[Plan, int]:
    """The runs, and an FFT length that holds the first swing after the record's end. Period 0 is the record itself."""
    steps = np.asarray(periods, float) / dt
    if steps.ndim != 1 or len(steps) < 2 or not (steps[0] >= 0 and np.all(np.diff(steps) > 0) and steps[-1] < np.inf):
        raise InputError("the periods of a match must be two or more, from 0 s up, and rise strictly")
    rates = np.take([0, 4, 2, 1], np.digitize(steps, [1e-9, 8, 16]))
    runs = tuple((rate, int(np.sum(rates == rate))) for rate in (0, 4, 2, 1) if rate in rates)
    return runs, _BLOCK * next_fast_len(-(-int(npts + max(0.6 * steps[-1], 256)) // _BLOCK), real=True)


class Oscillators(NamedTuple):
    """A run of oscillators, whose responses have one number of samples for each of the record's."""

    steps: Float[Array, " periods"]  # periods in units of dt
    transfer: Complex[Array, "periods bins"]
    decay: Float[Array, " size"]  # the record is weighted by it, so that slow responses do not wrap round
    impulse: Float[Array, "periods rate 2*size"]  # reversed in time, from the lag size down

    def response(self, x: Float[Array, " npts"]) -> Float[Array, "*periods fine"]:
        """Pseudo-acceleration, up to its sign."""
        size, rate = len(self.decay), self.impulse.shape[-2]
        y = jnp.fft.irfft(jnp.fft.rfft(x * self.decay[: len(x)], size) * self.transfer, size * rate)
        return y * rate if rate > 1 else y / self.decay

    def crests(
        self, x: Float[Array, " npts"], count: int
    ) -> tuple[Float[Array, "count periods"], Int[Array, "count periods"]]:
        """The signed heights and the places of each response's highest crests, at least a period apart."""
        y = self.response(x)
        heights = crest_heights(y, self.steps[:, None] > 0).reshape(len(y), -1, _BLOCK)
        tops, block = heights.max(-1), jnp.arange(heights.shape[1])
        apart = jnp.ceil(self.steps * self.impulse.shape[-2] / _BLOCK)[:, None]

        def highest(tops: Array, _: None) -> tuple[Array, Array]:
            chosen = tops.argmax(-1)
            return jnp.where(jnp.abs(block - chosen[:, None]) <= apart, 0, tops), chosen

        blocks, row = jax.lax.scan(highest, tops, length=count)[1], jnp.arange(len(y))
        inside = heights[row, blocks]
        places = blocks * _BLOCK + inside.argmax(-1)
        return inside.max(-1) * jnp.sign(y[row, places]), places

    def slope(self, place: Int[Array, ""], npts: int) -> Float[Array, " npts"]:
        """For one oscillator, the derivative of its response at a place by each sample of the record."""
        rate, size = self.impulse.shape[-2], len(self.decay)
        return jax.lax.dynamic_slice(self.impulse, (place % rate, size - place // rate), (1, npts))[0]


EACH = Oscillators(0, 0, None, 0)  # type: ignore[arg-type]  # the axes by which vmap takes one oscillator


def crest_heights(y: Float[Array, "*batch fine"], refined: ArrayLike) -> Float[Array, "*batch fine"]:
    """|y|, raised at each crest to the top of the parabola through its neighbours."""
    padded = jnp.pad(y, [(0, 0)] * (y.ndim - 1) + [(1, 1)])
    before, after = padded[..., :-2], padded[..., 2:]
    bend = jnp.sign(y) * (2 * y - before - after)
    crest = refined & (bend > jnp.abs(after - before))
    return jnp.abs(y) + jnp.where(crest, (after - before) ** 2, 0) / (8 * jnp.where(crest, bend, 1))


def oscillator_bank(
    steps: Float[Array, " periods"], damping: Scalar, runs: Plan, size: int, corner: Scalar = 0.0
) -> list[Oscillators]:
    """Their impulse responses also pass through `high_pass`, whose ``corner`` is here in cycles a sample."""
    bank, first = [], 0
    for rate, count in runs:
        own, first = steps[first : first + count], first + count
        shift, rate = _WRAP_DECAY / size * (rate == 1), max(rate, 1)

        def transfer(length: int, own: Array = own, shift: float = shift) -> tuple[Array, Array]:
            s = jax.lax.complex(
                *jnp.broadcast_arrays(shift, jnp.asarray(2 * np.pi * np.fft.rfftfreq(length), own.dtype))
            )
            ratio = s * own[:, None] / (2 * np.pi)
            return 1 / (1 + 2 * damping * ratio + ratio**2), s

        decay = jnp.exp(-shift * jnp.arange(size, dtype=steps.dtype))
        # Oversampled, the Nyquist bin stands for two frequencies.
        nyquist = 0.5 if rate > 1 else 1
        longer, s = transfer(2 * size)
        filtered = longer * jnp.where(corner > 0, s / (s + 2 * np.pi * corner + 1e-20), 1) ** 2
        fine = jnp.fft.irfft(filtered.at[:, -1].multiply(nyquist), 2 * size * rate) * rate
        causal = jnp.exp(shift * jnp.minimum(jnp.arange(size, -size, -1, dtype=steps.dtype), size).clip(0))
        impulse = jnp.roll(fine.reshape(count, -1, rate).mT[..., ::-1], size + 1, axis=-1) * causal
        bank.append(Oscillators(own, transfer(size)[0].at[:, -1].multiply(nyquist), decay, impulse))
    return bank
