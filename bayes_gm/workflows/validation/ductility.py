"""The peak ductility of a bilinear oscillator whose strength follows from the record's own elastic spectrum."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float

from bayes_gm.measures.elastoplastic import ductility_demand
from bayes_gm.threads import in_threads
from bayes_gm.workflows.execution.batches import Batch, batches
from bayes_gm.workflows.validation.measuring import by_motion, period_columns, traces_of
from bayes_gm.workflows.validation.motions import DT, Motion
from bayes_gm.workflows.validation.sample import Sample, known_mean, mean_by_event

YIELDING_PERIODS = np.array([0.2, 0.3, 0.5, 1, 2, 3])  # s
REDUCTIONS = np.array([2, 4])  # R, the elastic PSA over the strength
HARDENING = 0.05


def ln_ductilities(
    motions: Sequence[Motion], ln_psa: Float[np.ndarray, "motions 2 all_periods"]
) -> Float[np.ndarray, "motions 2 reductions periods"]:
    """ln of the peak ductility, at strengths of PSA / R. It is NaN where the PSA is."""
    traces = traces_of(motions)
    psa = np.exp(ln_psa[..., period_columns(YIELDING_PERIODS)])
    psa_by_trace = np.concatenate([psa[row, : len(motion.acceleration)] for row, motion in enumerate(motions)])
    strengths = (psa_by_trace[:, None] / REDUCTIONS[:, None]).reshape(len(traces), -1)
    periods = np.tile(YIELDING_PERIODS, len(REDUCTIONS))

    def run(batch: Batch) -> np.ndarray:
        padded = np.zeros((batch.size, batch.npts), np.float32)
        strength = np.ones((batch.size, len(periods)), np.float32)
        for row, index in enumerate(batch.indices):
            padded[row, : len(traces[index])] = traces[index]
            strength[row] = np.nan_to_num(strengths[index], nan=1)
        return np.asarray(ductility_demand(padded, DT, periods, strength, hardening=HARDENING))

    groups = batches(map(len, traces))
    ductility = np.zeros(strengths.shape)
    for batch, values in zip(groups, in_threads(run, groups, x64=False), strict=True):
        ductility[batch.indices] = values[: len(batch.indices)]
    ductility[np.isnan(strengths)] = np.nan
    return by_motion(np.log(ductility).reshape(len(traces), len(REDUCTIONS), -1), motions)


def ductility_table(sample: Sample) -> pd.DataFrame:
    """Geometric means, by (reduction, period). A simulation counts only where its record is usable."""
    recorded = ln_ductilities(sample.recorded, sample.of_recorded.ln_psa)
    kept = len(sample.simulated)
    motions = [motion for simulation in sample.simulated for motion in simulation]
    ln_psa = np.concatenate(sample.of_simulated.ln_psa[:, :kept].swapaxes(0, 1))
    simulated = ln_ductilities(motions, ln_psa).reshape(kept, *recorded.shape).mean(0)
    simulated[np.isnan(recorded)] = np.nan

    index = pd.MultiIndex.from_product([REDUCTIONS, YIELDING_PERIODS], names=["reduction", "period_s"])
    gaps = (simulated - recorded).reshape(len(recorded), 2, len(index))
    ln_ratio, error = np.array([mean_by_event(gaps[..., cell], sample.events) for cell in range(len(index))]).T
    columns = {
        "components": np.isfinite(gaps).sum((0, 1)),
        "recorded": np.exp(known_mean(recorded, (0, 1))).ravel(),
        "simulated": np.exp(known_mean(simulated, (0, 1))).ravel(),
        "ratio": np.exp(ln_ratio),
        "ratio_se": np.exp(ln_ratio) * error,
    }
    return pd.DataFrame(columns, index)
