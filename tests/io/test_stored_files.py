"""Files of format 1, written under ArviZ 0.23 (Python 3.11) and 1.x (Python 3.12), must open everywhere."""

import numpy as np
import pytest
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
