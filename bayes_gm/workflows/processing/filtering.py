"""A zero-phase Butterworth band-pass with pads (Boore 2005), and the choice of its corner from a record's noise."""

import numpy as np
import scipy
from jaxtyping import Float
from scipy import fft

from bayes_gm.workflows.processing.baseline import Series, integrated

_PAD_CYCLES_A_POLE = 0.75  # of the corner, at each end (Converse and Brady 1992)
_UNTAPERED_SHARE = 0.001  # of the energy; the taper reaches no further into the record
_SETTLING_CYCLES = 1.0  # of the corner, over which a cut pad's motion is made up for
_SHORTEST_NOISE_S = 4.0
_ONSET = 6.0  # standard deviations of the first seconds
_LEAST_ONSET, _LOUDEST_NOISE = 0.002, 0.02  # of PGA
_SIGNAL_TO_NOISE = 3.0
_BAND_RATIO = 1.5  # between the centre and the edge of a band over which spectra are averaged
_NOISE_SHARE = 0.9  # of the time before the onset, which is found a little late
_NOISE_TAPER = 0.3  # the share of a Tukey window that slopes
_OVERSAMPLING = 4  # of the spectra, so that the lowest bands hold several lines
_RESOLVED_CYCLES = 1.5  # a window resolves no lower frequency
_HIGHEST_CORNER_HZ, _CORNERS_TRIED = 1.0, 40
_SHORTEST_SETTLING = 4  # samples, of which the inner two set a velocity and a displacement


def pad_length(lowest_corner: float, order: int, dt: float) -> int:
    """The zeros needed at each end, in samples."""
    return int(np.ceil(_PAD_CYCLES_A_POLE * order / (lowest_corner * dt)))


def tapered(acceleration: Series, share: float) -> Series:
    """With a half cosine over up to this share of each end. It stops short of the strong motion."""
    result = acceleration.copy()
    for end in (result, result[::-1]):
        arrived = np.cumsum(end**2)
        quiet = int(np.searchsorted(arrived, _UNTAPERED_SHARE * arrived[-1]))
        count = min(int(share * len(end)), quiet)
        end[:count] *= np.sin(np.pi / 2 * np.arange(count) / max(count, 1)) ** 2
    return result


def band_passed(padded: Series, dt: float, highpass: float | None, lowpass: float | None, order: int) -> Series:
    """Each corner is at -3 dB, and the amplitude falls beyond it as the ``order``-th power of frequency."""
    size = fft.next_fast_len(2 * len(padded), real=True)
    frequencies = fft.rfftfreq(size, dt).clip(1e-12)
    loss = np.ones_like(frequencies)
    if highpass:
        loss *= 1 + (highpass / frequencies) ** (2 * order)
    if lowpass:
        loss *= 1 + (frequencies / lowpass) ** (2 * order)
    return fft.irfft(fft.rfft(padded, size) / np.sqrt(loss), size)[: len(padded)]


def without_pads(padded: Series, pad: int, dt: float, highpass: float) -> Series:
    """The record's own samples, which integrate from rest to the padded record's motion, and end at rest.

    Cutting the pads alone would leave the velocity at the first sample behind as a drift (Boore et al. 2012).
    """
    velocity = integrated(padded, dt)
    displacement = integrated(velocity, dt)
    record = padded[pad:-pad].copy()
    span = int(np.clip(_SETTLING_CYCLES / (highpass * dt), _SHORTEST_SETTLING, len(record) // 2))
    wanted = np.array([velocity[pad + span - 1], displacement[pad + span - 1]])
    record[:span] += _bump(wanted - _final_motion(record[:span], dt), span, dt)
    record[-span:] -= _bump(_final_motion(record, dt), span, dt)
    return record


def with_final_motion_of(original: Series, low_passed: Series, dt: float) -> Series:
    """A low-pass rings a little beyond the record's ends, and cutting that off must not leave a drift."""
    return low_passed + _bump(_final_motion(original - low_passed, dt), len(original), dt)


def noise_corner(acceleration: Series, dt: float, settles: bool) -> float | None:
    """The frequency in Hz below which the record is mostly noise, as the quiet before the earthquake shows it.

    It is None if there is no such quiet, or if the signal stands out at every frequency. If the displacement
    ``settles``, as after a fling, the signal need stand out only at the lowest.
    """
    noise = _leading_noise(acceleration, dt)
    if noise is None:
        return None
    size = fft.next_fast_len(_OVERSAMPLING * len(acceleration), real=True)
    frequencies = fft.rfftfreq(size, dt)
    window = scipy.signal.windows.tukey(len(noise), _NOISE_TAPER)
    noise_power = np.abs(fft.rfft(noise * window, size)) ** 2 * len(acceleration) / (window @ window)
    power = np.abs(fft.rfft(acceleration, size)) ** 2

    def band_mean(values: np.ndarray, centre: float) -> float:
        low, high = np.searchsorted(frequencies, [centre / _BAND_RATIO, centre * _BAND_RATIO])
        return float(values[low : high + 1].mean())

    def is_noise(centre: float) -> bool:
        resolved = _RESOLVED_CYCLES / (len(noise) * dt)  # below it, the noise is taken to be white
        return band_mean(power, centre) < _SIGNAL_TO_NOISE**2 * band_mean(noise_power, max(centre, resolved))

    centres = np.geomspace(_HIGHEST_CORNER_HZ, _RESOLVED_CYCLES / (len(acceleration) * dt), _CORNERS_TRIED)
    if settles and not is_noise(centres[-1]):
        return None
    for centre in centres:
        if is_noise(centre):
            return float(f"{centre:.2g}")
    return None


def _leading_noise(acceleration: Series, dt: float) -> Series | None:
    """The samples before the earthquake, if they are many and quiet enough to be noise."""
    opening = acceleration[: int(_SHORTEST_NOISE_S / dt) + 1]
    peak = np.abs(acceleration).max()
    threshold = max(_ONSET * opening.std(), _LEAST_ONSET * peak)
    onset = int(np.argmax(np.abs(acceleration) > threshold))
    noise = acceleration[: int(_NOISE_SHARE * onset)]
    if len(noise) < len(opening) or noise.std() > _LOUDEST_NOISE * peak:
        return None
    return noise


def _bump(motion: Float[np.ndarray, "2"], npts: int, dt: float) -> Series:
    """A smooth acceleration that leaves this velocity and displacement."""
    place = np.linspace(0, 1, npts)
    shapes = np.array([place * (1 - place), place**2 * (1 - place)])
    return np.linalg.solve(_final_motion(shapes, dt), motion) @ shapes


def _final_motion(acceleration: Float[np.ndarray, "*rows npts"], dt: float) -> Float[np.ndarray, "2 *rows"]:
    velocity = integrated(acceleration, dt)
    return np.array([velocity[..., -1], integrated(velocity, dt)[..., -1]])
