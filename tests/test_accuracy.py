"""Long studies on real and synthetic records. Each prints the figures that docs/validation.md gives."""

from itertools import product

import jax
import numpy as np
import pytest
from support import run_alone

import bayes_gm as gm
from bayes_gm.io.tables.catalogues import read_flatfile
from bayes_gm.workflows.suites.spectra import record_spectra

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bayes_gm.errors.GroundMotionWarning")]

PERIODS = np.geomspace(0.1, 5, 20)


def every_nth_record(shared_data, step):
    rows = read_flatfile(shared_data / "records" / "flatfile.csv")[::step]
    return [gm.read(row.path, units=row.units) for row in rows.itertuples()], rows


def spectral_errors(records, log_medians):
    return np.sqrt(np.mean((log_medians - np.log(record_spectra(records, PERIODS))) ** 2, axis=1))


def test_the_empirical_family_reproduces_real_spectra(shared_data):
    records, _ = every_nth_record(shared_data, 14)
    medians = [np.log(gm.suite_spectra(gm.simulate_like(r, 32, dt=0.01), PERIODS)).mean("record") for r in records]
    error = np.median(spectral_errors(records, np.array(medians)))
    print(f"\nempirical family, {len(records)} records: median RMS error of ln PSA {error:.3f}")
    assert error <= 0.18


@pytest.mark.parametrize(("magnitude", "rrup", "vs30"), list(product((4.5, 8), (10, 300), (180, 1500))))
def test_ten_thousand_records_at_a_corner_of_the_published_range(magnitude, rrup, vs30):
    code = f"""
import numpy as np, bayes_gm as gm
suite = gm.simulate("published", gm.Scenario({magnitude}, {rrup}, {vs30}), 10_000)
assert np.isfinite(suite["acceleration"].values.sum(1)).all()
print(suite.sizes["time"])"""
    gigabytes, longest = run_alone(code)
    print(f"\nM {magnitude}, {rrup} km, {vs30} m/s: {gigabytes:.2f} GB, longest record {int(longest)} samples")
    assert gigabytes < 4


@pytest.mark.parametrize("link", ["centred", "broadband"])
def test_parametric_fits_reproduce_real_spectra(shared_data, link):
    records, rows = every_nth_record(shared_data, 7)
    family = {"centred": "tfpsd", "broadband": "broadband"}[link]
    medians = [
        np.log(gm.suite_spectra(gm.simulate_like(r, 32, family=family, dt=0.01), PERIODS)).mean("record")
        for r in records
    ]
    error = np.median(spectral_errors(records, np.array(medians)))
    print(f"\n{family} family, {len(rows)} records: median RMS error of ln PSA {error:.3f}")
    assert error <= 0.27


def test_intervals_cover_the_truth_on_synthetic_records():
    scenarios = [gm.Scenario(*values) for values in product((5.5, 6.5, 7.5), (15, 40, 100), (270, 560))]
    suite = gm.simulate("published", scenarios, 34, seed=1)
    records = [
        gm.Record(x[:npts], 0.01) for x, npts in zip(suite["acceleration"].values, suite["npts"].values, strict=True)
    ]
    fits = gm.fit(records)
    bounds = fits.groups["posterior"].quantile([0.05, 0.95], ("chain", "draw"))
    covered = {name: np.mean((low <= suite[name].values) & (suite[name].values <= high)) for name, (low, high) in
               jax.tree.map(np.asarray, dict(bounds.data_vars)).items()}  # fmt: skip
    print(
        f"\ncoverage of 90 % intervals on {len(records)} records:", {k: round(float(v), 3) for k, v in covered.items()}
    )
    assert all(0.85 <= share <= 0.95 for share in covered.values())
