"""Records that are given a PSA, and scenarios from a disaggregation."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_gm as gm
from bayes_gm.cli.main import run
from bayes_gm.population.measure_grid import MEASURES
from bayes_gm.workflows.simulation.draws import plain_labels
from bayes_gm.workflows.simulation.given import Odds, scenario_odds
from bayes_gm.workflows.simulation.hazard_scenarios import drawn_rows, weights_at_level
from bayes_gm.workflows.simulation.scenarios import scenario_table
from bayes_gm.workflows.simulation.steered import Places, draw_measures
from bayes_gm.workflows.simulation.tuning import tuned

pytestmark = pytest.mark.filterwarnings("ignore:.*Nyquist")

G = 980.665
PERIODS = [0.0, 0.1, 0.2, 0.5, 1.0, 2.0, 3.0]
MEASURED = gm.Delivery(measures_only=True, periods=PERIODS)


@pytest.mark.parametrize(("components", "period"), [(1, 0.0), (1, 0.7), (2, 0.05), (2, 2.0)])
def test_tuning_gives_the_psa_and_leaves_the_record_at_rest(components, period):
    velocity = np.random.default_rng(0).normal(0, 1, (components, 1500)) * np.hanning(1500) ** 2
    x = np.gradient(np.gradient([np.convolve(v, np.hanning(30), "same") for v in velocity], axis=1), axis=1) * 1e3

    def psa(record, periods):
        periods = np.array(periods)
        return np.asarray(
            gm.rotd(*record, 0.01, periods) if components > 1 else gm.response_spectrum(record[0], 0.01, periods)
        )

    wanted = 1.5 * psa(x, [period]).item() / G
    y = tuned(x, 0.01, gm.Given(period, wanted)).astype(float)
    assert psa(y, [period]).item() / G == pytest.approx(wanted, rel=0.005)
    displacement = y.cumsum(1).cumsum(1)
    assert np.abs(displacement[:, -1]).max() < 1e-3 * np.abs(displacement).max()
    if period == 2:
        assert psa(y, [0.1]).item() / psa(x, [0.1]).item() < 1.5**0.5


def test_conditioned_measures_are_those_of_weighted_free_ones():
    """Weighing free draws by their likelihood is exact, and needs no linearity."""
    model = gm.load_model()
    forecast, pulses = model.population.forecast, model.population.pulses
    table = scenario_table(gm.Scenario(6.5, 12.0, 400.0), model)
    places, level = Places.new(forecast, table), gm.Given(3.0, 0.2).level(2)

    def drawn(count, level):
        measures = draw_measures(
            forecast, table, places, np.zeros(count, int), plain_labels(count, 1), 0, pulses, level
        )
        return np.c_[measures.whole, measures.pulse.pulse.amplitude > 0]

    free, given, at = drawn(40_000, None), drawn(1500, level), MEASURES.index("psa_3")
    scatter = forecast.peaks.scatter[1, at, at] ** 0.5
    weights = stats.norm.pdf(np.log(0.2 * G), free[:, at], scatter)
    effective = weights.sum() ** 2 / np.sum(weights**2)
    mean = np.average(free, 0, weights)
    sd = np.average((free - mean) ** 2, 0, weights) ** 0.5
    error = (1 / effective + 1 / len(given)) ** 0.5
    assert mean[-1] > 2 * free[:, -1].mean()  # a pulse is much likelier
    assert np.abs((given.mean(0) - mean) / sd).max() < 3.5 * error
    assert np.abs(np.log(given.std(0) / sd)).max() < 3.5 * error / 2**0.5

    odds = scenario_odds(model.population, table, places.terms, level)
    assert odds.epsilon[0] == pytest.approx(
        stats.norm.isf(stats.norm.sf(np.log(0.2 * G), free[:, at], scatter).mean()), abs=0.1
    )


def test_weights_of_exceedance_become_those_of_occurrence():
    shares, epsilon, sd = gm.Disaggregation([6.0, 7.0], [10.0, 30.0], [0.5, 0.5]), np.array([2.0, 0.5]), 0.7
    odds = Odds(stats.norm.logpdf(epsilon) - np.log(sd), stats.norm.logsf(epsilon), stats.norm.logcdf(epsilon))
    weights = weights_at_level(shares, gm.Given(1.0, 0.5), odds)
    np.testing.assert_allclose(weights, np.array([2.3732, 1.1411]) / 3.5143, atol=1e-4)  # the normal's hazard function
    np.testing.assert_allclose(odds.epsilon, epsilon)

    rows = drawn_rows(weights, 100, seed=3)
    assert np.abs(np.bincount(rows) - 100 * weights).max() < 2 and np.all(rows[:10] == drawn_rows(weights, 10, seed=3))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--given-period 1", "--given-psa is missing"),
        ("--given-period 20 --given-psa 0.1", "from 0 to 10 s"),
        ("--given-period 1 --given-psa 500", "to 20 g"),
        ("--given-period 3 --given-psa 15", "check that it is in g"),
        ("--given-period 1 --given-psa 0.3 --model published", "no forecast"),
        ("--given-period 1 --given-psa 0.3 --marginal t:5", "marginal"),
        ("--given-period 1 --given-psa 0.3 --records-per-event 2", "cannot share an earthquake"),
        ("--disaggregation absent.csv", "--magnitude does not go with --disaggregation"),
        ("--given-period 5 --given-psa 0.01 --highpass 0.5", "at most 0.1 Hz"),
        ("--poe 0.1", "--poe does not go with"),
    ],
)
def test_what_cannot_be_is_refused(flags, words, tmp_path, capsys):
    arguments = f"simulate --magnitude 6 --rrup 20 --vs30 400 -o {tmp_path / 'suite.nc'} {flags}"
    assert run(arguments.split()) == 2 and words in capsys.readouterr().err


def test_every_listed_scenario_must_be_plausible():
    with pytest.raises(gm.InputError, match="no such earthquake"):
        gm.simulate(None, [gm.Scenario(7, 25, 400)] * 2 + [gm.Scenario(4, 100, 400)], 1, given=gm.Given(1, 0.4))


@pytest.mark.slow
def test_a_disaggregation_gives_the_level_and_the_earthquakes(tmp_path):
    lines = ['#,,,,,"investigation_time=50.0"', "imt,iml,poe,mag,dist,mean"]
    lines += ["SA(1.0),0.3,0.02,5.75,15,0.01", "SA(1.0),0.3,0.02,6.75,15,0.01", "PGA,0.4,0.02,5.75,15,0.02"]
    (tmp_path / "Mag_Dist.csv").write_text("\n".join(lines))
    flags = f"--disaggregation {tmp_path / 'Mag_Dist.csv'} --vs30 400 --given-period 1 --components 3 -n 40"
    assert run(f"simulate {flags} -o {tmp_path / 'suite.nc'}".split()) == 0
    table = pd.read_csv(gm.export(tmp_path / "suite.nc", tmp_path, "table")[0]).query("component == 'H1'")
    np.testing.assert_allclose(table["rotd50_1s_cm_s2"], 0.3 * G, rtol=0.005)
    epsilon = table.groupby("magnitude")["epsilon"].first()
    hazard = stats.norm.pdf(epsilon) / stats.norm.sf(epsilon)
    assert (table["magnitude"] == 5.75).mean() == pytest.approx(hazard[0] / hazard.sum(), abs=2 / 40)
    gm.write_report(tmp_path / "suite.nc", tmp_path / "page.html")
    assert "given a PSA of 0.3 g at 1 s" in (tmp_path / "page.html").read_text()


def ln_measures(suite):
    spectra = suite["rotd50"] if "rotd50" in suite else suite["psa"]
    durations = np.log(suite["d5_75"].values).reshape(len(spectra), -1).mean(1)
    return np.c_[np.log(spectra), durations, suite["pulse_period_s"].notnull()]


@pytest.mark.slow
@pytest.mark.parametrize(("components", "scenario"), [(1, gm.Scenario(7, 8, 450)), (2, gm.Scenario(6, 25, 450))])
def test_records_are_like_free_ones_that_have_the_psa(components, scenario):
    free = ln_measures(gm.simulate(None, scenario, 8000, components=components, delivery=MEASURED))
    for at in (0, 2, 4, 6):
        level = free[:, at].mean() + 1.25 * free[:, at].std()
        near = free[np.abs(free[:, at] - level) < 0.3]
        near -= np.outer(near[:, at] - level, np.polyfit(near[:, at], near, 1)[0])
        asked = gm.Given(PERIODS[at], np.exp(level) / G)
        given = ln_measures(gm.simulate(None, scenario, 1000, 1, components=components, given=asked, delivery=MEASURED))
        gaps, spreads = given.mean(0) - near.mean(0), np.delete(given.std(0) / near.std(0).clip(1e-9), [at, -1])
        print(f"\n{asked}: means {gaps.round(2)}, spreads {spreads.round(2)}, at {abs(given[:, at] - level).max():.4f}")
        assert np.abs(given[:, at] - level).max() < 0.02
        assert np.abs(gaps).max() < 0.1 and np.abs(spreads - 1).max() < 0.15


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*standard deviations")
def test_conditional_suites_give_the_hazard_at_other_periods():
    """The check of Lin, Haselton and Baker (2013), on a near moderate source and a distant large one."""
    magnitudes, distances, rates, count, at = [6.0, 7.2], [15.0, 40.0], np.array([0.02, 0.005]), 6000, PERIODS.index(1)
    scenarios = [gm.Scenario(*source, 400.0) for source in zip(magnitudes, distances, strict=True)]
    free = gm.simulate(None, scenarios, count, delivery=MEASURED)["psa"].values.reshape(2, count, -1) / G

    def exceeding(levels):
        return rates[:, None] * (free > levels).mean(1)

    targets = np.array([1e-2, 2e-3, 4e-4])
    flat, weights = free.reshape(-1, len(PERIODS)), np.repeat(rates / count, count)
    levels = np.quantile(flat, 1 - targets / rates.sum(), 0, weights=weights, method="inverted_cdf")
    edges = np.geomspace(0.01, 1.2, 13)
    drops = -np.diff([rates.sum(), *(exceeding(edge)[:, at].sum() for edge in edges[1:-1]), 0])
    found, variance = 0, targets[:, None] * rates.max() / count
    for seed, (level, drop) in enumerate(zip(np.sqrt(edges[1:] * edges[:-1]), drops, strict=True)):
        hazard = gm.SiteHazard(gm.Disaggregation(magnitudes, distances, exceeding(level)[:, at]), 400.0)
        psa = gm.simulate(None, hazard, 400, seed + 1, given=gm.Given(1, level), delivery=MEASURED)["psa"].values / G
        shares = (psa > levels[:, None]).mean(1)
        found, variance = found + drop * shares, variance + drop**2 * shares * (1 - shares) / len(psa)
    print("\n", pd.DataFrame(found / targets[:, None], targets, PERIODS).drop(columns=1.0).round(2))
    print(pd.DataFrame(variance**0.5 / targets[:, None], targets, PERIODS).drop(columns=1.0).round(2))
    assert np.delete(np.abs(found - targets[:, None]) / variance**0.5, at, 1).max() < 3.5
