"""The linear oscillator under a band-limited record, as matrix products over blocks of time.

With time counted in samples, w = omega h and the pole p = w (-zeta + i beta), beta^2 = 1 - zeta^2, the
pseudo-acceleration has the impulse response g(t) = (w / beta) Im exp(p t). Its convolution with the samples is a
one-pole recursion, which is exact but for the aliases of g. On an oversampled record the aliases are a smooth function
of frequency, and five taps cancel them. The recursion runs from block to block only, so nothing wraps around, any
damping is allowed, and rounding does not build up.
"""

from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float
from scipy.fft import next_fast_len

from bayes_gm.arrays import ceil_divide, pad_time

BLOCK = 16  # samples between the steps of the recursion
RUN = 4  # samples that span at most half a natural period, so that only their largest needs refining
MARGIN = 128  # record samples kept of the sinc tails, before and after the record
RATES = (4, 2, 1)  # of oversampling
_RATE_EDGES = (5, 16)  # periods in dt, from which the next rate is enough
_TAPER = 32  # of those, the outermost that fade out
_FLAT_CREST = 1e-9  # flatter crests need no refining, and their gradient would underflow
_TAPS = np.arange(-2, 3)
_OUTPUTS = np.arange(-1, BLOCK + 1)  # a block and its two neighbours, which place a peak between samples
INPUTS = np.arange(-3, BLOCK + 3)


class Oscillator(NamedTuple):
    """Block operators. The state at a block's start is z = (w / beta) sum_{k < 0} exp(-p k) y_k."""

    forced: Float[Array, "output input"]
    free: Complex[Array, " output"]
    gather: Complex[Array, " input"]
    advance: Complex[Array, ""]


def padded_length(npts: int) -> int:
    return ceil_divide(npts + 2 * MARGIN, BLOCK) * BLOCK


def oversampling(cycles: Float[np.ndarray, " period"]) -> np.ndarray:
    """The rate for each period, which is in samples."""
    return np.take(RATES, np.digitize(cycles, _RATE_EDGES))


def sinc_tables(npts: int, rate: int) -> tuple[int, Complex[np.ndarray, "rate-1 bins"], Float[np.ndarray, " length"]]:
    """The FFT's size, the kernel for each place between samples, and a taper: a sudden cut of the tails would kick."""
    length = padded_length(npts)
    size = next_fast_len(npts + length, real=True)
    lag = (np.arange(size) + npts) % size - npts - MARGIN
    kernels = np.fft.rfft(np.sinc(lag + np.arange(1, rate)[:, None] / rate))
    from_end = np.minimum(np.arange(length), np.arange(length)[::-1])
    return size, kernels, np.sin(np.pi / 2 * np.minimum(from_end / _TAPER, 1)) ** 2


def upsample(x: Float[Array, "*batch time"], rate: int) -> Float[Array, "*batch fine"]:
    """Sinc interpolation of the zero-padded record, from MARGIN samples before it. The convolution is linear."""
    npts = x.shape[-1]
    length = padded_length(npts)
    size, kernels, taper = sinc_tables(npts, rate)
    spectrum = jnp.fft.rfft(x, size)
    phases = [pad_time(x, MARGIN, length - npts - MARGIN)]
    for kernel in kernels:
        shift = jnp.broadcast_to(kernel.astype(spectrum.dtype), spectrum.shape)
        phase = jnp.fft.irfft(spectrum * shift, size)
        phases.append(phase[..., :length] * jnp.broadcast_to(taper.astype(x.dtype), phases[0].shape))
    return jnp.stack(phases, axis=-1).reshape(*x.shape[:-1], length * rate)


def frame(y: Float[Array, "record fine"]) -> Float[Array, "input block record"]:
    """Overlapping blocks, with the long axes last so that every later step is vectorised along them."""
    blocks = jnp.pad(y, [(0, 0), (BLOCK, BLOCK)]).reshape(y.shape[0], -1, BLOCK).T
    before = blocks[INPUTS[0] :, :-2]
    inside = blocks[:, 1:-1]
    after = blocks[: INPUTS[-1] + 1 - BLOCK, 2:]
    return jnp.concatenate([before, inside, after])


