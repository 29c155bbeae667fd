"""Proper scores of predictions of ln PSA, and the NGA-West2 ground-motion models as a yardstick."""

import logging
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import ArrayLike, Float
from scipy.special import ndtr, ndtri

from bayes_gm.errors import InputError, import_extra, quoted
from bayes_gm.io.tables.catalogues import normalise_mechanism, rjb_problem
from bayes_gm.io.tables.rows import LIMITS
from bayes_gm.results.record import G
from bayes_gm.workflows.simulation.scenarios import joyner_boore

_GROUND_MOTION_MODELS = (
    "AbrahamsonSilvaKamai2014",
    "BooreStewartSeyhanAtkinson2014",
    "CampbellBozorgnia2014",
    "ChiouYoungs2014",
)
# pygmm's style of faulting, and a typical dip in degrees. All four models count reverse-oblique as reverse.
_FAULTS = {"strike-slip": ("SS", 90), "reverse": ("RS", 45), "normal": ("NS", 55)}
NGA_WEST2_PERIODS = (0.01, 10.0)  # s
Z_95 = 1.645  # the 95 % point of the standard normal law
_OFF_THE_TRACE = 1e-3  # km: at Rx = 0, pygmm gives CB14 its hanging-wall term
_FLOORED_BELOW = 0.25  # s: below it, Campbell and Bozorgnia (2014) raise PSA to PGA


def sample_scores(
    draws: Float[np.ndarray, "*cases draws"], observed: Float[np.ndarray, "*cases"]
) -> dict[str, np.ndarray]:
    """The CRPS and the chance of lying in the 90 % interval, both free of the bias of a finite sample."""
    count = draws.shape[-1]
    ordered = np.sort(draws, axis=-1)
    mean_error = np.abs(draws - observed[..., None]).mean(-1)
    half_spread = ordered @ (2 * np.arange(count) - count + 1) / (count * (count - 1))  # E|X - X'| / 2
    # The rank of a value from the same law is uniform on 0..count: count the part of its slot inside 5-95 %.
    rank = np.sum(ordered < observed[..., None], axis=-1)
    above_low = rank + 1 - 0.05 * (count + 1)
    below_high = 0.95 * (count + 1) - rank
    return {
        "crps": mean_error - half_spread,
        "covered": np.clip(np.minimum(above_low, below_high), 0, 1),
        "residual": observed - draws.mean(-1),
        "sd": draws.std(-1, ddof=1),
    }


def normal_scores(mean: np.ndarray, sd: np.ndarray, observed: np.ndarray) -> dict[str, np.ndarray]:
    """The same for a normal prediction."""
    z = (observed - mean) / sd
    crps = sd * (z * (2 * ndtr(z) - 1) + (2 / np.pi) ** 0.5 * np.exp(-(z**2) / 2) - np.pi**-0.5)
    covered = np.abs(z) < ndtri(0.95)
    return {"crps": crps, "covered": covered.astype(float), "residual": observed - mean, "sd": sd}


