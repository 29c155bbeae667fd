"""Response spectra against sgsim, side by side."""

import jax
import numpy as np
from scipy import signal

from bayes_gm.measures.response import response_spectrum
from benchmarks.timing import seconds

DT, DAMPING = 0.01, 0.05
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


def run() -> list[dict]:
    x = _records(100, 4096)
    single = jax.device_put(x.astype(np.float32))
    exact = np.array([_reference(record) for record in x[:CHECKED]])

    def error(psa: np.ndarray) -> str:
        return f"{100 * np.abs(psa[:CHECKED] / exact - 1).max():.2f} %"

    def ours() -> np.ndarray:
        return np.asarray(response_spectrum(single, DT, PERIODS, DAMPING))

    first = seconds(ours)
    best = min(seconds(ours) for _ in range(7))
    row = {
        "work": "PSA, 100 records x 4096 samples x 100 periods",
        "peer": "sgsim",
        "ours_s": best,
        "peer_s": None,
        "compile_s": first - best,
        "accuracy": f"worst error {error(ours())}",
    }
    try:
        from sgsim.motion.signal import response_spectra
    except ImportError:
        return [row | {"peer": "sgsim (skipped: not installed; it needs Python 3.12)"}]

    def peer() -> np.ndarray:
        displacement = response_spectra(DT, x, PERIODS, DAMPING)[0]
        return displacement * (2 * np.pi / PERIODS) ** 2

    accuracy = f"{row['accuracy']}, sgsim {error(peer())}"
    return [row | {"peer_s": min(seconds(peer) for _ in range(7)), "accuracy": accuracy}]
