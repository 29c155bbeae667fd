"""How long to sample."""

import numbers
from dataclasses import dataclass, replace

from bayes_gm.errors import InputError, quoted

MOST_KEPT_DRAWS = 200_000  # of all chains together
_MOST_DRAWS = 100_000  # of one chain
_COUNT_RANGES = {"chains": (1, 64), "warmup": (10, 100_000), "draws": (4, _MOST_DRAWS), "extensions": (0, 20)}


@dataclass(frozen=True)
class Chains:
    """How long NUTS samples.

    Attributes:
        chains: The number of chains, which run in threads.
        warmup: Steps of each chain that tune its step size, and are discarded.
        draws: Steps of each chain that are kept; at most 200,000 over all chains.
        target_acceptance: Between 0 and 1. A higher one takes smaller steps, which diverge less.
        extensions: How many times `calibrate` adds ``draws`` / 2 to chains that have not converged.

    Examples:
        >>> import bayes_gm as gm
        >>> chains = gm.Chains(chains=2, warmup=100, draws=400)
        >>> chains.steps, chains.extended(1).draws
        (1000, 600)
    """

    chains: int = 4
    warmup: int = 80
    draws: int = 600
    target_acceptance: float = 0.85
    extensions: int = 4

    def __post_init__(self) -> None:
        for name, (least, most) in _COUNT_RANGES.items():
            count = getattr(self, name)
            if not isinstance(count, numbers.Integral) or not least <= int(count) <= most:
                raise InputError(
                    f"{name} is {quoted(count)}: give a whole number, at least {least} and at most {most:,}"
                )
        if self.chains * self.draws > MOST_KEPT_DRAWS:
            raise InputError(f"chains times draws is {self.chains * self.draws:,}: give at most {MOST_KEPT_DRAWS:,}")
        if not isinstance(self.target_acceptance, numbers.Real) or not 0 < float(self.target_acceptance) < 1:
            raise InputError(f"the target acceptance is {quoted(self.target_acceptance)}: give one above 0 and below 1")

    def extended(self, extension: int) -> "Chains":
        """The same chains after this many extensions, as far as the limits allow."""
        draws = self.draws + extension * (self.draws // 2)
        return replace(self, draws=min(draws, _MOST_DRAWS, MOST_KEPT_DRAWS // self.chains))

    @property
    def steps(self) -> int:
        """The steps of all chains, with their warm-up."""
        return self.chains * (self.warmup + self.draws)
