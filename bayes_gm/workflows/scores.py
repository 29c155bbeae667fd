"""Proper scores of predictions of ln PSA, and the NGA-West2 ground-motion models as a yardstick."""

import logging
import warnings

import numpy as np
from jaxtyping import Float
from scipy.stats import norm

from bayes_gm.errors import import_extra
from bayes_gm.io.record import G

_GROUND_MOTION_MODELS = (
    "AbrahamsonSilvaKamai2014",
    "BooreStewartSeyhanAtkinson2014",
    "CampbellBozorgnia2014",
    "ChiouYoungs2014",
)


def sample_scores(
    draws: Float[np.ndarray, "*cases draws"], observed: Float[np.ndarray, "*cases"]
) -> dict[str, np.ndarray]:
    """The CRPS and the chance of lying in the 90 % interval, both free of the bias of a finite sample."""
    count, ordered = draws.shape[-1], np.sort(draws, axis=-1)
    half_spread = ordered @ (2 * np.arange(count) - count + 1) / (count * (count - 1))
    # The rank of a value from the same law is uniform on 0..count: count the part of its slot inside 5-95 %.
    rank = np.sum(ordered < observed[..., None], axis=-1)
    return {
        "crps": np.abs(draws - observed[..., None]).mean(-1) - half_spread,
        "covered": np.clip(np.minimum(rank + 1 - 0.05 * (count + 1), 0.95 * (count + 1) - rank), 0, 1),
        "residual": observed - draws.mean(-1),
        "sd": draws.std(-1, ddof=1),
    }


def normal_scores(mean: np.ndarray, sd: np.ndarray, observed: np.ndarray) -> dict[str, np.ndarray]:
    """The same for a normal prediction."""
    z = (observed - mean) / sd
    crps = sd * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)
    return {"crps": crps, "covered": 1.0 * (np.abs(z) < norm.ppf(0.95)), "residual": observed - mean, "sd": sd}


def nga_west2(
    magnitude: float,
    rrup: float,
    vs30: float,
    periods: Float[np.ndarray, " periods"],
    mechanism: str = "",
    rjb: float | None = None,
) -> Float[np.ndarray, "2 periods"]:
    """Median and standard deviation of ln PSA (cm/s^2), each the mean over ASK14, BSSA14, CB14 and CY14.

    The site is on the footwall, with the models' default depths; the Joyner-Boore distance defaults to ``rrup``.
    """
    pygmm = import_extra("pygmm", "pygmm")
    code, dip = {"rev": ("RS", 45), "nor": ("NS", 55)}.get(mechanism[:3], ("SS", 90))
    rjb = rrup if rjb is None else rjb
    scenario = pygmm.Scenario(
        mag=magnitude,
        dist_rup=rrup,
        dist_jb=rjb,
        dist_x=-rjb,
        v_s30=vs30,
        dip=dip,
        mechanism=code,
        on_hanging_wall=False,
    )
    silenced = logging.root.manager.disable
    logging.disable(logging.WARNING)  # the models log each value outside their range, once for each record
    try:
        with warnings.catch_warnings(action="ignore"):
            models = [getattr(pygmm, name)(scenario) for name in _GROUND_MOTION_MODELS]
            return np.mean([[np.log(G * m.interp_spec_accels(periods)), m.interp_ln_stds(periods)] for m in models], 0)
    finally:
        logging.disable(silenced)
