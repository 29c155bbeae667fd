"""The linear oscillator under a band-limited record, as matrix products over blocks of time.

With time counted in samples, w = omega h and the pole p = w (-zeta + i beta), beta^2 = 1 - zeta^2, the
pseudo-acceleration has the impulse response g(t) = (w / beta) Im exp(p t). Its convolution with the samples is a
one-pole recursion, which is exact but for the aliases of g. On an oversampled record the aliases are a smooth function
of frequency, and five taps cancel them. The recursion runs from block to block only, so nothing wraps around, any
damping is allowed, and rounding does not build up.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float
from scipy.fft import next_fast_len

BLOCK = 16
MARGIN = 128  # record samples kept of the sinc tails, before and after the record
_TAPS = np.arange(-2, 3)
_OUTPUTS = np.arange(-1, BLOCK + 1)  # a block and its two neighbours, which place a peak between samples
_INPUTS = np.arange(-3, BLOCK + 3)


class Oscillator(NamedTuple):
    """Block operators. The state at a block's start is z = (w / beta) sum_{k < 0} exp(-p k) y_k."""

    forced: Float[Array, "output input"]
    free: Complex[Array, " output"]
    gather: Complex[Array, " input"]
    advance: Complex[Array, ""]


def padded_length(npts: int) -> int:
    return -(-(npts + 2 * MARGIN) // BLOCK) * BLOCK


def upsample(x: Float[Array, "*batch time"], rate: int) -> Float[Array, "*batch fine"]:
    """Sinc interpolation of the zero-padded record, from MARGIN samples before it. The convolution is linear."""
    npts = x.shape[-1]
    length = padded_length(npts)
    size = next_fast_len(npts + length, real=True)
    lag = (np.arange(size) + npts) % size - npts - MARGIN
    kernels = np.fft.rfft(np.sinc(lag + np.arange(1, rate)[:, None] / rate))
    spectrum = jnp.fft.rfft(x, size)
    # A sudden cut of the tails would kick the oscillator.
    taper = np.sin(np.pi / 2 * np.minimum(np.minimum(np.arange(length), np.arange(length)[::-1]) / 32, 1)) ** 2
    phases = [jnp.pad(x, [(0, 0)] * (x.ndim - 1) + [(MARGIN, length - npts - MARGIN)])]
    for kernel in kernels:
        phase = jnp.fft.irfft(spectrum * jnp.broadcast_to(kernel.astype(spectrum.dtype), spectrum.shape), size)
        phases.append(phase[..., :length] * jnp.broadcast_to(taper.astype(x.dtype), phases[0].shape))
    return jnp.stack(phases, axis=-1).reshape(*x.shape[:-1], length * rate)


def frame(y: Float[Array, "record fine"]) -> Float[Array, "input block record"]:
    """Overlapping blocks, with the long axes last so that every later step is vectorised along them."""
    blocks = jnp.pad(y, [(0, 0), (BLOCK, BLOCK)]).reshape(y.shape[0], -1, BLOCK).T
    return jnp.concatenate([blocks[_INPUTS[0] :, :-2], blocks[:, 1:-1], blocks[: _INPUTS[-1] + 1 - BLOCK, 2:]])


def _aliases(q: Complex[Array, " node"]) -> Complex[Array, " node"]:
    """1 / (1 - exp(-q)) - 1 / q - 1 / 2, by its Bernoulli series: the closed form cancels at small q."""
    return q * (1 / 12 + q**2 * (-1 / 720 + q**2 * (1 / 30240 + q**2 * (-1 / 1209600 + q**2 / 47900160))))


def design(period: Float[Array, ""], damping: Float[Array, ""], rate: int) -> Oscillator:
    """Operators for a period in units of the record's dt, on a record oversampled `rate` times."""
    real, cplx = period.dtype, jnp.promote_types(period.dtype, jnp.complex64)
    # Below dt the resonance is far outside the record's band, and the taps alone follow the transfer function.
    stiff = period < 1
    w = 2 * np.pi / rate / jnp.where(stiff, 1, period)
    beta = jnp.sqrt((1 - damping) * (1 + damping))
    pole = jax.lax.complex(-damping * w, beta * w)
    gain = jnp.where(stiff, 0, w / beta).astype(cplx)

    # Chebyshev points of the record's band. Without oversampling, five taps can follow only its lower two thirds.
    nodes = np.pi / max(rate, 1.5) * np.sin(np.pi / 5 * _TAPS)
    s = jnp.asarray(1j * nodes, cplx)
    ratio = s * (jnp.where(stiff, period, 0) * rate / (2 * np.pi)).astype(cplx)
    wanted = jnp.where(
        stiff,
        1 / (1 + 2 * damping.astype(cplx) * ratio + ratio**2),
        0.5j * gain * (_aliases(s - pole) - _aliases(s - pole.conj())),
    )
    fit = jnp.asarray(np.linalg.inv(np.exp(-1j * np.outer(nodes, _TAPS))), cplx)
    taps = jnp.matmul(fit, wanted, precision="highest").real

    powers = jnp.exp(pole * jnp.asarray(_OUTPUTS, cplx))  # powers[k + 1] = exp(p k)
    lag = _OUTPUTS[:, None] - _INPUTS
    forced = jnp.where((lag > 0) & (_INPUTS >= 0), (gain * powers).imag[np.clip(lag, 0, BLOCK) + 1], 0)
    forced += jnp.where(np.abs(lag) <= 2, taps[np.clip(lag, -2, 2) + 2], 0)
    inside = (_INPUTS >= 0) & (_INPUTS < BLOCK)
    gather = jnp.where(inside, gain * powers[np.clip(BLOCK - _INPUTS, 0, BLOCK) + 1], 0)
    return Oscillator(forced.astype(real), powers, gather, powers[-1])


def states(
    bank: Oscillator, frames: Float[Array, "input block record"]
) -> tuple[Complex[Array, "period block record"], Complex[Array, "period record"]]:
    """The state of each oscillator at the start of each block, and after the last."""
    weights = jnp.stack([bank.gather.real, bank.gather.imag], axis=-1)
    parts = jnp.einsum("kbr,pkc->brpc", frames, weights, precision="highest")
    kicks = jax.lax.complex(parts[..., 0], parts[..., 1])
    final, starts = jax.lax.scan(lambda z, kick: (bank.advance[None] * z + kick, z), jnp.zeros_like(kicks[0]), kicks)
    return starts.transpose(2, 0, 1), final.T


def history(
    oscillator: Oscillator, frames: Float[Array, "input block record"], starts: Complex[Array, "block record"]
) -> list[Float[Array, " block*record"]]:
    """The response to +y at each place in a block, with one more at each side. As a list, it fuses with its reader."""
    forced = jnp.matmul(oscillator.forced, frames.reshape(len(frames), -1), precision="highest")
    z = starts.ravel()
    return [row + free.real * z.imag + free.imag * z.real for row, free in zip(forced, oscillator.free, strict=True)]


def _crest_squared(before: Array, at: Array, after: Array) -> Array:
    """The squared amplitude of the sinusoid through three samples if the middle one is a crest, or else its square."""
    square = at * at
    rise, fall = square - at * before, square - at * after
    bend = rise + fall  # 2 at^2 (1 - cos(step))
    crest = (jnp.minimum(rise, fall) >= 0) & (bend > 1e-9 * square + 1e-15)
    # The floor is a step of a quarter cycle, the most that a record oversampled twice can hold.
    spread = jnp.where(crest, bend * jnp.maximum(4 * square - bend, 2 * square), 1)
    return square + jnp.where(crest, square * (rise - fall) ** 2 / spread, 0)


def peak(
    rows: list[Float[Array, " block*record"]], final: Complex[Array, " record"], damping: Float[Array, ""]
) -> Float[Array, " record"]:
    """The largest absolute response: between samples, and in the free vibration Im(z exp(p t)) that follows them."""
    squares = jnp.zeros_like(rows[0])
    for first in range(0, BLOCK, 4):
        # Four samples span at most half a natural period, so only the largest needs refining.
        best = rows[first : first + 3]
        for k in range(first + 1, first + 4):
            larger = jnp.abs(rows[k + 1]) > jnp.abs(best[1])
            best = [jnp.where(larger, new, old) for new, old in zip(rows[k : k + 3], best, strict=True)]
        squares = jnp.maximum(squares, _crest_squared(*best))
    squares = squares.reshape(-1, len(final)).max(axis=0)
    forced = jnp.where(squares > 0, jnp.sqrt(jnp.where(squares > 0, squares, 1)), 0)

    # The first extremum is the largest. The response is stationary there, so its time needs no derivative.
    beta = jnp.sqrt((1 - damping) * (1 + damping))
    turn = jax.lax.stop_gradient(jnp.arctan2(beta, damping) - jnp.angle(final)) % np.pi
    free = jnp.exp(-damping / beta * turn) * (final.real * jnp.sin(turn) + final.imag * jnp.cos(turn))
    return jnp.maximum(forced, jnp.abs(free))
