import numpy as np
import pytest
from scipy import integrate, stats

from bayes_gm.errors import InputError
from bayes_gm.results.record import G
from bayes_gm.workflows.assessment.scores import nga_west2, normal_scores, sample_scores


def test_normal_crps_is_the_integral_that_defines_it():
    law = stats.norm(0.3, 0.7)
    wanted = integrate.quad(lambda x: law.cdf(x) ** 2, -9, 1)[0] + integrate.quad(lambda x: law.sf(x) ** 2, 1, 9)[0]
    assert normal_scores(np.array(0.3), np.array(0.7), np.array(1.0))["crps"] == pytest.approx(wanted)


def test_sample_scores_are_unbiased_in_small_samples():
    random = np.random.default_rng(0)
    scores = sample_scores(random.normal(size=(40_000, 12)), random.normal(size=40_000))
    for name, wanted in {"crps": np.pi**-0.5, "covered": 0.9}.items():
        assert scores[name].mean() == pytest.approx(wanted, abs=4 * scores[name].std() / 200)


def pygmm_models(codes, dip, magnitude=6.5, rrup=20, rjb=20, vs30=400):
    pygmm = pytest.importorskip("pygmm")
    names = ("AbrahamsonSilvaKamai2014", "BooreStewartSeyhanAtkinson2014", "CampbellBozorgnia2014", "ChiouYoungs2014")
    site = {"mag": magnitude, "dist_rup": rrup, "dist_jb": rjb, "dist_x": -5, "v_s30": vs30, "dip": dip}
    return [
        getattr(pygmm, name)(pygmm.Scenario(**site, mechanism=code)) for name, code in zip(names, codes, strict=True)
    ]


@pytest.mark.parametrize(
    ("mechanism", "codes", "dip"),
    [("", "SS SS SS SS", 90), ("Thrust", "RS RS RS RS", 45), ("reverse-oblique", "RS RS RS RS", 45),
     ("normal", "NS NS NS NS", 55), ("normal-oblique", "NS NS NS SS", 55)],
)  # fmt: skip
def test_each_model_gets_its_own_style_of_faulting_on_the_footwall(mechanism, codes, dip):
    periods = [0.13, 0.9, 10]
    models = pygmm_models(codes.split(), dip, rrup=8, rjb=0)
    wanted = np.mean([[np.log(G * m.interp_spec_accels(periods)), m.interp_ln_stds(periods)] for m in models], 0)
    np.testing.assert_allclose(nga_west2(6.5, 8, 400, periods, mechanism, 0), wanted)


def test_campbell_and_bozorgnias_short_periods_are_at_least_their_pga():
    models = pygmm_models(["SS"] * 4, 90, 8, 250, 250, 200)
    psa = [model.interp_spec_accels(0.05) for model in models]
    assert psa[2] < models[2].pga
    psa[2] = models[2].pga
    assert nga_west2(8, 250, 200, [0.05])[0, 0] == pytest.approx(np.log(G * np.array(psa)).mean())


@pytest.mark.parametrize("period", [12, 0.005, 0, np.nan])
def test_a_period_beyond_the_models_is_an_error(period):
    pytest.importorskip("pygmm")
    with pytest.raises(InputError, match="periods from"):
        nga_west2(7, 20, 400, [1, period])
