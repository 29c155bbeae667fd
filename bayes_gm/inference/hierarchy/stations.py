"""What the records of a station say of its next one.

    record's residual = event term + station term + the rest

Stations cross events, so all terms are solved for together, by the sparse equations of Henderson (1975). That is done
after sampling, at the posterior means of the covariances, so that the sampler does not grow with the stations.
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import scipy
from jaxtyping import ArrayLike, Float, Int

from bayes_gm.inference.hierarchy.likelihood import Parameters, Records

_TRIED_SHARES = np.linspace(0.05, 0.95, 10)
_FINE_SHARES = np.linspace(0.005, 0.995, 100)
_MOST_DENSE_UNKNOWNS = 12_000  # a matrix of 1.2 GB


class CrossedTerms:
    """The normal law of the event and station terms, given the records of the events whose weight is not 0.

    ``station`` numbers each record's station from 0; -1 is unknown.
    """

    def __init__(
        self,
        covariances: Mapping[str, Float[np.ndarray, "size size"]],
        records: Records,
        station: Int[np.ndarray, " records"],
    ) -> None:
        kept = records.event_weight[records.event] > 0
        events, size = len(records.event_weight), records.mean.shape[1]
        stations = station.max(initial=0) + 1
        self._events, self._size = events, size
        self._mean, self._design = records.mean[kept], records.design[kept]

        # An unknown station's term is part of the rest.
        unknown = station[kept] < 0
        rest = covariances["record"] + covariances["station"] * unknown[:, None, None]
        rest += (covariances["component"] + records.error[kept]) / records.components[kept, None, None]
        prior = np.repeat([covariances["event"], covariances["station"]], [events, stations], axis=0)

        terms = events + stations
        station_term = np.where(unknown, -1, events + station[kept])
        loadings = loading(records.event[kept], terms, size) + loading(station_term, terms, size)
        self._weight = block_diagonal(np.linalg.inv(rest))
        self._pull = loadings.T @ self._weight
        precision = block_diagonal(np.linalg.inv(prior)) + self._pull @ loadings
        self._solver = SchurSolver(precision, events)
        self._log_determinant = _log_determinant(rest) + _log_determinant(prior) + self._solver.log_determinant

    def log_likelihood(self, coefficients: Float[np.ndarray, "predictors size"]) -> float:
        """Of the records' means, up to a constant."""
        residual = (self._mean - self._design @ coefficients).ravel()
        pull = self._pull @ residual
        deviance = residual @ (self._weight @ residual) - pull @ self._solver.solve(pull)
        return -(deviance + self._log_determinant) / 2

    def station_law(
        self, station: int, coefficients: Float[np.ndarray, "draws predictors size"]
    ) -> tuple[Float[np.ndarray, "draws size"], Float[np.ndarray, "size size"]]:
        """The mean of one station's term for each draw of the coefficients, and its covariance."""
        start = (self._events + station) * self._size
        columns = self._solver.solve(np.eye(self._pull.shape[0], self._size, -start))
        gain = (self._pull.T @ columns).reshape(-1, self._size, self._size)
        observed = np.einsum("ri,rij->j", self._mean, gain)
        slopes = np.einsum("rp,rij->pij", self._design, gain)
        mean = observed - np.einsum("dpi,pij->dj", coefficients, slopes)
        return mean, columns[start : start + self._size]


