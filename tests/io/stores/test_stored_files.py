"""Files of format 1, written under ArviZ 0.23 (Python 3.11) and 1.x (Python 3.12), must open everywhere."""

import importlib.util

import numpy as np
import pytest
import xarray as xr
from support import FIXTURES

import bayes_gm as gm
from bayes_gm.inference.arviz_versions import _arviz

pytestmark = pytest.mark.parametrize("written", ["arviz0", "arviz1"])


def test_the_package_opens_them_whole(written):
    folder = FIXTURES / written
    suite, fit = gm.load_suite(folder / "suite.nc"), gm.load_fit(folder / "fits.nc")
    model, coherence = gm.load_model(folder / "model.nc"), gm.load_coherence(folder / "coherence.nc")
    assert suite["acceleration"].dims == ("record", "site", "time") and list(suite["site"]) == ["West", "Düzce"]
    ends = suite["acceleration"].values[:, 0].cumsum(1)[:, -1]
    assert np.all(np.abs(ends) < 1e-2 * np.abs(suite["acceleration"]).max().item())  # at rest, so none is cut
    np.testing.assert_allclose(fit.table["recorded_energy"], gm.energy(suite["acceleration"].values[:, 0], 0.05), 1e-5)
    assert len(fit.summary()) == 10 * len(fit) and not model.converged and model.fits.sizes["fit"] == 12
    assert np.isfinite(model.summary()).all(axis=None) and len(coherence.summary()) == 10


def test_arviz_opens_them(written):
    for name, variable in (("fits", "energy"), ("model", "coefficients"), ("coherence", "mean")):
        assert _arviz().from_netcdf(FIXTURES / written / f"{name}.nc").posterior[variable].dims[:2] == ("chain", "draw")


LOADERS = {"fits": gm.load_fit, "model": gm.load_model, "coherence": gm.load_coherence}
ENGINES = ["h5netcdf", *(["netcdf4"] if importlib.util.find_spec("netCDF4") else [])]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("kind", LOADERS)
def test_they_load_after_arviz_or_xarray_has_saved_them(written, kind, engine, tmp_path):
    path, load = FIXTURES / written / f"{kind}.nc", LOADERS[kind]
    original = load(path)
    with xr.open_datatree(path, engine=engine) as tree:
        for number, saved in enumerate([original.idata, _arviz().from_netcdf(path), tree]):
            saved.to_netcdf(tmp_path / f"{number}.nc", engine=engine)
            copy = load(tmp_path / f"{number}.nc")
            assert copy.attrs == original.attrs and set(copy.groups) == set(original.groups)
            for name, group in original.groups.items():
                xr.testing.assert_identical(copy.groups[name], group)
            if kind == "fits":
                xr.testing.assert_identical(copy.table, original.table)


@pytest.mark.parametrize("engine", [*ENGINES, "scipy"])
def test_a_suite_loads_after_xarray_has_saved_it(written, engine, tmp_path):
    path = FIXTURES / written / "suite.nc"
    with xr.open_dataset(path, engine="h5netcdf") as suite:
        suite.to_netcdf(tmp_path / "copy.nc", engine=engine)
    xr.testing.assert_identical(gm.load_suite(tmp_path / "copy.nc"), gm.load_suite(path))


@pytest.mark.parametrize(
    ("kind", "load", "cause"), [("suite", gm.load_suite, "no records"), ("model", gm.load_model, "lacks the group")]
)
def test_a_copy_of_the_attributes_alone_is_refused(written, kind, load, cause, tmp_path):
    with xr.open_dataset(FIXTURES / written / f"{kind}.nc", engine="h5netcdf") as root:
        xr.Dataset(attrs=root.attrs).to_netcdf(tmp_path / "copy.nc", engine="h5netcdf")
    with pytest.raises(gm.InputError, match=cause):
        load(tmp_path / "copy.nc")
