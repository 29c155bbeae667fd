"""Whether chains converged, in numbers and in words."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayes_gm.errors import counted
from bayes_gm.inference.arviz_versions import rhat_and_ess

LARGEST_RHAT = 1.01
FEWEST_EFFECTIVE_DRAWS = 400


@dataclass(frozen=True)
class Diagnostics:
    """The worst R-hat and effective sample sizes over all parameters, and the count of divergences."""

    rhat: float
    ess_bulk: float
    ess_tail: float
    divergences: int

    @property
    def converged(self) -> bool:
        """Whether R-hat is at most 1.01, the bulk ESS at least 400, and no step diverged."""
        return not self._problems()

    @property
    def verdict(self) -> str:
        """One sentence with the figures, and any remedies."""
        figures = f"R-hat {self.rhat:.3f}, bulk ESS {self.ess_bulk:.0f}, {counted(self.divergences, 'divergence')}"
        if self.converged:
            return f"Converged: {figures}."
        return f"NOT converged ({figures}): {'; '.join(self._problems())}."

    def worst_with(self, other: "Diagnostics") -> "Diagnostics":
        """The diagnostics of two runs taken together."""
        # NumPy's extremes pass a NaN on, and Python's do not.
        return Diagnostics(
            rhat=float(np.maximum(self.rhat, other.rhat)),
            ess_bulk=float(np.minimum(self.ess_bulk, other.ess_bulk)),
            ess_tail=float(np.minimum(self.ess_tail, other.ess_tail)),
            divergences=self.divergences + other.divergences,
        )

    def _problems(self) -> list[str]:
        checks = [
            (self.rhat <= LARGEST_RHAT, "the chains do not yet agree, so take more draws, in at least two chains"),
            (self.ess_bulk >= FEWEST_EFFECTIVE_DRAWS, "too few draws are effective, so take more"),
            (self.divergences == 0, "some steps diverged, so raise the target acceptance"),
        ]
        return [remedy for passed, remedy in checks if not passed]


def diagnose(posterior: xr.Dataset, statistics: xr.Dataset) -> Diagnostics:
    """Diagnose draws with dimensions (chain, draw, ...). A NaN among them fails the checks."""
    rhat, bulk, tail = map(_all_values, rhat_and_ess(posterior))
    divergences = int(statistics["diverging"].sum())
    return Diagnostics(float(rhat.max()), float(bulk.min()), float(tail.min()), divergences)


def _all_values(dataset: xr.Dataset) -> np.ndarray:
    return np.concatenate([variable.values.ravel() for variable in dataset.data_vars.values()])
