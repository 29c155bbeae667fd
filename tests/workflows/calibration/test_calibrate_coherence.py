import json

import arviz
import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import WORKED, keys, single

import bayes_gm as gm
from bayes_gm.cli.main import run
from bayes_gm.inference.coherence.evidence import _PRIOR_SD
from bayes_gm.inference.coherence.likelihood import Evidence, component_terms
from bayes_gm.inference.coherence.pairs import best_coherence, log_likelihoods
from bayes_gm.population.coherence_terms import to_coherence

DT = 0.02
RINGS = np.array([[r * np.cos(a), r * np.sin(a)] for r in (150, 500, 1200) for a in np.arange(5) * 1.257 + r])
simulate = jax.jit(
    lambda key, coherence: gm.multisite_tfsrm(key, single(WORKED), gm.Layout(RINGS), 1792, DT, coherence).acceleration
)


def synthetic(seed, u, event="event"):
    x = np.asarray(simulate(keys(1, seed)[0], single(to_coherence(u))))
    return gm.StationArray([gm.Record(trace, DT) for trace in x], RINGS, event)


def noise_array():
    x = np.random.default_rng(0).normal(size=(15, 1792)) * np.sqrt(np.asarray(WORKED.variance(np.arange(1792) * DT)))
    return gm.StationArray([gm.Record(trace, DT) for trace in x], RINGS)


@pytest.fixture(scope="module")
def real(shared_data):
    return [
        array.aligned()
        for path in sorted((shared_data / "arrays").glob("*/stations.csv"))
        for array in gm.read_array(path)
    ]


def test_terms_integrate_out_as_in_the_dense_normal_law():
    random = np.random.default_rng(0)
    mean, sds, estimates = random.normal(size=10), random.uniform(0.2, 1, (2, 10)), random.normal(size=(3, 10))
    roots, same = random.normal(size=(3, 10, 14)), np.array([[1.0, 1, 0], [1, 1, 0], [0, 0, 1]])
    precision = roots @ roots.mT
    errors = np.einsum("ab,aij->aibj", np.eye(3), np.linalg.inv(precision)).reshape(30, 30)

    def gap(mean, sds):
        covariance = np.kron(same, np.diag(sds[0] ** 2)) + np.kron(np.eye(3), np.diag(sds[1] ** 2)) + errors
        ours = component_terms(mean, *sds, Evidence(precision, np.matvec(precision, estimates)), same[1:])[0]
        return float(ours.sum()) - stats.multivariate_normal(np.tile(mean, 3), covariance).logpdf(estimates.ravel())

    assert gap(mean, sds) == pytest.approx(gap(-mean, 2 * sds))


@pytest.mark.slow
def test_one_arrays_intervals_cover_its_coefficients():
    truths, scores, widths = np.random.default_rng(0).normal(size=(40, 10)), [], []
    for seed, u in enumerate(truths):
        precision, pull = gm.array_evidence(synthetic(seed, u).pairs())
        covariance = np.linalg.inv(precision + np.eye(10))
        widths.append(np.sqrt(np.diag(covariance)))
        scores.append((covariance @ pull - u) / widths[-1])
    covered = np.abs(scores) < stats.norm.ppf(0.95)
    print(
        f"coverage {covered.mean():.3f}, by coefficient {covered.mean(0)}, sd over prior {np.mean(widths, 0).round(2)}"
    )
    assert covered.mean() > 0.9 - 3 * covered.mean(1).std() / 40**0.5
    assert np.all(np.mean(widths, 0)[:3] < 0.8)  # the summary's line for identified


@pytest.mark.slow
def test_the_hierarchy_recovers_known_coefficients_and_names_the_unidentified(tmp_path):
    u = np.array([-1.0, 1, 1, 0, 0.5, 0, 0, 0, 0, 0])
    model = gm.calibrate_coherence([synthetic(seed, u, f"event {seed // 2}") for seed in range(6)], align=False)
    summary, truth = model.summary(), np.array(jax.tree.leaves(to_coherence(u)))
    print(summary.assign(truth=truth).to_string())
    assert model.converged and np.all((summary["5%"] < truth) & (truth < summary["95%"]))
    assert summary.loc["a2", "95%"] < summary.loc["a2", "published"] * 0.9
    assert "not identified" in summary.loc["d0", "note"] and not summary.loc["a2", "note"]
    assert summary.loc["d0", "sd_over_prior"] == pytest.approx(1, abs=0.1)
    model.save(tmp_path / "coherence.nc")
    assert gm.load_coherence(tmp_path / "coherence.nc").summary().equals(summary)
    assert arviz.from_netcdf(tmp_path / "coherence.nc").posterior["mean"].shape == (4, 800, 10)


