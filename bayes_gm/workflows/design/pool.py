"""Simulate candidates for a design: unscaled records whose mean spectrum is the target.

Each is conditioned on the target's average level over the code's periods. The mean shape then moves to the target's by
the least change that the model's own covariance allows, so the records keep their scatter about it.
"""

from dataclasses import replace

import numpy as np
import xarray as xr
from jaxtyping import Float

from bayes_gm.population.conditional import Level, period_weights
from bayes_gm.population.forecast import SIZE, at_magnitude
from bayes_gm.population.measure_grid import D5_75, D5_95, SPECTRUM
from bayes_gm.results.suite import HORIZONTALS
from bayes_gm.spectra.design import DesignSpectrum
from bayes_gm.spectra.directionality import shahi_baker
from bayes_gm.workflows.design.codes import SHORTEST_STRONG_PHASE_S, Brief
from bayes_gm.workflows.design.spectra import Judged, judged
from bayes_gm.workflows.simulation.given import Given, scenario_odds
from bayes_gm.workflows.simulation.hazard_scenarios import drawn_rows
from bayes_gm.workflows.simulation.pipeline import run
from bayes_gm.workflows.simulation.request import Request
from bayes_gm.workflows.simulation.sources import FromModel

_STEP = 0.035  # in ln T, between the periods at which candidates are measured
_AVERAGED_SCATTER = 0.3  # the share of synthesis's variance that is left in an average over periods
_MEAN_OVER_MEDIAN = 0.05  # in ln, of records that share their average level
_SHAPE_NOISE = 0.15  # in ln, of a round's mean at one period
_EUROCODE_AIM = 0.97  # of the target
_PGA_WEIGHT = 4  # as that many periods
_SCORED_PERIODS = 5
_FEWEST_LONG, _TYPICAL_LONG_S = 0.4, 1.15 * SHORTEST_STRONG_PHASE_S


class Pool:
    """Candidates, which grow by rounds. Each round corrects the aim of the next."""

    def __init__(self, request: Request, weights: Float[np.ndarray, " scenarios"], brief: Brief) -> None:
        assert isinstance(request.source, FromModel)
        self._request, self._source, self._weights, self._brief = request, request.source, weights, brief
        span = np.log([brief.periods_s[0], brief.periods_s[-1]])
        self.target = brief.guarded_target(request.options.dt).at(
            np.exp(np.linspace(span[0], span[1], int(np.ptp(span) / _STEP) + 2))
        )
        self._interpolation = np.array([period_weights(period) for period in self.target.periods])
        self._aim = self.target.psa * (1 if brief.code.is_asce else _EUROCODE_AIM)
        self._shift = np.zeros(SIZE)
        self.rounds: list[xr.Dataset] = []
        self._measures: list[Judged] = []

    @property
    def measures(self) -> Judged:
        return Judged(*map(np.concatenate, zip(*self._measures, strict=True)))

    @property
    def lengthening(self) -> float:
        """The factor on the scenario's durations, beyond what the spectrum brings."""
        return float(np.exp(self._shift[D5_95]))

    def epsilons(self) -> Float[np.ndarray, " periods"]:
        """The target's score at a few periods. Of several scenarios, it is the median by their weights."""
        source, target = self._source, self.target
        assert source.places is not None
        periods = np.geomspace(target.periods[0], target.periods[-1], _SCORED_PERIODS)
        scores = []
        for period, psa in zip(periods, self._as_rotd50(target.at(periods)), strict=True):
            level = Given(min(period, 10), 1.0).level(len(HORIZONTALS))._replace(ln_value=np.log(psa))
            epsilon = scenario_odds(source.population, source.scenarios, source.places.terms, level).epsilon
            order = epsilon.argsort()
            scores.append(epsilon[order[np.searchsorted(self._weights[order].cumsum(), 0.5)]])
        return np.array(scores)

    def grow(self, count: int) -> None:
        options, source = self._request.options, self._source
        assert source.places is not None
        if self._measures:
            self._correct_aim(self._measures[-1])
        seed = int(np.random.default_rng([options.seed, len(self.rounds)]).integers(2**31))
        terms = source.places.terms
        shifted = terms._replace(station_mean=(terms.station_mean + self._shift).astype(np.float32))
        rows = drawn_rows(self._weights, count, seed)
        source = replace(source, places=source.places._replace(terms=shifted), rows=rows, level=self._level())
        suite = run(
            replace(self._request, source=source, options=replace(options, n=count, seed=seed, progress=False)),
            warns=False,
        )
        self.rounds.append(suite)
        self._measures.append(judged(suite, self._brief.code, self.target.periods))

    def _level(self) -> Level:
        weights = self._interpolation.mean(0)
        aim = np.log(self._as_rotd50(DesignSpectrum(self.target.periods, self._aim))).mean() - _MEAN_OVER_MEDIAN
        return Level(weights, aim + weights @ self._shift[SPECTRUM], np.array(_AVERAGED_SCATTER), np.array(0.0))

    def _as_rotd50(self, spectrum: DesignSpectrum) -> Float[np.ndarray, " periods"]:
        return spectrum.psa / (shahi_baker(spectrum.periods) if self._brief.code.is_asce else 1)

    def _correct_aim(self, last: Judged) -> None:
        """Regress all measures on the gap between the aim and the last round's mean."""
        observed, gaps = self._interpolation, np.log(self._aim / last.spectrum.mean(0))
        if least_pga := self._brief.least_pga:
            observed = np.r_[observed, [period_weights(0)] * _PGA_WEIGHT]
            gaps = np.r_[gaps, [np.log(least_pga / _EUROCODE_AIM / last.pga.mean())] * _PGA_WEIGHT]
        with_spectrum = self._covariance()[:, SPECTRUM] @ observed.T
        of_gaps = observed @ with_spectrum[SPECTRUM] + _SHAPE_NOISE**2 * np.eye(len(gaps))
        self._shift[SPECTRUM] += (with_spectrum @ np.linalg.solve(of_gaps, gaps))[SPECTRUM]

        is_long = last.duration >= SHORTEST_STRONG_PHASE_S
        if not self._brief.code.is_asce and is_long.mean() < _FEWEST_LONG:
            self._shift[[D5_75, D5_95]] += np.log(_TYPICAL_LONG_S / np.median(last.duration))

    def _covariance(self) -> Float[np.ndarray, "size size"]:
        forecast = self._source.population.forecast
        assert forecast is not None
        magnitude = float(self._weights @ self._source.scenarios["magnitude"])
        levels = (forecast.event_factor, forecast.station_factor, forecast.record_factor)
        factors = np.hstack([at_magnitude(factor, magnitude) for factor in levels]).astype(float)
        return factors @ factors.T
