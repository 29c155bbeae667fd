"""Response spectra against sgsim, side by side."""

from collections.abc import Iterator

import jax
import numpy as np
from scipy import signal
from sgsim.motion.signal import response_spectra

from bayes_gm.measures.response import response_spectrum
from benchmarks.timing import DT, NPTS, Row, side_by_side

DAMPING = 0.05
PERIODS = np.geomspace(2 * DT, 10, 100)
CHECKED = 3  # records compared with the slow reference


def _records(count: int, npts: int) -> np.ndarray:
    """Noise from 0.1 to 25 Hz under an envelope."""
    noise = np.random.default_rng(0).normal(size=(count, npts))
    t = np.arange(npts) * DT
    return (
        signal.sosfilt(signal.butter(2, [0.1, 25], "bandpass", fs=1 / DT, output="sos"), noise) * t**2 * np.exp(-t / 3)
    )


def _reference(x: np.ndarray, rate: int = 32) -> np.ndarray:
    """SciPy's exact linear-hold solution on the padded, upsampled record."""
    padded = np.pad(x, (256, round(PERIODS.max() / DT)))
    fine = signal.resample(padded, rate * len(padded))
    peaks = []
    for w in 2 * np.pi / PERIODS * DT / rate:
        b, a, _ = signal.cont2discrete(([w**2], [1, 2 * DAMPING * w, w**2]), 1, "foh")
        peaks.append(np.abs(signal.lfilter(b.ravel(), a, fine)).max())
    return np.array(peaks)


def run() -> Iterator[Row]:
    x = _records(100, NPTS)
    single, exact = jax.device_put(x.astype(np.float32)), np.array([_reference(record) for record in x[:CHECKED]])

    def ours() -> np.ndarray:
        return np.asarray(response_spectrum(single, DT, PERIODS, DAMPING))

    def peer() -> np.ndarray:
        return response_spectra(DT, x, PERIODS, DAMPING)[0] * (2 * np.pi / PERIODS) ** 2

    times = side_by_side(ours, peer, rounds=7)
    errors = [100 * np.abs(psa()[:CHECKED] / exact - 1).max() for psa in (ours, peer)]
    yield Row("PSA, 100 records by 100 periods", "sgsim", times, "worst error {:.2f} %; sgsim {:.0f} %".format(*errors))
