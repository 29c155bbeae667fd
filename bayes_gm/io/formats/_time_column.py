"""The time step behind a column of printed times."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from bayes_gm.errors import InputError

SAME_STEP = 1e-3  # the relative difference up to which two statements of a time step agree
_LARGEST_TIME, _SHORTEST_STEP = 1e15, 1e-12
_DOUBLE_ROUNDING, _SINGLE_ROUNDING = 4e-15, 2e-7  # relative, with room for a few operations
_ODD_STEP = 0.3  # the share by which it differs from the mean step


def time_step(times: NDArray[np.float64]) -> float:
    """The simplest step that gives ``times`` when rounded as they were printed."""
    if not (np.abs(times) < _LARGEST_TIME).all():
        raise InputError("a time is NaN, infinite or absurdly large; repair the time column")
    elapsed, steps = times - times[0], np.diff(times)
    index = np.arange(times.size, dtype=np.float64)
    mean = float(elapsed[-1] / index[-1])
    if mean < _SHORTEST_STEP or steps.min() < 0:
        raise InputError("the times in the first column do not increase; give time, then acceleration, in time order")

    def fits(step: float, tolerance: float | NDArray[np.float64]) -> bool:
        residual = elapsed - index * step
        return bool((residual - tolerance).max() <= (residual + tolerance).min())

    noise = _DOUBLE_ROUNDING * float(np.abs(times).max())
    if fits(mean, 2 * noise):
        return next((step for step in _simple_steps(mean, 15) if fits(step, noise)), mean)

    centred = index - index.mean()
    slope = float((centred * elapsed).sum() / (centred * centred).sum())
    # The second term allows for times that were held in single precision.
    tolerance = _resolution(times) / 2 + np.minimum(_SINGLE_ROUNDING * np.abs(times).max(), 0.02 * mean)
    # Coarse rounding makes odd steps all along the record. A few are lost or repeated samples, which a slightly
    # different step would otherwise explain away.
    odd = np.count_nonzero(np.abs(steps - mean) > _ODD_STEP * mean)
    if odd == 0 or odd >= max(5, 0.1 * steps.size):
        for step in _simple_steps(slope, 3 if odd else 9):
            if fits(step, tolerance):
                return step
        if odd == 0 and fits(slope, 1.2 * tolerance):
            return slope
    usual = float(np.median(steps))
    worst = int(np.abs(steps - usual).argmax())
    raise InputError(
        f"uneven times: {times[worst]:.10g} is followed by {times[worst + 1]:.10g}, but the usual step is {usual:.6g}; "
        "resample the record at a constant step"
    )


def _simple_steps(estimate: float, digits: int) -> Iterator[float]:
    """Round steps and round sampling rates near ``estimate``, those with fewest digits first."""
    for decimals in range(digits):
        round_step = float(f"{estimate:.{decimals}e}")
        of_round_rate = 1 / float(f"{1 / estimate:.{decimals}e}")
        # A step that is both, such as 0.0125, must come out as the decimal and not one bit away from it.
        decimal = float(f"{of_round_rate:.9e}")
        if abs(decimal - of_round_rate) < 1e-15 * decimal:
            of_round_rate = decimal
        yield from sorted((round_step, of_round_rate), key=lambda step: abs(step - estimate))


def _resolution(times: NDArray[np.float64]) -> NDArray[np.float64]:
    """The last printed place of each time, whether the format fixed the decimals or the significant digits."""

    def last_place(values: NDArray[np.float64]) -> float:
        for decimals in range(12):
            if (np.abs(values - values.round(decimals)) <= 1e-15 * np.abs(values)).all():
                return 10.0**-decimals
        return 1e-12

    decade = 10.0 ** np.floor(np.log10(np.maximum(np.abs(times), 1e-30)))
    return np.maximum(last_place(times), decade * last_place(times / decade))
