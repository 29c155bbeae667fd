from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import FIXTURES

import bayes_gm as gm
from bayes_gm.spectra.texture_grid import BANDS, PARTS

TABLE = Path(__file__).parents[3] / "data" / "fitted_parameters.csv"


@pytest.fixture(scope="module")
def short_fits():
    fits = gm.load_fit(TABLE)
    return replace(fits, table=fits.table.isel(fit=np.argsort(fits.table["recorded_duration"].values)[:110]))


@pytest.mark.slow
def test_a_resonance_in_the_records_enters_the_texture(short_fits, tmp_path):
    resonance = np.zeros(short_fits.table["profile"].shape[1])
    resonance[PARTS.spectrum] = np.exp(-(np.log(BANDS / 3) ** 2) / 0.2)
    resonant = replace(short_fits, table=short_fits.table.assign(profile=short_fits.table["profile"] + resonance))
    plain, changed = (gm.calibrate(fits, "recalibrated-1", texture_only=True) for fits in (short_fits, resonant))
    gain = (changed.population.texture.intercept - plain.population.texture.intercept).mean(0)[PARTS.spectrum]
    assert gain[np.abs(BANDS - 3).argmin()] - np.median(gain) == pytest.approx(1, abs=0.25)

    changed.save(tmp_path / "model.nc")
    again = gm.load_model(tmp_path / "model.nc")
    assert again.hierarchy.texture and again.fingerprint == changed.fingerprint
    np.testing.assert_array_equal(
        again.population.coefficients, gm.load_model("recalibrated-1").population.coefficients
    )


def test_records_that_the_texture_has_seen_change_nothing(short_fits):
    with pytest.warns(gm.GroundMotionWarning, match="already seen 110"):
        assert gm.calibrate(short_fits, texture_only=True).fingerprint == gm.load_model().fingerprint


def test_fits_of_the_first_format_give_no_texture():
    with pytest.raises(gm.InputError, match="stored without the records' profiles"):
        gm.calibrate(FIXTURES / "other_kinds" / "fits.csv", _on_link("centred"), texture_only=True)


def _on_link(link):
    model = gm.load_model(FIXTURES / "arviz0" / "model.nc")
    assert model.hierarchy.link == link
    return model


def test_a_table_keeps_the_profiles_with_their_blanks(short_fits, tmp_path):
    short_fits.save(tmp_path / "fits.csv")
    profiles = short_fits.table["profile"].values
    assert np.isnan(profiles).any()
    np.testing.assert_allclose(gm.load_fit(tmp_path / "fits.csv").table["profile"], profiles, atol=1e-3)