def test_independent_noise_has_no_coherence():
    pairs = noise_array().pairs()
    assert best_coherence(pairs.counts().sum((0, 1, 2))) < 0.02
    precision, pull = gm.array_evidence(pairs)
    fitted = to_coherence(np.linalg.solve(precision + np.eye(10) / _PRIOR_SD**2, pull))
    print("noise", np.asarray(fitted(np.array([1.0, 3, 10])[:, None], 0.8, np.array([200.0, 1000]))).round(3))
    assert np.all(fitted(np.array([1.0, 3, 10])[:, None], 0.8, np.array([200.0, 1000])) < 0.1)


def test_the_empirical_model_follows_the_truth():
    array = synthetic(0, np.zeros(10))
    f, d = np.geomspace(2, 10, 8)[:, None, None], np.array([400.0, 700, 1300])
    errors = gm.empirical_coherence(array)(f, np.array([0.55, 0.9])[:, None], d) - gm.CuiCoherence()(
        f, np.array([0.55, 0.9])[:, None], d
    )
    assert abs(errors.mean()) < 0.05 and errors.std() < 0.15


def test_alignment_finds_known_delays_between_unequal_steps():
    array, delays = synthetic(1, np.zeros(10)), np.random.default_rng(0).integers(0, 200, 15)
    records = [gm.Record(np.pad(r.acceleration, (k, 0)), DT) for r, k in zip(array.records, delays, strict=True)]
    records[3] = gm.resample(records[3], 0.008)
    aligned, found = gm.align(records)
    assert np.ptp(found + delays * DT) < DT
    assert {record.dt for record in aligned} == {DT}


def test_resampling_keeps_a_band_limited_signal():
    def signal(dt):
        t = np.arange(0, 20, dt)
        return np.sin(30 * t) * np.exp(-((t - 10) ** 2) / 4)

    np.testing.assert_allclose(
        gm.resample(gm.Record(signal(0.0029), 0.0029), 0.01).acceleration, signal(0.01), atol=1e-6
    )


def test_smart1_event_45_by_harmonic_wavelets(shared_data):
    """Wang and Fan (2017): centre against outer ring, east-west, 1 Hz by 1 s cells, 3-point Hamming windows."""
    array = gm.read_array(shared_data / "arrays" / "smart1_event45" / "stations.csv")[0]
    records, delays = gm.align(array.records)
    x, radius = np.array([r.acceleration[:4000] for r in records]), np.linalg.norm(array.positions, axis=1)
    centre, outer = x[np.argmin(radius)], x[abs(radius - 2000) < 300]
    start = 8 + delays[np.argmin(radius)]  # their strong phase is from 8 to 17 s at the centre
    estimates = [gm.estimate_coherence(centre, y, 0.01, "harmonic", width=40, window="hamming") for y in outer]
    first = estimates[0]
    strong = np.mean([e.lagged for e in estimates], 0)[:, (first.times >= start) & (first.times <= start + 9)].mean(1)
    print(f"{len(outer)} stations: {strong[:12].round(2)}, floor {np.asarray(first.noise_floor[:12]).round(2)}")
    assert strong[0] == pytest.approx(0.8, abs=0.1) and np.all(strong[:3] > first.noise_floor[:3] + 0.1)
    assert strong[7:12].mean() == pytest.approx(float(first.noise_floor[7:12].mean()), abs=0.07)


