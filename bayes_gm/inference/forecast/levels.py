"""One level of the hierarchy: its terms' normal law, and the conjugate update of its covariances."""

import numpy as np
import scipy
from jaxtyping import Bool, Float, Int

from bayes_gm.inference.forecast.arguments import KnownTerms, Scatter

Terms = Float[np.ndarray, "units size"]
Covariances = Float[np.ndarray, "parts size size"]

_BLOCK = 16  # terms that one small matrix product serves
_LARGEST_SCORE = 7.0  # a chain's first covariances can lie where a probability rounds to 0 or 1


class Level:
    """Terms whose covariance is ``shares @ parts``, grouped so that few matrices are inverted.

    Args:
        shares: For each term that the prior does not know.
        given: Which of its cells are not blank.
        informed: Which of its cells any data bear on.
        known: The terms before those.
    """

    def __init__(
        self,
        shares: Float[np.ndarray, "new parts"],
        given: Bool[np.ndarray, "new size"],
        informed: Bool[np.ndarray, "new size"],
        known: KnownTerms,
    ) -> None:
        parts, size = shares.shape[1], given.shape[1]
        kinds, group = np.unique(np.c_[shares, given], axis=0, return_inverse=True)
        self.shares, self.known, self.group = shares, known, group.ravel()
        self.group_shares, self.group_given = kinds[:, :parts], kinds[:, parts:] > 0
        self.known_precision = np.linalg.inv(known.correlation)
        self.mean = np.pad(known.mean, ((0, len(shares)), (0, 0)))

        counts = np.bincount(self.group, minlength=len(kinds))
        blocks = -(-counts // _BLOCK)
        self.block_group = np.repeat(np.arange(len(kinds)), blocks)
        gaps_before = np.cumsum(np.r_[0, blocks * _BLOCK - counts])[:-1]
        self.slot = np.argsort(np.argsort(self.group, kind="stable")) + gaps_before[self.group]
        self.source = np.zeros(blocks.sum() * _BLOCK, int)
        self.source[self.slot] = np.arange(len(shares))

        # With the most often given measures first, a term's cells beyond its last informed one need no filling in.
        self.order = np.argsort(-informed.sum(0), kind="stable")
        depth = np.max(informed[:, self.order] * np.arange(1, size + 1), axis=1, initial=0)
        self.members = [[np.flatnonzero((depth == k + 1) & (share > 0)) for k in range(size)] for share in shares.T]


class Law:
    """A level's law, given its covariances."""

    def __init__(self, level: Level, covariances: Covariances) -> None:
        self.level, self.covariances = level, covariances
        given = level.group_given[:, :, None] & level.group_given[:, None]
        of_groups = np.tensordot(level.group_shares, covariances, 1)
        self.group_precision = given * np.linalg.inv(np.where(given, of_groups, np.eye(covariances.shape[-1])))
        self._block_precision = self.group_precision.astype(np.float32)[level.block_group]
        self._roots = np.linalg.cholesky(covariances).astype(np.float32)

    def weigh(self, terms: Terms) -> Terms:
        """Each term times its precision, which is zero in blank cells."""
        known = self.level.known
        count = len(known.mean)
        new = self._weigh_new(terms[count:])
        if not count:
            return new
        return np.concatenate([terms[:count] / known.sd @ self.level.known_precision / known.sd, new])

    def precisions(self) -> Float[np.ndarray, "units size size"]:
        sd = self.level.known.sd
        known = self.level.known_precision / sd[:, :, None] / sd[:, None]
        return np.concatenate([known, self.group_precision[self.level.group]])

    def draw(self, random: np.random.Generator) -> Terms:
        known = self.level.known
        of_known = known.sd * (random.standard_normal(known.sd.shape) @ np.linalg.cholesky(known.correlation).T)
        new = np.einsum("up,puk->uk", np.sqrt(self.level.shares), self._draw_parts(random))
        return self.level.mean + np.concatenate([of_known, new])

    def draw_covariances(
        self, terms: Terms, prior: Scatter, overshoot: float, random: np.random.Generator
    ) -> Covariances:
        """A Gibbs step. Each new term is first split into its parts, which also fills in its blanks.

        With an ``overshoot`` from 0 to 1, the draw leans to the other side of its law from the present one (Adler 1981).
        """
        level = self.level
        amplitudes = np.sqrt(level.shares).T[:, :, None]
        parts = self._draw_parts(random)
        gap = terms[len(level.known.mean) :] - np.sum(amplitudes * parts, 0)
        parts += amplitudes * (self._weigh_new(gap) @ self.covariances)

        order, back = np.ix_(level.order, level.order), np.argsort(level.order)
        drawn = []
        for part, members in enumerate(level.members):
            law = _MonotoneInverseWishart(
                parts[part][:, level.order], members, prior.scale[part][order], prior.degrees[part]
            )
            scores = np.sqrt(1 - overshoot**2) * random.standard_normal(self.covariances[part].shape)
            if overshoot:
                scores -= overshoot * law.scores(self.covariances[part][order])
            drawn.append(law.covariance(scores)[np.ix_(back, back)])
        return np.array(drawn)

    def _weigh_new(self, terms: Terms) -> Terms:
        size = terms.shape[1]
        blocks = terms.astype(np.float32, copy=False).take(self.level.source, 0).reshape(-1, _BLOCK, size)
        return (blocks @ self._block_precision).reshape(-1, size).take(self.level.slot, 0)

    def _draw_parts(self, random: np.random.Generator) -> Float[np.ndarray, "parts new size"]:
        parts, size, _ = self._roots.shape
        return random.standard_normal((parts, len(self.level.shares), size), np.float32) @ self._roots.mT


class _MonotoneInverseWishart:
    """The posterior of a covariance, where the terms ``members[k]`` count only up to their cell k (Liu 1993).

    Row k of the precision's triangular root is the regression of cell k on those before it, over the terms that reach it.
    """

    def __init__(
        self,
        terms: Terms,
        members: list[Int[np.ndarray, " _members"]],
        scale: Float[np.ndarray, "size size"],
        degrees: float,
    ) -> None:
        sums = np.array([(chosen := terms[rows].astype(float)).T @ chosen for rows in members])
        counts = np.cumsum([len(rows) for rows in members][::-1])[::-1]
        self._roots = np.linalg.cholesky(scale + np.cumsum(sums[::-1], 0)[::-1])
        self._degrees = degrees + counts - np.arange(len(scale))[::-1]

    def covariance(self, scores: Float[np.ndarray, "size size"]) -> Float[np.ndarray, "size size"]:
        """A draw, if the lower triangle of ``scores`` is standard normal: Bartlett's decomposition."""
        squares = scipy.special.chdtri(self._degrees, scipy.special.ndtr(np.diag(scores)))
        bartlett = np.tril(scores, -1) + np.diag(np.sqrt(squares))
        factor = np.linalg.inv(np.linalg.solve(self._roots.mT, bartlett[:, :, None])[:, :, 0])
        return factor @ factor.T

    def scores(self, covariance: Float[np.ndarray, "size size"]) -> Float[np.ndarray, "size size"]:
        """The inverse of `covariance`."""
        bartlett = np.vecmat(np.linalg.inv(np.linalg.cholesky(covariance)), self._roots)
        diagonal = scipy.special.ndtri(scipy.special.chdtrc(self._degrees, np.diag(bartlett) ** 2))
        return np.clip(np.tril(bartlett, -1) + np.diag(diagonal), -_LARGEST_SCORE, _LARGEST_SCORE)
