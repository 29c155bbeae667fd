"""sgsim's fit of a record."""

from typing import Any

from sgsim import Functions, GroundMotion, ModelInverter

import bayes_gm as gm


def fit(record: gm.Record, trimmed: bool = True) -> Any:
    motion = GroundMotion(record.dt, record.acceleration.copy())
    shapes = Functions.BetaSingle(), Functions.Linear(), Functions.Constant(), Functions.Linear(), Functions.Constant()
    return ModelInverter(motion.trim_by_energy((0.001, 0.999)) if trimmed else motion, *shapes).fit()