@pytest.mark.slow
def test_the_command_line_from_stations_to_supports(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    array = synthetic(2, np.zeros(10))
    lines = ["station,east_m,north_m,file"]
    for i, (record, (east, north)) in enumerate(zip(array.records[:5], RINGS, strict=False)):
        gm.write_record(record, f"s{i}.csv", "csv")
        lines.append(f"S{i},{east},{north},s{i}.csv")
    (tmp_path / "stations.csv").write_text("\n".join(lines))
    (tmp_path / "sites.csv").write_text(f"station,east_m,north_m\npier,-999,0\ntwin,{RINGS[2, 0]},{RINGS[2, 1]}\n")
    assert run(["coherence", "stations.csv", "-o", "coherence.nc", "-q"]) == 0
    assert "not identified" in capsys.readouterr().out

    common = "--sites sites.csv --apparent-velocity 2500 -n 3 -o suite.nc -q"
    assert run(f"simulate --observed stations.csv --coherence coherence.nc {common}".split()) == 0
    suite = gm.load_suite("suite.nc")
    np.testing.assert_allclose(suite["acceleration"].sel(site="twin"), [array.records[2].acceleration] * 3, atol=1e-4)
    assert suite["acceleration"].sel(site="pier").std("record").max() > 1

    assert run(f"simulate --magnitude 5 --rrup 12 --vs30 400 --dt 0.05 --components 2 {common}".split()) == 0
    suite = gm.load_suite("suite.nc")
    assert suite["acceleration"].dims == ("record", "site", "component", "time")
    assert (
        len(np.unique(suite["coherence_a1"])) == 6
        and json.loads(suite.attrs["settings"])["coherence"] == "recalibrated"
    )
    assert len(gm.export(suite, "records")) == 12


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("station,east_m,north_m\na,0,0\na,5,0", "also on line 2"),
        ("station,east_m\na,0", "no column north_m"),
        ("station,east_m,north_m\na,x,0", "not a number"),
    ],
)
def test_bad_sites_are_refused(tmp_path, table, words):
    (tmp_path / "sites.csv").write_text(table)
    with pytest.raises(gm.InputError, match=words):
        gm.Supports(tmp_path / "sites.csv")


def pair_score(coherence, pairs, chosen):
    """The mean log score of the chosen pairs' coefficients, above that of independence. It is a proper score."""
    counts = pairs.counts(chosen)
    return float(np.sum(counts * np.asarray(log_likelihoods(coherence(*pairs.axes)))) / counts.sum())


def held_out_scores(model, array, name=None, chosen=slice(None)):
    pairs = array.pairs()
    return np.array([pair_score(c, pairs, chosen) for c in (model.typical(name), gm.CuiCoherence())])


@pytest.mark.slow
def test_scores_on_stations_and_events_left_out(real):
    totals = np.zeros((len(real), 2))
    for fold in range(3):
        out = [list(range(fold, len(array.records), 3)) for array in real]
        model = gm.calibrate_coherence([array.without(own) for array, own in zip(real, out, strict=True)], align=False)
        for total, array, own in zip(totals, real, out, strict=True):
            total += held_out_scores(model, array, array.event, np.isin(array.pairs().stations, own).any(1)) / 3
    for array, total in zip(real, totals, strict=True):
        model = gm.calibrate_coherence([other for other in real if other.event != array.event], align=False)
        unseen = held_out_scores(model, array).round(4)
        print(f"\n{array.event} {array.component}: stations left out {total.round(4)}, event left out {unseen}")
    assert np.all(totals[:, 0] > totals[:, 1])


@pytest.mark.slow
def test_conditional_bands_at_stations_left_out(real):

    array = next(array for array in real if array.event == "smart1_event45")
    covered = {"recalibrated": [], "published": []}
    for station in range(0, len(array.records), 6):
        sites = pd.DataFrame([["out", *array.positions[station]]], columns=["station", "east_m", "north_m"])
        truth = gm.resample(array.records[station], DT).acceleration
        strong = (gm.husid(truth) > 0.05) & (gm.husid(truth) < 0.95)
        for name, shares in covered.items():
            suite = gm.simulate_observed(array.without([station]), gm.Supports(sites, name), 39, dt=DT)
            ordered = np.sort(suite["acceleration"].values[:, 0], axis=0)  # the 2nd and 38th of 39 hold 90 %
            shares.append(np.mean(((ordered[1] < truth) & (truth < ordered[-2]))[strong]))
    print(
        "\ncoverage of the 90 % band:",
        {name: (np.mean(shares).round(3), np.round(shares, 2)) for name, shares in covered.items()},
    )
    assert 0.8 < np.mean(covered["recalibrated"]) < 0.97
