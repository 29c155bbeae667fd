"""`finish` in NumPy, for `host_tfsrm`."""

from functools import lru_cache

import numpy as np
from jaxtyping import Float, Int
from scipy import fft

from bayes_gm.synthesis.baseline import FADE_RATE, SETTLING_SHARE, filter_tables


def finished(
    x: Float[np.ndarray, "batch npts"],
    dt: float,
    corner: float | None,
    energy: Float[np.ndarray, " batch"],
    lengths: Int[np.ndarray, " batch"],
) -> Float[np.ndarray, "batch npts"]:
    if corner is not None:
        size, decay, lag = _filter(x.shape[1], dt, corner)
        x[:, 0] = 0
        spectrum = fft.rfft(x * decay, size)
        spectrum *= lag
        x = x - fft.irfft(spectrum, size, overwrite_x=True)[:, : x.shape[1]] / decay
    for length in np.unique(lengths).tolist():
        rows = np.flatnonzero(lengths == length)
        x[rows, length:] = 0
        if corner is not None:
            x[rows, :length] = _at_rest(x[rows, :length])
    present = dt * np.vecdot(x, x)
    return x * np.sqrt(energy / np.where(present > 0, present, 1))[:, None]


@lru_cache(16)
def _filter(npts: int, dt: float, corner: float) -> tuple[int, np.ndarray, np.ndarray]:
    size, decay, half_step = filter_tables(npts)
    lag = np.pi * corner * dt / (half_step + np.pi * corner * dt)
    return size, np.asarray(decay, np.float32), np.asarray(lag * (2 - lag), np.complex64)


def _at_rest(x: Float[np.ndarray, "batch length"]) -> Float[np.ndarray, "batch length"]:
    """`bring_to_rest`, in place. Only the part that settles changes."""
    last = x.shape[1] - 1
    step = np.float32(1 / (SETTLING_SHARE * last))
    left = np.arange(last, -1, -1, dtype=np.float32) * step
    start = last - int(SETTLING_SHARE * last)
    settling, tail = left[start:], x[:, start:]
    tail *= np.minimum(FADE_RATE * settling, 1)

    bump = (settling * (1 - settling)) ** 2
    tilted = bump * (settling - bump @ settling / bump.sum())
    tail -= np.outer(x.sum(1) - x[:, 0] / 2, bump / bump.sum())
    moment = left - 0.5
    moment[0] = moment[0] / 2 - step / 4
    tail -= np.outer(np.vecdot(x, moment), tilted / (tilted @ moment[start:]))
    return x
