"""The mixed-model equations (Henderson 1975) of all coefficients and terms, solved by conjugate gradients.

Crossed terms fill in any direct factorisation, while a product with the equations is linear in the rows.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Float, Int

from bayes_gm.inference.forecast.arguments import LEVELS, ForecastPrior, KnownTerms, MeasureRows
from bayes_gm.inference.forecast.levels import Covariances, Law, Level

Unknowns = Float[np.ndarray, "columns+events+stations size"]

_MOST_ITERATIONS = 2000
_DRAW_TOLERANCE = 1e-5  # of the squared error, in posterior variances of each unknown
_COVARIANCE_TOLERANCE = 1e-4


class Places(NamedTuple):
    """Where each kind of unknown lies."""

    known: slice
    region: slice
    event: slice
    station: slice

    @property
    def coefficients(self) -> slice:
        return slice(self.region.stop)

    @property
    def terms(self) -> slice:
        return slice(self.region.stop, None)


class Problem:
    """What does not depend on the covariances."""

    def __init__(self, prior: ForecastPrior, rows: MeasureRows) -> None:
        self.prior, self.rows = prior, rows
        columns, events = rows.design.shape[1], len(rows.largeness)
        ends = np.cumsum([0, len(prior.mean), columns - len(prior.mean), events, rows.stations]).tolist()
        self.places = Places(*map(slice, ends[:-1], ends[1:]))
        self.shape = (ends[-1], rows.values.shape[1])

        self.of_event, self.of_station = membership(rows.event, events), membership(rows.station, rows.stations)
        # Memory bounds the speed, so what has a value for each row is in float32.
        self.of_term = scipy.sparse.vstack([self.of_event, self.of_station], "csr", np.float32)
        self.loading, self.design = self.of_term.T.tocsr(), rows.design.astype(np.float32)
        self.event_design = self.of_event @ rows.design / self.of_event.sum(1).clip(1)[:, None]
        inverse_root = scipy.linalg.solve_triangular(prior.root, np.eye(len(prior.root)), lower=True)
        self.known_precision = inverse_root.T @ inverse_root

        given = np.isfinite(rows.values)
        self.values = np.where(given, rows.values, 0)
        regional = (rows.design[:, self.places.region] != 0).T.astype(float)
        reach = {"region": regional @ given, "event": self.of_event @ given, "station": self.of_station @ given}
        none, shares = KnownTerms.none(self.shape[1]), rows.shares(prior)
        self.levels = {"record": Level(shares["record"], given, given, none)}
        for name, known in (("region", none), ("event", prior.events), ("station", prior.stations)):
            informed = reach[name][len(known.mean) :] > 0
            self.levels[name] = Level(shares[name], np.ones_like(informed), informed, known)

    def fitted(self, unknowns: Unknowns, terms_only: bool = False) -> Float[np.ndarray, "rows size"]:
        single = unknowns.astype(np.float32)
        fitted = self.loading @ single[self.places.terms]
        if not terms_only:
            fitted += self.design @ single[self.places.coefficients]
        return fitted


class Equations:
    """The equations at given covariances. A preconditioner made at other covariances serves as well."""

    def __init__(
        self, problem: Problem, covariances: Mapping[str, Covariances], preconditioner: "Preconditioner | None" = None
    ) -> None:
        self.problem = problem
        self.laws = {name: Law(problem.levels[name], covariances[name]) for name in LEVELS}
        self.preconditioner = preconditioner or Preconditioner(problem, self.laws)

    def mean(self, start: Unknowns) -> Unknowns:
        """The posterior mean."""
        problem = self.problem
        means = [problem.prior.mean, *(problem.levels[name].mean for name in LEVELS[:-1])]
        return self._fit(problem.values, np.concatenate(means), start)

    def draw(self, start: Unknowns, random: np.random.Generator, terms_only: bool = False) -> Unknowns:
        """A joint draw: the mean, were the data and the prior each moved by their own noise (Papandreou and Yuille 2010).

        With ``terms_only``, it is of the events and stations, given the coefficients of ``start``.
        """
        prior = self.problem.prior
        known = prior.mean + (prior.root @ random.standard_normal(len(prior.root))).reshape(prior.mean.shape)
        centres = np.concatenate([known, *(self.laws[name].draw(random) for name in LEVELS[:-1])])
        return self._fit(self.problem.values + self.laws["record"].draw(random), centres, start, terms_only)

    def covariance_times(self, vector: Float[np.ndarray, " columns*size"]) -> Float[np.ndarray, " columns*size"]:
        """The coefficients' posterior covariance times a vector whose quadratic form with it is about 1."""
        coefficients = self.problem.places.coefficients
        right = np.zeros(self.problem.shape)
        right[coefficients] = vector.reshape(-1, right.shape[1])
        return self._solve(right, _COVARIANCE_TOLERANCE)[coefficients].ravel()

    def _fit(
        self, values: Float[np.ndarray, "rows size"], centres: Unknowns, start: Unknowns, terms_only: bool = False
    ) -> Unknowns:
        gradient = self._pull(values - self.problem.fitted(start), centres - start, terms_only)
        return start + self._solve(gradient, _DRAW_TOLERANCE * start.size, terms_only)

    def _pull(self, of_rows: Float[np.ndarray, "rows size"], of_prior: Unknowns, terms_only: bool) -> Unknowns:
        """The force on each unknown, of these gaps from the data and from the prior."""
        problem, places = self.problem, self.problem.places
        weighted = self.laws["record"].weigh(of_rows)
        pull = np.zeros(problem.shape)
        pull[places.terms] = problem.of_term @ weighted
        if not terms_only:
            pull[places.coefficients] = problem.design.T @ weighted
            pull[places.known] += (problem.known_precision @ of_prior[places.known].ravel()).reshape(-1, pull.shape[1])
        for name in ("event", "station") if terms_only else LEVELS[:-1]:
            place = getattr(places, name)
            pull[place] += self.laws[name].weigh(of_prior[place])
        return pull

    def _solve(self, right: Unknowns, tolerance: float, terms_only: bool = False) -> Unknowns:
        """SciPy's `cg` stops by the plain norm of the residual, which says little of the error in posterior variances."""
        solution, residual = np.zeros_like(right), right.copy()
        direction, last_energy = np.zeros_like(right), np.inf
        for _ in range(_MOST_ITERATIONS):
            guess = self.preconditioner(residual, terms_only)
            energy = np.vdot(residual, guess)
            if energy <= tolerance:
                return solution
            direction = guess + energy / last_energy * direction
            product = self._pull(self.problem.fitted(direction, terms_only), direction, terms_only)
            step = energy / np.vdot(direction, product)
            solution += step * direction
            residual -= step * product
            last_energy = energy
        raise FloatingPointError("the mixed-model equations do not converge")


