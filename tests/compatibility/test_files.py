"""Each kind of file that the release wrote opens whole: with all that plain xarray or pandas finds in it."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from compatibility.simulations import FIXTURES, FORMAT_2

import bayes_gm as gm

OTHER_KINDS = FIXTURES / "other_kinds"
either_arviz = pytest.mark.parametrize("folder", [FIXTURES / "arviz0", FIXTURES / "arviz1"], ids=["arviz0", "arviz1"])


def plain(path):
    """The root and the groups of a NetCDF file."""
    with xr.open_datatree(path, engine="h5netcdf", decode_timedelta=False) as tree:
        tree.load()
        return tree.to_dataset(), {name: group.to_dataset() for name, group in tree.children.items()}


def assert_attributes_kept(loaded, stored):
    assert stored["format_version"] == 1
    np.testing.assert_equal({name: loaded.get(name) for name in stored}, dict(stored))


def assert_holds(loaded, stored):
    """A reader may add variables and attributes, but may neither drop nor change one."""
    assert stored.variables
    for name, variable in stored.variables.items():
        xr.testing.assert_equal(loaded.variables[name], variable)
        assert variable.attrs.items() <= loaded[name].attrs.items()
    np.testing.assert_equal({name: loaded.attrs.get(name) for name in stored.attrs}, stored.attrs)


def assert_groups_kept(attrs, groups, path):
    root, stored_groups = plain(path)
    assert_attributes_kept(attrs, root.attrs)
    assert "posterior" in stored_groups
    for name, stored in stored_groups.items():
        assert_holds(groups[name], stored)


@either_arviz
def test_a_model(folder):
    model = gm.load_model(folder / "model.nc")
    assert_groups_kept(model.attrs, model.groups, folder / "model.nc")


@either_arviz
def test_a_coherence_model(folder):
    model = gm.load_coherence(folder / "coherence.nc")
    assert_groups_kept(model.attrs, model.groups, folder / "coherence.nc")


@either_arviz
def test_fits(folder):
    fit = gm.load_fit(folder / "fits.nc")
    assert_groups_kept(fit.attrs, {**fit.groups, "constant_data": fit.table}, folder / "fits.nc")


@pytest.mark.parametrize("name", ["arviz0/suite.nc", "arviz1/suite.nc", "other_kinds/measures.nc"])
def test_a_suite(name):
    stored, _ = plain(FIXTURES / name)
    assert_holds(gm.load_suite(FIXTURES / name), stored)
    with gm.open_suite(FIXTURES / name) as suite:
        assert_holds(suite, stored)


def test_a_zarr_suite(tmp_path):
    pytest.importorskip("zarr")
    path = tmp_path / "suite.zarr"
    shutil.unpack_archive(OTHER_KINDS / "suite.zarr.zip", path)
    stored = xr.load_dataset(path, engine="zarr", consolidated=False, decode_timedelta=False)
    assert stored["acceleration"].dims == ("record", "component", "time")
    assert_holds(gm.load_suite(path), stored)


def test_a_saved_copy_of_the_published_model():
    model = gm.load_model(OTHER_KINDS / "published.nc")
    root, _ = plain(OTHER_KINDS / "published.nc")
    # The file holds no coefficients: it stands for the package's own.
    assert model.population is gm.load_model("published").population
    assert_attributes_kept(model.attrs, root.attrs)


def test_a_table_of_fits():
    fit = gm.load_fit(OTHER_KINDS / "fits.csv")
    stored = pd.read_csv(OTHER_KINDS / "fits.csv", dtype=str, keep_default_na=False)
    names = list(fit.table["parameter"].values)
    factors = np.zeros((len(stored), len(names), len(names)))
    for heading, column in stored.items():
        prefix, *parameters = heading.split(":")
        if prefix == "error":
            factors[:, names.index(parameters[0]), names.index(parameters[1])] = column.astype(float)
        elif prefix == "estimate":
            np.testing.assert_array_equal(fit.table["estimate"].sel(parameter=parameters[0]), column.astype(float))
        elif heading in ("link", "estimator"):
            assert set(column) == {fit.table.attrs[heading]}
        elif fit.table[heading].dtype.kind == "f":
            np.testing.assert_array_equal(fit.table[heading], column.astype(float))
        else:
            assert list(fit.table[heading].values) == list(column)
    np.testing.assert_allclose(fit.table["sampling_covariance"], factors @ factors.transpose(0, 2, 1), atol=1e-12)


def test_cross_validation_scores(tmp_path):
    """They have no reader but xarray, so they must still make a result that summarises and saves as it did."""
    stored, _ = plain(OTHER_KINDS / "scores.nc")
    scores = stored.drop_vars(["log_score", "event"]).drop_attrs(deep=False)
    result = gm.CrossValidation(scores, stored["log_score"].to_series(), stored.attrs)

    summary = pd.read_csv(OTHER_KINDS / "scores_summary.csv", index_col="model")
    np.testing.assert_allclose(result.summary().loc[summary.index, summary.columns], summary, atol=1e-12)
    result.save(tmp_path / "scores.nc")
    assert_holds(plain(tmp_path / "scores.nc")[0], stored)


def test_files_of_format_2_open_whole():
    model, fits = gm.load_model(FORMAT_2 / "model.nc"), gm.load_fit(FORMAT_2 / "fits.csv")
    assert model.regions == ("atlantis",) and len(model.forecast.seen.stations) == 12 and model.population.texture
    assert np.isfinite(model.forecast_summary()).all(axis=None)
    assert fits.table["measures"].shape == (4, 21) and set(fits.table["region"].values) == {"atlantis"}
    np.testing.assert_allclose(np.exp(fits.table["measures"][:, 0]), fits.table["recorded_pga"], rtol=1e-3)
