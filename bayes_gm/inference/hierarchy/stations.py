"""What the records of a station say of its next one.

    record's residual = event term + station term + the rest

Stations cross events, so all terms are solved for together, by the sparse equations of Henderson (1975). That is done
after sampling, at the posterior means of the covariances, so that the sampler does not grow with the stations.
"""

from collections.abc import Mapping

import numpy as np
import scipy
from jaxtyping import ArrayLike, Float, Int

from bayes_gm.inference.hierarchy.likelihood import Parameters, Records

_SHARES = np.linspace(0.05, 0.95, 10)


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
        self._kept = kept = records.event_weight[records.event] > 0
        self._records, self._size, self._events = records, records.mean.shape[1], len(records.event_weight)
        stations, station, event = station.max(initial=-1) + 1, station[kept], records.event[kept]
        rest = covariances["record"] + covariances["station"] * (station < 0)[:, None, None]
        rest += (covariances["component"] + records.error[kept]) / records.components[kept, None, None]
        prior = np.repeat([covariances["event"], covariances["station"]], [self._events, stations], axis=0)

        named = np.flatnonzero(station >= 0)
        places = np.r_[np.arange(len(event)), named], np.r_[event, self._events + station[named]]
        incidence = scipy.sparse.coo_array((np.ones(len(places[0])), places), (len(event), len(prior)))
        loading = scipy.sparse.kron(incidence, scipy.sparse.eye_array(self._size), "csr")
        self._weight = _block_inverse(rest)
        self._pull = loading.T @ self._weight
        precision = (_block_inverse(prior) + self._pull @ loading).tocsc()
        self._factor = scipy.sparse.linalg.splu(
            precision, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
        self._log_determinant = sum(np.linalg.slogdet(blocks)[1].sum() for blocks in (rest, prior))

    def log_likelihood(self, coefficients: Float[np.ndarray, "predictors size"]) -> float:
        """Of the records' means, up to a constant."""
        residual = (self._records.mean - self._records.design @ coefficients)[self._kept].ravel()
        pull = self._pull @ residual
        deviance = residual @ (self._weight @ residual) - pull @ self._factor.solve(pull)
        return -(deviance + self._log_determinant + np.log(self._factor.U.diagonal()).sum()) / 2

    def station_law(
        self, station: int, coefficients: Float[np.ndarray, "draws predictors size"]
    ) -> tuple[Float[np.ndarray, "draws size"], Float[np.ndarray, "size size"]]:
        """The mean of one station's term for each draw of the coefficients, and its covariance."""
        start = (self._events + station) * self._size
        columns = self._factor.solve(np.eye(self._factor.shape[0], self._size, -start))
        gain = (self._pull.T @ columns).reshape(-1, self._size, self._size)
        observed = np.einsum("ri,rij->j", self._records.mean[self._kept], gain)
        slopes = np.einsum("rp,rij->pij", self._records.design[self._kept], gain)
        return observed - np.einsum("dpi,pij->dj", coefficients, slopes), columns[start : start + self._size]


def station_share(draws: Parameters, records: Records, station: Int[np.ndarray, " records"]) -> float:
    """The share of the record covariance that repeats at a station: its posterior mean, under a uniform prior."""
    means = {level: np.mean(values, 0) for level, values in draws.covariances.items()}
    coefficients = np.mean(draws.coefficients, 0)
    evidence = [
        CrossedTerms(split_record(means, share), records, station).log_likelihood(coefficients) for share in _SHARES
    ]
    # Many records make the posterior narrower than the grid, but its logarithm stays smooth.
    fine = np.linspace(0.005, 0.995, 100)
    return float(scipy.special.softmax(scipy.interpolate.CubicSpline(_SHARES, evidence)(fine)) @ fine)


def split_record(
    covariances: Mapping[str, Float[ArrayLike, "*draws size size"]], share: float
) -> dict[str, np.ndarray]:
    levels = {level: np.asarray(values) for level, values in covariances.items()}
    return levels | {"station": share * levels["record"], "record": (1 - share) * levels["record"]}


def _block_inverse(blocks: Float[np.ndarray, "blocks size size"]) -> "scipy.sparse.csr_array":
    return scipy.sparse.bsr_array((np.linalg.inv(blocks), np.arange(len(blocks)), np.arange(len(blocks) + 1))).tocsr()