def _aliases(q: Any) -> Any:
    """1 / (1 - exp(-q)) - 1 / q - 1 / 2, by its Bernoulli series: the closed form cancels at small q."""
    return q * (1 / 12 + q**2 * (-1 / 720 + q**2 * (1 / 30240 + q**2 * (-1 / 1209600 + q**2 / 47900160))))


def _tap_fits(rates: np.ndarray) -> tuple[Float[np.ndarray, "period node"], Complex[np.ndarray, "period tap node"]]:
    """Chebyshev points of the record's band. Without oversampling, five taps can follow only its lower two thirds."""
    nodes = np.pi / np.maximum(rates, 1.5)[:, None] * np.sin(np.pi / 5 * _TAPS)
    return nodes, np.linalg.inv(np.exp(-1j * nodes[:, :, None] * _TAPS))


def _toeplitz_table() -> np.ndarray:
    """It picks g(lag) for inputs inside the block, and the taps for all."""
    lag = (_OUTPUTS[:, None] - INPUTS)[..., None]
    return np.concatenate([(lag == _OUTPUTS[2:]) & (INPUTS[:, None] >= 0), lag == _TAPS], axis=-1)


def host_design(periods: Float[np.ndarray, " period"], damping: float, rate: int) -> tuple[np.ndarray, ...]:
    """The fields of `design`, in NumPy."""
    (nodes,), (fit,) = _tap_fits(np.array([rate]))
    cycle, stiff, beta = rate * periods[:, None], periods[:, None] < 1, np.sqrt((1 - damping) * (1 + damping))
    w = 2 * np.pi / np.where(stiff, 4, cycle)
    pole, gain, s = w * complex(-damping, beta), np.where(stiff, 0, w / beta), 1j * nodes
    ratio = s * np.where(stiff, cycle, 0) / (2 * np.pi)
    correction = 0.5j * gain * (_aliases(s - pole) - _aliases(s - pole.conj()))
    taps = (np.where(stiff, 1 / (1 + 2 * damping * ratio + ratio**2), correction) @ fit.T).real
    powers = np.exp(pole * _OUTPUTS)
    impulse = gain * powers[:, 2:]
    forced = np.einsum("oik,pk->poi", _toeplitz_table(), np.c_[impulse.imag, taps])
    return forced, powers, np.pad(impulse[:, ::-1], ((0, 0), (-INPUTS[0], -INPUTS[0]))), powers[:, -1]


def design(periods: Float[Array, " period"], damping: Float[Array, ""], rates: np.ndarray) -> Oscillator:
    """Operators for periods in units of the record's dt, each on the record oversampled by its own rate."""
    nodes, fits = _tap_fits(rates)
    complex_dtype = jnp.promote_types(periods.dtype, jnp.complex64)
    cycles = periods * rates.astype(periods.dtype)
    # Below dt the resonance is far outside the record's band, and the taps alone follow the transfer function.
    stiff = periods < 1
    s, fit = jnp.asarray(1j * nodes, complex_dtype), jnp.asarray(fits, complex_dtype)
    return jax.vmap(_design, (0, 0, 0, 0, None))(cycles, stiff, s, fit, damping)


def _design(cycle: Array, stiff: Array, s: Array, fit: Array, damping: Array) -> Oscillator:
    """One oscillator of `cycle` fine samples. `fit` gives the taps from their transfer function at the nodes `s`."""
    w = 2 * np.pi / jnp.where(stiff, 4, cycle)
    beta = jnp.sqrt((1 - damping) * (1 + damping))
    pole = jax.lax.complex(-damping * w, beta * w)
    gain = jnp.where(stiff, 0, w / beta).astype(s.dtype)

    ratio = s * (jnp.where(stiff, cycle, 0) / (2 * np.pi)).astype(s.dtype)
    transfer = 1 / (1 + 2 * damping.astype(s.dtype) * ratio + ratio**2)
    alias_correction = 0.5j * gain * (_aliases(s - pole) - _aliases(s - pole.conj()))
    wanted = jnp.where(stiff, transfer, alias_correction)
    taps = jnp.matmul(fit, wanted, precision="highest").real

    powers = jnp.exp(pole * jnp.asarray(_OUTPUTS, s.dtype))  # powers[k + 1] = exp(p k)
    impulse = gain * powers[2:]
    forced = jnp.matmul(_toeplitz_table().astype(w.dtype), jnp.concatenate([impulse.imag, taps]), precision="highest")
    gather = jnp.pad(impulse[::-1], -INPUTS[0])
    return Oscillator(forced=forced, free=powers, gather=gather, advance=powers[-1])