class Preconditioner:
    """Solves for each station alone, and for the coefficients together with the events, which mimic them most."""

    def __init__(self, problem: Problem, laws: Mapping[str, Law]) -> None:
        self.problem = problem
        rows, size = problem.rows, problem.shape[1]
        of_groups = laws["record"].group_precision.reshape(-1, size * size)
        of_group = membership(problem.levels["record"].group, len(of_groups))
        of_events, of_stations = (
            (members @ of_group.T @ of_groups).reshape(-1, size, size)
            for members in (problem.of_event, problem.of_station)
        )
        event_priors = laws["event"].precisions()
        event_covariances = np.linalg.inv(of_events + event_priors)
        station_covariances = np.linalg.inv(of_stations + laws["station"].precisions())
        self.term_covariances = np.concatenate([event_covariances, station_covariances]).astype(np.float32)
        # How much of a change in its mean an event's term takes back.
        self.absorbed = (event_covariances @ of_events).astype(np.float32)

        within = rows.design - problem.event_design[rows.event]
        groups = np.split(within[of_group.indices], of_group.indptr[1:-1])
        between = problem.event_design[:, :, None] * problem.event_design[:, None]
        products = np.concatenate([[group.T @ group for group in groups], between])
        weights = np.concatenate([of_groups.reshape(-1, size, size), event_priors @ event_covariances @ of_events])
        precision = np.tensordot(products, weights, (0, 0)).swapaxes(1, 2).reshape(within.shape[1] * size, -1)
        precision += scipy.linalg.block_diag(problem.known_precision, *laws["region"].precisions())
        self.precision_root = np.linalg.cholesky((precision + precision.T) / 2)
        self.covariance = scipy.linalg.cho_solve((self.precision_root, True), np.eye(len(precision)))

    def __call__(self, residual: Unknowns, terms_only: bool) -> Unknowns:
        places, event_design = self.problem.places, self.problem.event_design
        single = residual.astype(np.float32)[:, :, None]
        guess = np.zeros_like(residual)
        guess[places.terms] = (self.term_covariances @ single[places.terms])[:, :, 0]
        if terms_only:
            return guess
        of_events = (self.absorbed.mT @ single[places.event])[:, :, 0]
        pull = residual[places.coefficients] - event_design.T @ of_events
        guess[places.coefficients] = (self.covariance @ pull.ravel()).reshape(pull.shape)
        shift = (event_design @ guess[places.coefficients]).astype(np.float32)
        guess[places.event] -= (self.absorbed @ shift[:, :, None])[:, :, 0]
        return guess


def membership(group: Int[np.ndarray, " rows"], groups: int) -> "scipy.sparse.csr_array":
    """The matrix that sums rows by group."""
    return scipy.sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))), (groups, len(group)))
