import numpy as np
import pandas as pd
import pytest
from compatibility.simulations import burst
from synthetic_tables import flatfile

import bayes_gm as gm
from bayes_gm.cli.main import run

pytestmark = pytest.mark.filterwarnings("ignore:NOT converged", "ignore:.*not converged", "ignore:.*Nyquist")

SHORT = gm.Chains(chains=2, warmup=10, draws=30, extensions=0)
SITE = flatfile()["vs30_m_s"][0]
FEW = gm.Hierarchy(forecast_predictors=("M - 6", "log(hypot(Rrup, 5) / 30)", "log(Vs30 / 400)"), regional_predictors=())


def ln_median(model, measure="psa_1", **names):
    scenarios = pd.DataFrame([{"magnitude": 5.5, "rrup_km": 30, "vs30_m_s": SITE, **names}])
    medians = gm.forecast_medians(model, scenarios).sel(measure=measure)
    return np.log(medians["median"].item()), medians["epistemic_sd"].item()


@pytest.fixture(scope="module")
def first():
    return gm.calibrate(flatfile(8), "published", hierarchy=FEW, chains=SHORT)


def test_a_table_without_waveforms_gives_a_model_with_station_terms_by_period(first, tmp_path):
    first.save(tmp_path / "model.nc")
    model = gm.load_model(tmp_path / "model.nc")
    assert model.fingerprint == first.fingerprint and model.regions == ("atlantis",) and model.hierarchy.texture
    gains = [
        ln_median(model, measure, station="s0")[0] - ln_median(model, measure)[0] for measure in ("psa_1", "psa_0.05")
    ]
    assert gains == pytest.approx([0.85, 0], abs=0.4)  # shrunk from 1; eight records give each to 0.14
    assert "96 records of 8 earthquakes at 12 named stations" in model.forecast_extent


def test_one_earthquake_gives_a_region(first):
    updated = gm.calibrate(flatfile(1, seed=1, shift=1.0, region="Lemuria"), first, chains=SHORT)
    assert updated.regions == ("atlantis", "lemuria") and updated.attrs["own_region"] == "lemuria"
    (after, spread), (before, prior_spread) = ln_median(updated), ln_median(first, region="lemuria")
    assert 0.1 < after - before < 0.8 and spread < 1.15 * prior_spread  # the earthquake's own term takes the rest
    assert abs(ln_median(updated, region="atlantis")[0] - ln_median(first)[0]) < 0.15


def test_updating_twice_agrees_with_updating_once(first):
    whole = flatfile(8)
    halves = whole[whole.index % 2 == 0], whole[whole.index % 2 == 1]  # each has all the earthquakes
    twice = gm.calibrate(halves[1], gm.calibrate(halves[0], "published", hierarchy=FEW, chains=SHORT), chains=SHORT)
    for names in ({}, {"station": "S0"}):
        (ours, spread), (exact, exact_spread) = ln_median(twice, **names), ln_median(first, **names)
        assert ours == pytest.approx(exact, abs=0.5 * exact_spread) and spread == pytest.approx(exact_spread, rel=0.4)
    with pytest.warns(gm.GroundMotionWarning, match="already seen 96|nothing is new"):
        assert gm.calibrate(whole, twice).fingerprint == twice.fingerprint


def test_a_stored_forecast_keeps_its_predictors(first):
    with pytest.raises(gm.InputError, match="keeps no rows"):
        gm.calibrate(flatfile(seed=1), first, hierarchy=gm.Hierarchy(forecast=True))


@pytest.mark.slow
def test_one_table_has_waveforms_measures_and_both(tmp_path):
    table = flatfile(4, 3).drop(columns="region").assign(file="", units="")
    for row in range(0, 12, 2):
        record = burst(row)
        scale = table.loc[row, "pga_g"] * 980.665 / record.pga
        gm.write_record(gm.Record(record.acceleration * scale, record.dt), tmp_path / f"{row}.csv", "csv")
        table.loc[row, "file"] = f"{row}.csv"
    table.loc[[0, 2], table.columns.str.startswith(("psa", "pga"))] = np.nan
    table.to_csv(tmp_path / "table.csv", index=False)
    model = gm.calibrate(tmp_path / "table.csv", "published", hierarchy=FEW, chains=SHORT)
    assert model.fits.sizes["fit"] == 6 and model.attrs["forecast_records"] == 12 and model.regions == ("local",)


@pytest.mark.slow
def test_the_shipped_model_learns_a_region_from_the_command_line(tmp_path, capsys):
    flatfile(10, 50, shift=0.8).drop(columns="region").to_csv(tmp_path / "table.csv", index=False)
    path = tmp_path / "model.nc"
    assert run(["calibrate", str(tmp_path / "table.csv"), "--region", "Atlantis", "-o", str(path), "-q"]) == 0
    assert "A scenario that names none is in atlantis" in capsys.readouterr().out
    assert ln_median(path)[0] - ln_median(None)[0] > 0.3
    assert abs(ln_median(path, region="italy")[0] - ln_median(None, region="italy")[0]) < 0.05


@pytest.mark.slow
def test_known_stations_score_better_in_cross_validation(tmp_path):
    table = flatfile(8)
    table.loc[table["station"].isin(["S1", "S2", "S3"]), table.columns.str.startswith(("psa", "pga"))] *= 3
    result = gm.cross_validate(table, hierarchy=FEW, folds=2, n=6, periods=[0.01, 0.3, 1])
    crps = result.by_table().loc["table 1", "all"]["crps"]
    assert crps["with station terms"] < 0.85 * crps["calibrated"]
    assert result.by_measure().loc["pga", "nga-west2"]["crps_ratio"] == 1
    result.save(tmp_path / "scores.nc")
