import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from support import SHORT

import bayes_gm as gm

pytestmark = pytest.mark.filterwarnings("ignore:.*Nyquist", "ignore:.*IPAC")

SMALL, DT = gm.Scenario(5.0, 12, 400), 0.05


@pytest.fixture(scope="module")
def pairs():
    return gm.simulate(None, SMALL, 300, components=2, dt=DT)


def test_the_flag_gives_the_same_motions_without_texture(pairs):
    smooth = gm.simulate(None, SMALL, 300, components=2, dt=DT, texture=False)
    np.testing.assert_array_equal(smooth["duration"], pairs["duration"])
    assert '"texture": false' in smooth.attrs["settings"] and '"texture": true' in pairs.attrs["settings"]

    def traits(suite):
        x = suite["acceleration"].values.astype(float)
        arrived = np.cumsum(x[:, 0] ** 2, -1) / np.sum(x[:, 0] ** 2, -1, keepdims=True)
        times = [np.sum(arrived < share, -1) for share in (0.05, 0.95, 0.995)]
        correlation = np.sum(x[:, 0] * x[:, 1], -1) / np.sqrt(np.prod(np.sum(x**2, -1), -1))
        return np.median((times[2] - times[1]) / (times[1] - times[0])), np.abs(correlation).mean()

    (coda, correlation), (smooth_coda, smooth_correlation) = traits(pairs), traits(smooth)
    assert coda > 1.2 * smooth_coda and correlation > smooth_correlation + 0.02  # each mean is good to 0.007


def test_texture_adds_no_energy(pairs):
    ratio = (
        np.asarray(gm.energy(pairs["acceleration"].values, DT))
        / (pairs["energy"] * (1 - pairs["above_nyquist"])).values
    )
    assert ratio.mean() == pytest.approx(1, abs=4 * ratio.std() / np.sqrt(len(ratio)))


def test_records_start_and_end_at_rest(pairs):
    for x, npts in zip(pairs["acceleration"].values.astype(float), pairs["npts"].values, strict=True):
        velocity = cumulative_trapezoid(x[:, :npts], dx=DT, initial=0)
        for history in (x[:, :npts], velocity, cumulative_trapezoid(velocity, dx=DT, initial=0)):
            assert np.all(np.abs(history[:, [0, -1]]) < 0.02 * np.abs(history).max(1, keepdims=True))


def test_a_larger_suite_keeps_the_earlier_records(pairs):
    few = gm.simulate(None, SMALL, 3, components=2, dt=DT)["acceleration"].values
    np.testing.assert_allclose(few, pairs["acceleration"].values[:3, :, : few.shape[-1]], atol=1e-4 * np.abs(few).max())


def test_a_model_without_texture_can_borrow_one():
    plain, textured = (gm.simulate("published", SMALL, 3, dt=DT, texture=texture) for texture in (None, True))
    np.testing.assert_array_equal(plain["energy"], textured["energy"])
    assert np.all(plain["npts"] != textured["npts"])


def test_like_a_target_each_record_has_its_own_texture():
    suite = gm.simulate_like(SHORT, 200, dt=DT, texture=True)
    durations = gm.suite_measures(suite)["d5_95"].values
    assert len(np.unique(suite["npts"])) > 50
    assert np.median(durations) == pytest.approx(SHORT.duration, rel=0.25)
    record = gm.Record(np.trim_zeros(suite["acceleration"].values[0]), DT)
    with pytest.raises(gm.InputError, match="choose the family broadband or tfpsd"):
        gm.simulate_like(record, 2, texture=True)


@pytest.mark.slow
@pytest.mark.parametrize("marginal", [None, "ggd:1.5"])
def test_supports_stay_coherent_and_polarised(marginal, tmp_path):
    (tmp_path / "sites.csv").write_text("station,east_m,north_m\nA,0,0\nB,0,10\n")
    options = {"components": 2, "dt": DT, "supports": gm.Supports(tmp_path / "sites.csv"), "marginal": marginal}
    x = gm.simulate(None, SMALL, 60, **options)["acceleration"].values.astype(float)

    def correlation(a, b):
        return np.sum(a * b, -1) / np.sqrt(np.sum(a**2, -1) * np.sum(b**2, -1))

    assert np.median(correlation(x[:, 0], x[:, 1])) > 0.6
    between_components = correlation(x[:, :, 0], x[:, :, 1])
    assert np.corrcoef(between_components.T)[0, 1] > 0.6 and np.abs(between_components).mean() > 0.12
