"""Enhancement (Cui 2020, Eq. 3-27): a gain in the S-transform domain that corrects the coarseness of the cells."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from bayes_gm.arrays import Scalar, safe_sqrt, scaled
from bayes_gm.measures.time_frequency import density_per_power
from bayes_gm.synthesis.cells import Cells
from bayes_gm.transforms.voices import Voices

Gain = Float[Array, "voices times"]

_PROBE_STRIDE = 8  # cells that share a probe lie this many bands, or this many places, apart
ROUNDING = 1e-6  # of a voice's mean power: rounding in the expected power must not pass for a deep trough
RELATIVE_FLOOR, ABSOLUTE_FLOOR = 1e-16, 1e-18  # keep the gain finite where nothing is expected


def enhance(spectrum: Complex[Array, "*batch bins"], voices: Voices, gains: Sequence[Gain]) -> Complex[Array, "..."]:
    """IST(gain * ST(x)) for each gain in turn, from ``rfft`` to ``rfft``."""
    for gain in gains:
        (rows,) = voices.from_spectrum(spectrum)
        spectrum = voices.to_spectrum((scaled(rows, gain),))
    return spectrum


def enhancement_gains(
    energy: Gain,
    variances: Float[Array, " cells"],
    cells: Cells,
    voices: Voices,
    dt: Scalar,
    end: Scalar,
    passes: int,
) -> list[Gain]:
    """sqrt(target / expected TFPSD) for each pass, given the target's `voice_energy`. No gain depends on any record's noise."""
    (group,) = voices.groups
    dtype, span = variances.dtype, voices.npts * dt
    wanted = energy * jnp.asarray(group.times / np.diff(group.edges)[:, None], dtype)
    scale = density_per_power(jnp.asarray(group.centres, dtype) / span)[:, None]
    window = jnp.asarray(voices.window(group.centres[:, None], np.arange(group.times // 2 + 1)), dtype)
    kept = jnp.arange(group.times, dtype=dtype) * (span / group.times) < end
    floor = RELATIVE_FLOOR * jnp.sum(variances) * dt + ABSOLUTE_FLOOR

    gains: list[Gain] = []
    for _ in range(passes):
        power = _probed_power(variances, cells, voices, gains) if gains else cells.expected_power(variances, voices)
        expected = scale * (jnp.maximum(power, 0) + ROUNDING * jnp.mean(power, axis=1, keepdims=True))
        gain = safe_sqrt(wanted) * jax.lax.rsqrt(expected + floor) * (scale > 0)
        # The inverse smooths the gain with the voice's window. Where the motion lasts only a few periods that
        # loses much of the voice's energy, and long-period response with it: put it back.
        smoothed = jnp.fft.irfft(scaled(jnp.fft.rfft(gain), window), group.times)
        delivered = jnp.sum(smoothed**2 * expected * kept, axis=1, keepdims=True)
        owed = jnp.sum(wanted, axis=1, keepdims=True)
        gains.append(gain * safe_sqrt(owed) * jax.lax.rsqrt(delivered + floor))
    return gains


def _probed_power(variances: Float[Array, " cells"], cells: Cells, voices: Voices, gains: Sequence[Gain]) -> Gain:
    """E|S|^2 after enhancement: the sum over cells of variance times the enhanced basis function's |S|^2.

    The gains end the convolution structure, so the basis functions go through them, far-apart cells together.
    """
    probe_of_cell = cells.band % _PROBE_STRIDE * _PROBE_STRIDE + cells.position % _PROBE_STRIDE
    # Quarter turns between the cells of a probe cancel the cross terms of neighbours.
    odd = jnp.asarray(cells.position // _PROBE_STRIDE % 2, variances.dtype)
    amplitudes = safe_sqrt(variances * voices.npts) * jax.lax.complex(odd, 1 - odd)

    @jax.checkpoint
    def add(total: Gain, probe: Array) -> tuple[Gain, None]:
        spectrum = cells.spectrum(jnp.where(probe_of_cell == probe, amplitudes, 0))
        (rows,) = voices.from_spectrum(enhance(spectrum, voices, gains))
        return total + rows.real**2 + rows.imag**2, None

    power, _ = jax.lax.scan(add, jnp.zeros_like(gains[0]), jnp.arange(_PROBE_STRIDE**2))
    return power
