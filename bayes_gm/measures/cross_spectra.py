"""Estimates of cross-spectra, lagged coherence and phase, each with its noise floor."""

from functools import partial
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float

from bayes_gm.arrays import Scalar, as_float, safe_sqrt, squared_magnitude
from bayes_gm.errors import InputError
from bayes_gm.jax_settings import standard_settings
from bayes_gm.measures.time_frequency import density_per_power
from bayes_gm.samples import takes_samples
from bayes_gm.transforms.banded import Edges, dost, equal_bands, octave_bands
from bayes_gm.transforms.stockwell import stockwell

Method = Literal["fourier", "stft", "stockwell", "dost", "harmonic"]

_SMOOTHING = {"fourier": (31, 1), "stft": (5, 9), "stockwell": (31, 31), "dost": (3, 3), "harmonic": (3, 3)}
_NOISE_SAMPLES = 2**15  # of independent noise, from which the floor is found
_DENSE_COST = 4  # the dense S-transform is dear, and takes this many times fewer
_STFT_WIDTH = 256  # samples
_STFT_OVERLAP = 4  # windows that hold each sample
_BANDS_PER_OCTAVE = 4
_SAMPLES_A_HARMONIC_BIN = 100  # gives bands of 1 Hz at 0.01 s


class CoherenceEstimate(NamedTuple):
    """What `estimate_coherence` finds, on a grid of frequencies and times.

    Attributes:
        frequencies: In Hz, shape `(f,)`.
        times: In s, shape `(t,)`.
        cross_spectrum: Of x times the conjugate of y: one-sided, smoothed and per Hz, shape `(f, t)`.
        lagged: The lagged coherence, from 0 to 1, shape `(f, t)`.
        phase: In rad, positive where y comes after x, shape `(f, t)`.
        noise_floor: The mean lagged coherence that this estimator gives for independent white noise, shape `(f,)`.
    """

    frequencies: Float[Array, " f"]
    times: Float[Array, " t"]
    cross_spectrum: Complex[Array, "f t"]
    lagged: Float[Array, "f t"]
    phase: Float[Array, "f t"]
    noise_floor: Float[Array, " f"]


@takes_samples("x", "y")
@partial(jax.jit, static_argnames=("method", "smoothing", "width", "window"))
def estimate_coherence(
    x: Float[ArrayLike, "*pairs npts"],
    y: Float[ArrayLike, "*pairs npts"],
    dt: Scalar,
    method: Method = "stockwell",
    *,
    smoothing: tuple[int, int] | None = None,
    width: int | None = None,
    window: Literal["boxcar", "hamming"] = "boxcar",
) -> CoherenceEstimate:
    """The coherence of two aligned records. Spectra are pooled over any leading axes, such as an ensemble.

    Args:
        x: Samples at one site, shape `(*pairs, npts)`; or a `Record`.
        y: Those at the other site, of the same shape.
        dt: The time step in s. With a `Record` it may be left out.
        method: The transform: "fourier", "stft", "stockwell", "dost", or "harmonic" wavelets (Wang and Fan 2017).
        smoothing: Odd numbers of neighbours in frequency and in time, on the method's own grid.
        width: For "stft" the window in samples (256), for "dost" the bands an octave (4), and for "harmonic"
            the Fourier bins a band (npts / 100, or 1 Hz at 0.01 s).
        window: The weights of the neighbours: "boxcar" or "hamming".

    Returns:
        `frequencies` in Hz and `times` in s; the `cross_spectrum`, `lagged` coherence and `phase` in rad, each of
        shape `(f, t)`; and the `noise_floor`, which independent noise would give, of shape `(f,)`.

    Examples:
        >>> import numpy as np
        >>> import bayes_gm as gm
        >>> x = np.random.default_rng(0).normal(size=512)
        >>> estimate = gm.estimate_coherence(x, 2 * x, 0.01, "fourier")
        >>> estimate.lagged.shape, round(float(estimate.lagged.min()), 3)
        ((257, 1), 1.0)
    """
    x, y = as_float(x), as_float(y)
    if method not in _SMOOTHING or window not in ("boxcar", "hamming"):
        raise InputError(f"the method is one of {', '.join(_SMOOTHING)}, and the window boxcar or hamming")
    smoothing = smoothing or _SMOOTHING[method]
    if x.shape != y.shape or any(size < 1 or size % 2 == 0 for size in smoothing):
        raise InputError("give records of one shape, and odd positive numbers of neighbours")
    npts = x.shape[-1]
    pairs = jnp.stack([x.reshape(-1, npts), y.reshape(-1, npts)], axis=1)
    grid = _Grid(method, npts, width, smoothing, window)

    floor = _noise_floor(grid, pairs)
    cross, lagged = _pooled_coherence(grid, pairs)
    frequencies = jnp.asarray(grid.bins, x.dtype) / (npts * dt)
    samples_a_column = grid.hop or npts / cross.shape[1]
    times = jnp.arange(cross.shape[1], dtype=x.dtype) * samples_a_column * dt
    return CoherenceEstimate(frequencies, times, 2 * dt * cross, lagged, jnp.angle(cross), floor)