def nga_west2(
    magnitude: float,
    rrup: float,
    vs30: float,
    periods: Float[ArrayLike, " periods"] | Sequence[float],
    mechanism: str = "",
    rjb: float | None = None,
) -> Float[np.ndarray, "2 periods"]:
    """The mean and standard deviation of ln PSA, each averaged over four NGA-West2 ground-motion models.

    They are those of Abrahamson, Silva and Kamai (2014), Boore, Stewart, Seyhan and Atkinson (2014), Campbell and
    Bozorgnia (2014) and Chiou and Youngs (2014). The site is on the footwall, with the models' default depths.
    It needs the pygmm extra.

    Args:
        magnitude: Moment magnitude.
        rrup: Rupture distance in km.
        vs30: In m/s.
        periods: In s, from 0.01 to 10; shape (periods,). They are interpolated on logarithmic axes.
        mechanism: The style of faulting. A blank one is strike-slip, as it is in simulation.
        rjb: Joyner-Boore distance in km; by default ``rrup``.

    Returns:
        The mean of ln PSA, 5 % damped and in cm/s^2, and its standard deviation; shape (2, periods).

    Examples:
        >>> import bayes_gm as gm
        >>> mean, sd = gm.nga_west2(magnitude=7, rrup=50, vs30=450, periods=[0.2, 1.0])
        >>> sd.round(1)
        array([0.6, 0.7])
    """
    pygmm = import_extra("pygmm", "pygmm")
    checked_periods = nga_west2_periods(periods)
    magnitude, rrup, vs30 = _checked("magnitude", magnitude), _checked("rrup_km", rrup), _checked("vs30_m_s", vs30)
    rjb = rrup if rjb is None or (isinstance(rjb, float) and math.isnan(rjb)) else _checked("rjb_km", rjb)
    if problem := rjb_problem(rjb, rrup):
        raise InputError(problem)
    mechanism = normalise_mechanism(str(mechanism)) or "strike-slip"
    code, dip = _FAULTS[mechanism.removesuffix("-oblique")]
    scenario = pygmm.Scenario(
        mag=magnitude,
        dist_rup=rrup,
        dist_jb=rjb,
        dist_x=-max(rjb, _OFF_THE_TRACE),
        v_s30=vs30,
        dip=dip,
        mechanism=code,
        on_hanging_wall=False,
    )
    scenarios = dict.fromkeys(_GROUND_MOTION_MODELS, scenario)
    if mechanism == "normal-oblique":
        # CY14's normal faulting has rakes from -120 to -60 degrees; that of the others, from -150 to -30.
        scenarios["ChiouYoungs2014"] = scenario.copy_with(mechanism="SS")
    with _silence():
        models = [getattr(pygmm, name)(case) for name, case in scenarios.items()]
    return np.mean([_law(model, checked_periods) for model in models], 0)


def nga_west2_rows(rows: pd.DataFrame, periods: Float[np.ndarray, " periods"]) -> Float[np.ndarray, "2 rows periods"]:
    """`nga_west2` for each row of a table of scenarios."""
    scenarios = zip(
        rows["magnitude"], rows["rrup_km"], rows["vs30_m_s"], rows["mechanism"], joyner_boore(rows), strict=True
    )
    laws = [
        nga_west2(magnitude, rrup, vs30, periods, mechanism, rjb) for magnitude, rrup, vs30, mechanism, rjb in scenarios
    ]
    return np.stack(laws, axis=1)


def nga_west2_periods(periods: Float[ArrayLike, " periods"] | Sequence[float]) -> Float[np.ndarray, " periods"]:
    """The periods as an array, if the models cover them."""
    low, high = NGA_WEST2_PERIODS
    try:
        values = np.asarray(periods, float)
    except (TypeError, ValueError):
        raise InputError("the periods are not numbers: give them in s") from None
    covered = (values >= low * (1 - 1e-6)) & (values <= high * (1 + 1e-6))
    if not covered.all():
        raise InputError(
            f"the NGA-West2 models have no value at {values[~covered][0]:g} s: give periods from {low:g} to {high:g} s"
        )
    return values


@contextmanager
def _silence() -> Iterator[None]:
    """The models log and warn of each value outside their range, once for each record."""
    level_before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(level_before)


def _checked(name: str, value: Any) -> float:
    low, high = LIMITS[name]
    if np.ndim(value) or np.asarray(value).dtype.kind not in "iuf" or not low <= value <= high:
        raise InputError(f"{name} is {quoted(value)}: give one number from {low:g} to {high:g}")
    return float(value)


def _law(model: Any, periods: Float[np.ndarray, " periods"]) -> Float[np.ndarray, "2 periods"]:
    """One pygmm model's mean and standard deviation of ln PSA."""
    psa = model.spec_accels
    if model.ABBREV == "CB14":  # pygmm leaves this rule out
        psa = np.where(model.periods < _FLOORED_BELOW, np.maximum(psa, model.pga), psa)
    tabulated = (np.log(G * psa), model.ln_stds)
    return np.array([np.interp(np.log(periods), np.log(model.periods), values) for values in tabulated])
