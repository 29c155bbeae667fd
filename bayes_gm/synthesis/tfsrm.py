"""The time-frequency spectral representation method (Cui 2020, Eqs. 3-11, 3-15 and 3-27)."""

from functools import partial
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float, Int, PRNGKeyArray

from bayes_gm.arrays import Scalar, safe_sqrt, scaled, squared_magnitude
from bayes_gm.errors import InputError
from bayes_gm.spectra.target import Target
from bayes_gm.synthesis.baseline import DEFAULT_CORNER_HZ, finish
from bayes_gm.synthesis.cells import Cells, cell_size, check_npts, record_end, voice_energy
from bayes_gm.synthesis.enhancement import enhance, enhancement_gains
from bayes_gm.synthesis.polarisation import Partner
from bayes_gm.transforms.voices import AllVoices, Voices

_PASSES = {None: 0, "A": 1, "B": 3}
_STATIC = ("npts", "model", "enhancement", "method", "voices_per_octave", "bands_per_octave", "padding")


@partial(jax.jit, static_argnames=_STATIC)
def tfsrm(
    key: PRNGKeyArray,
    target: Target,
    npts: int,
    dt: Scalar,
    *,
    model: Literal[1, 2] = 2,
    enhancement: Literal["A", "B"] | None = "A",
    highpass: Scalar | None = DEFAULT_CORNER_HZ,
    length: Int[ArrayLike, ""] | None = None,
    method: Literal["voices", "dense"] = "voices",
    voices_per_octave: int = 6,
    bands_per_octave: int = 4,
    padding: int | None = None,
    partner: Partner | None = None,
) -> Float[Array, " npts"]:
    """Simulate one record by the time-frequency spectral representation method (Cui 2020, Eqs. 3-11, 3-15 and 3-27).

    Its expected TFPSD is `target`, in whose parameters it is differentiable. For a suite, `vmap` over keys.

    Args:
        key: A JAX random key.
        target: The time-frequency spectrum, such as a `TFPSD`.
        npts: The number of samples. It is static under `jit`.
        dt: The time step in s.
        model: 2 draws normal coefficients, and is Gaussian. 1 fixes their amplitudes, and has light tails.
        enhancement: "A" corrects the coarse cells once in the S-transform domain, "B" three times, None never.
        highpass: The corner in Hz of the filter that removes drift; None leaves the drift in.
        length: Samples after this many are zero. It may be traced, so records of many lengths share one `vmap`.
        method: "dense" uses every row of the S-transform. It is slow, and serves as the oracle for "voices".
        voices_per_octave: The rows of the S-transform that "voices" keeps in an octave.
        bands_per_octave: 1 gives the DOST of the thesis, whose wide cells leave ripples in the mean spectrum.
        padding: Samples added so that the end does not wrap round to the start; by default about an eighth.
        partner: The record's other horizontal component, with which this one is then polarised.

    Returns:
        The acceleration in cm/s^2, shape `(npts,)`.

    Examples:
        >>> import jax
        >>> import bayes_gm as gm
        >>> target = gm.TFPSD(
        ...     energy=1e4, duration=5.0, gamma=1.0, delta=1.2, fb0=4.0, fbt=2.0, fc0=6.0, fct=2.0, rb=0.5, rc=0.5
        ... )
        >>> gm.tfsrm(jax.random.key(0), target, npts=512, dt=0.02).shape
        (512,)
    """
    passes = count_passes(model, enhancement)
    if method not in ("voices", "dense"):
        raise InputError(f"there is no method {method!r}: choose voices or dense")
    check_npts(npts)
    size = cell_size(npts, padding)
    end = record_end(npts, length, dt)
    cells = Cells(size, bands_per_octave)
    voices = Voices(size, voices_per_octave, times=cells.steps)
    wanted = voice_energy(target, voices, dt, end)
    variances = cells.variances(wanted, voices, dt)
    noise = polarised_noise(key, variances, model, partner, cells.frequencies(dt))
    coefficients = scaled(noise, safe_sqrt(variances))

    if method == "dense":
        voices = AllVoices(size)
        wanted = voice_energy(target, voices, dt, end)
    gains = enhancement_gains(wanted, variances, cells, voices, dt, end, passes)
    spectrum = enhance(cells.spectrum(coefficients), voices, gains)
    x = jnp.fft.irfft(spectrum, size, norm="ortho")
    # Enhancement and filter both shift the energy. That of the coefficients has exactly the target's mean.
    energy = 2 * dt * jnp.sum(squared_magnitude(coefficients))
    return finish(x[:npts], dt, highpass, energy, length)


def count_passes(model: int, enhancement: str | None) -> int:
    """The number of enhancements. It refuses an unknown model or option."""
    if model not in (1, 2) or enhancement not in _PASSES:
        raise InputError("TFSRM takes model 1 or 2, and enhancement 'A', 'B' or None")
    return _PASSES[enhancement]


def polarised_noise(
    key: PRNGKeyArray, like: Float[Array, "*sites bins"], model: int, partner: Partner | None, frequencies: Array
) -> Complex[Array, "*sites bins"]:
    """`unit_noise` at these frequencies in Hz, correlated with that of any partner."""
    noise = unit_noise(key, like, model)
    if partner is None:
        return noise
    noise = partner.blend(noise, unit_noise(partner.key, like, model), frequencies)
    return scaled(noise, jax.lax.rsqrt(squared_magnitude(noise) + 1e-30)) if model == 1 else noise


def unit_noise(key: PRNGKeyArray, like: Float[Array, "*shape"], model: int) -> Complex[Array, "*shape"]:
    """Circular complex noise of unit variance: normal for Model 2, of unit magnitude for Model 1."""
    if model == 1:
        phase = jax.random.uniform(key, like.shape, like.dtype, maxval=2 * np.pi)
        return jax.lax.complex(jnp.cos(phase), jnp.sin(phase))
    real, imag = 0.5**0.5 * jax.random.normal(key, (2, *like.shape), like.dtype)
    return jax.lax.complex(real, imag)