def states(
    bank: Oscillator, frames: Float[Array, "input block record"]
) -> tuple[Complex[Array, "period block record"], Complex[Array, "period record"]]:
    """The state of each oscillator at the start of each block, and after the last."""
    weights = jnp.stack([bank.gather.real, bank.gather.imag], axis=-1)
    parts = jnp.einsum("kbr,pkc->brpc", frames, weights, precision="highest")
    kicks = jax.lax.complex(parts[..., 0], parts[..., 1])

    def next_block(z: Array, kick: Array) -> tuple[Array, Array]:
        return bank.advance[None] * z + kick, z

    final, starts = jax.lax.scan(next_block, jnp.zeros_like(kicks[0]), kicks)
    return starts.transpose(2, 0, 1), final.T


def history(
    oscillator: Oscillator, frames: Float[Array, "input block record"], starts: Complex[Array, "block record"]
) -> list[Float[Array, " block*record"]]:
    """The response to +y at each place in a block, with one more at each side. As a list, it fuses with its reader."""
    forced = jnp.matmul(oscillator.forced, frames.reshape(len(frames), -1), precision="highest")
    z = starts.ravel()
    return [row + free.real * z.imag + free.imag * z.real for row, free in zip(forced, oscillator.free, strict=True)]


def samples(rows: list[Float[Array, " block*record"]], records: int) -> Float[Array, "record fine"]:
    """A history in the order of time."""
    return jnp.stack(rows[1:-1]).reshape(BLOCK, -1, records).T.reshape(records, -1)


def crest_squared(samples: list, xp: ModuleType) -> Any:
    """The squared amplitude of the sinusoid through three samples if the middle one is a crest, or else its square."""
    before, at, after = samples
    height = xp.abs(at)
    bend = 2 * height - xp.where(at < 0, -(before + after), before + after)  # 2 height (1 - cos(step))
    crest = (bend >= xp.abs(after - before)) & (xp.minimum(bend, height) > _FLAT_CREST)
    # The floor is a step of a quarter cycle, the most that a record oversampled twice can hold.
    spread = xp.where(crest, bend * xp.maximum(4 * height - bend, 2 * height), 1)
    return height**2 * (1 + xp.where(crest, (after - before) ** 2, 0) / spread)


def peak(
    rows: list[Float[Array, " block*record"]], final: Complex[Array, " record"], damping: Float[Array, ""]
) -> Float[Array, " record"]:
    """The largest absolute response: between samples, and in the free vibration Im(z exp(p t)) that follows them."""
    return jnp.maximum(_forced_peak(rows, len(final)), _free_peak(final, damping))


def _forced_peak(rows: list[Float[Array, " block*record"]], records: int) -> Float[Array, " record"]:
    squares = jnp.zeros_like(rows[0])
    for first in range(0, BLOCK, RUN):
        best = rows[first : first + 3]
        for k in range(first + 1, first + RUN):
            larger = jnp.abs(rows[k + 1]) > jnp.abs(best[1])
            best = [jnp.where(larger, new, old) for new, old in zip(rows[k : k + 3], best, strict=True)]
        squares = jnp.maximum(squares, crest_squared(best, jnp))
    squares = squares.reshape(-1, records).max(axis=0)
    return jnp.where(squares > 0, jnp.sqrt(jnp.where(squares > 0, squares, 1)), 0)


def _free_peak(final: Complex[Array, " record"], damping: Float[Array, ""]) -> Float[Array, " record"]:
    # The first extremum is the largest. The response is stationary there, so its time needs no derivative.
    beta = jnp.sqrt((1 - damping) * (1 + damping))
    turn = jax.lax.stop_gradient(jnp.arctan2(beta, damping) - jnp.angle(final)) % np.pi
    free = jnp.exp(-damping / beta * turn) * (final.real * jnp.sin(turn) + final.imag * jnp.cos(turn))
    return jnp.abs(free)
