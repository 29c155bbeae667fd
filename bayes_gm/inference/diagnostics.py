"""Whether chains converged, in numbers and in words."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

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
        return not self._problems()

    @property
    def verdict(self) -> str:
        figures = f"R-hat {self.rhat:.3f}, bulk ESS {self.ess_bulk:.0f}, {self.divergences} divergences"
        if self.converged:
            return f"Converged: {figures}."
        return f"NOT converged ({figures}): {'; '.join(self._problems())}."

    def worst_with(self, other: "Diagnostics") -> "Diagnostics":
        """The diagnostics of two runs taken together."""
        bulk, tail = np.minimum([self.ess_bulk, self.ess_tail], [other.ess_bulk, other.ess_tail]).tolist()
        return Diagnostics(float(np.maximum(self.rhat, other.rhat)), bulk, tail, self.divergences + other.divergences)

    def _problems(self) -> list[str]:
        checks = [
            (self.rhat <= LARGEST_RHAT, "the chains do not yet agree, so take more draws, in at least two chains"),
            (self.ess_bulk >= FEWEST_EFFECTIVE_DRAWS, "too few draws are effective, so take more"),
            (self.divergences == 0, "some steps diverged, so raise the target acceptance"),
        ]
        return [remedy for passed, remedy in checks if not passed]


def diagnose(posterior: xr.Dataset, statistics: xr.Dataset) -> Diagnostics:
    """Diagnose draws with dimensions (chain, draw, ...). A NaN among them fails the checks."""
    rhat, bulk, tail = (
        np.concatenate([variable.values.ravel() for variable in found.data_vars.values()])
        for found in rhat_and_ess(posterior)
    )
    return Diagnostics(float(rhat.max()), float(bulk.min()), float(tail.min()), int(statistics["diverging"].sum()))