class SchurSolver:
    """Solves with the precision of the terms, whose first ``events`` blocks are the events' and the rest the stations'.

    No two events are coupled, nor two stations, so the larger group is eliminated block by block. What remains is
    nearly full, and LAPACK factorises it far faster than SuperLU does the whole (``python -m benchmarks libraries``).
    """

    def __init__(self, precision: "scipy.sparse.bsr_array", events: int) -> None:
        blocksize = precision.blocksize
        split = events * blocksize[0]
        self._kept, self._eliminated = slice(None, split), slice(split, None)
        if 2 * split > precision.shape[0]:
            self._kept, self._eliminated = self._eliminated, self._kept

        sliceable = precision.tocsr()
        blocks = sliceable[self._eliminated, self._eliminated].tobsr(blocksize).data
        coupling = sliceable[self._kept, self._eliminated].tobsr(blocksize)
        self._inverse = block_diagonal(np.linalg.inv(blocks))
        self._gain = coupling @ self._inverse
        complement = sliceable[self._kept, self._kept].tobsr(blocksize) - self._gain @ coupling.T
        self._solve_kept, log_determinant = _factorise(complement)
        self.log_determinant = log_determinant + _log_determinant(blocks)

    def solve(self, right: Float[np.ndarray, "unknowns *columns"]) -> Float[np.ndarray, "unknowns *columns"]:
        eliminated = right[self._eliminated]
        solution = np.empty_like(right)
        solution[self._kept] = self._solve_kept(right[self._kept] - self._gain @ eliminated)
        solution[self._eliminated] = self._inverse @ eliminated - self._gain.T @ solution[self._kept]
        return solution


def station_share(draws: Parameters, records: Records, station: Int[np.ndarray, " records"]) -> float:
    """The share of the record covariance that repeats at a station: its posterior mean, under a uniform prior."""
    covariances = {level: np.mean(values, 0) for level, values in draws.covariances.items()}
    coefficients = np.mean(draws.coefficients, 0)

    def log_likelihood(share: float) -> float:
        return CrossedTerms(split_record(covariances, share), records, station).log_likelihood(coefficients)

    # Many records make the posterior narrower than the grid, but its logarithm stays smooth.
    spline = scipy.interpolate.CubicSpline(_TRIED_SHARES, [log_likelihood(share) for share in _TRIED_SHARES])
    posterior = scipy.special.softmax(spline(_FINE_SHARES))
    return float(posterior @ _FINE_SHARES)


def split_record(
    covariances: Mapping[str, Float[ArrayLike, "*draws size size"]], share: float
) -> dict[str, np.ndarray]:
    """The covariances, with ``share`` of the record level moved to a station level."""
    levels = {level: np.asarray(values) for level, values in covariances.items()}
    return levels | {"station": share * levels["record"], "record": (1 - share) * levels["record"]}


def loading(term: Int[np.ndarray, " records"], terms: int, size: int) -> "scipy.sparse.bsr_array":
    """The matrix that hands each record its term. A term of -1 is none."""
    has_term = term >= 0
    identities = np.tile(np.eye(size), (has_term.sum(), 1, 1))
    row_starts = np.r_[0, np.cumsum(has_term)]
    return scipy.sparse.bsr_array((identities, term[has_term], row_starts), shape=(len(term) * size, terms * size))


def block_diagonal(blocks: Float[np.ndarray, "blocks size size"]) -> "scipy.sparse.bsr_array":
    count, size, _ = blocks.shape
    return scipy.sparse.bsr_array((blocks, np.arange(count), np.arange(count + 1)), shape=(count * size, count * size))


def _factorise(matrix: "scipy.sparse.bsr_array") -> tuple[Callable[[np.ndarray], np.ndarray], float]:
    """A solver for a positive definite matrix, and the logarithm of its determinant."""
    if matrix.shape[0] > _MOST_DENSE_UNKNOWNS:
        options = {"SymmetricMode": True}
        factor = scipy.sparse.linalg.splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
        return factor.solve, np.log(factor.U.diagonal()).sum()
    # The transpose is in Fortran's order, which LAPACK factorises in place.
    root, lower = scipy.linalg.cho_factor(matrix.toarray().T, overwrite_a=True)
    return partial(scipy.linalg.cho_solve, (root, lower)), 2 * np.log(root.diagonal()).sum()


def _log_determinant(blocks: Float[np.ndarray, "blocks size size"]) -> float:
    return np.linalg.slogdet(blocks)[1].sum()