class _Grid:
    """A method's coefficients, scaled so that unit white noise has unit power, and their smoothing."""

    def __init__(self, method: str, npts: int, width: int | None, smoothing: tuple[int, int], window: str) -> None:
        self.method = method
        self.npts = npts
        self.hop = 0  # samples between the windows of "stft"
        self.edges = np.zeros(0, int)  # of the bands of "dost" and "harmonic"
        self.kernels = [np.hamming(size + 2)[1:-1] if window == "hamming" else np.ones(size) for size in smoothing]
        self.bins = np.arange(npts // 2 + 1.0)
        if method == "stft":
            self.width = min(width or _STFT_WIDTH, npts)
            self.hop = max(self.width // _STFT_OVERLAP, 1)
            self.bins = np.arange(self.width // 2 + 1) * npts / self.width
        elif method in ("dost", "harmonic"):
            self.edges = np.array(_band_edges(method, npts, width))
            self.bins = (self.edges[1:] + self.edges[:-1] - 1) / 2

    def coefficients(self, x: Float[Array, "2 npts"]) -> Array:
        if self.method == "fourier":
            return jnp.fft.rfft(x, norm="ortho")[..., None]
        if self.method == "stockwell":
            rows = stockwell(x)
            density = density_per_power(jnp.asarray(self.bins / self.npts, x.dtype))
            return rows * jnp.sqrt(density / 2)[:, None]
        if self.method == "stft":
            taper = np.hanning(self.width + 2)[1:-1]
            padded = jnp.pad(x, ((0, 0), (self.width // 2, self.width)))
            starts = np.arange(0, self.npts, self.hop)
            frames = padded[:, starts[:, None] + np.arange(self.width)]
            return jnp.fft.rfft(frames * jnp.asarray(taper / np.linalg.norm(taper), x.dtype)).mT
        return dost(x, tuple(self.edges))

    def smooth(self, values: Float[Array, "4 ..."]) -> Float[Array, "4 f t"]:
        across, along = (kernel / kernel.sum() for kernel in self.kernels)
        if not len(self.edges):
            return _convolve(_convolve(values, along, 2), across, 1)
        # Smooth over each band's own cells, then show every band on the times of the widest.
        widths = np.diff(self.edges)[:, None, None]
        nearest = np.rint(np.arange(widths.max())[:, None] * widths / widths.max()).astype(int)
        neighbours = np.arange(len(along)) - len(along) // 2
        cells = self.edges[:-1, None, None] + (nearest + neighbours) % widths
        return _convolve(values[:, cells] @ jnp.asarray(along, values.dtype), across, 1)


def _band_edges(method: str, npts: int, width: int | None) -> Edges:
    if method == "dost":
        return octave_bands(npts, width or _BANDS_PER_OCTAVE)
    return equal_bands(npts, width or max(round(npts / _SAMPLES_A_HARMONIC_BIN), 1))


def _pooled_coherence(
    grid: _Grid, pairs: Float[Array, "pairs 2 npts"]
) -> tuple[Complex[Array, "f t"], Float[Array, "f t"]]:
    """The smoothed cross-spectrum and the lagged coherence."""

    def products(pair: Array) -> Array:
        a, b = grid.coefficients(pair)
        cross = a * jnp.conj(b)
        return jnp.stack([cross.real, cross.imag, squared_magnitude(a), squared_magnitude(b)])

    def add(total: Array, pair: Array) -> tuple[Array, None]:
        return total + products(pair), None

    like = jax.eval_shape(products, pairs[0])
    total, _ = jax.lax.scan(add, jnp.zeros(like.shape, like.dtype), pairs)
    real, imag, first_power, second_power = grid.smooth(total / len(pairs))
    scale = safe_sqrt(first_power) * safe_sqrt(second_power)
    scale = jnp.where(scale > 0, scale, 1)
    return jax.lax.complex(real, imag), safe_sqrt((real / scale) ** 2 + (imag / scale) ** 2)


def _noise_floor(grid: _Grid, like: Float[Array, "pairs 2 npts"]) -> Float[Array, " f"]:
    """The mean lagged coherence of as many pairs of independent white noise."""
    cost = _DENSE_COST if grid.method == "stockwell" else 1
    trials = max(_NOISE_SAMPLES // (grid.npts * len(like) * cost), 1)
    with standard_settings(x64=jax.config.jax_enable_x64):  # type: ignore[attr-defined]
        noise = jax.random.normal(jax.random.key(0), (trials, *like.shape), like.dtype)

    def mean_over_time(pairs: Array) -> Array:
        _, lagged = _pooled_coherence(grid, pairs)
        return lagged.mean(1)

    return jax.lax.map(mean_over_time, noise).mean(0)


def _convolve(values: Array, kernel: np.ndarray, axis: int) -> Array:
    """A weighted mean of neighbours; at the ends, of those that exist."""
    size, half = values.shape[axis], len(kernel) // 2
    padded = jnp.pad(values, [(half, half) if i == axis else (0, 0) for i in range(values.ndim)])
    neighbours = (jax.lax.slice_in_dim(padded, lag, lag + size, axis=axis) for lag in range(len(kernel)))
    total = sum(float(weight) * neighbour for weight, neighbour in zip(kernel, neighbours, strict=True))
    present = np.convolve(np.ones(size), kernel)[half : half + size]
    later_axes = tuple(range(1, values.ndim - axis))
    return total / jnp.asarray(np.expand_dims(present, later_axes), values.dtype)
