import numpy as np
import pandas as pd
import pytest

import bayes_gm as gm
from bayes_gm.results.record import G

pytestmark = pytest.mark.filterwarnings("error")

PERIODS, PSA_G = np.array([0, 0.1, 0.5, 1, 4]), np.array([0.3, 0.75, 0.75, 0.375, 0.05])


def rows(form="{:g},{:.8g}", scale=1.0, periods=PERIODS):
    return "".join(form.format(period, psa) + "\n" for period, psa in zip(periods, scale * PSA_G, strict=True))


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "target.csv").write_text(text, "utf-8")
        return gm.load_spectrum(tmp_path / "target.csv", **options)

    return load


def assert_is_the_spectrum(spectrum):
    np.testing.assert_allclose([spectrum.periods, spectrum.psa / G], [PERIODS, PSA_G], rtol=1e-6)


FORMS = {
    "named": "T (s),Sa (g)\n" + rows(),
    "titled": "475 year spectrum, zone 2\n5 % damping\n\nPeriod (sec),pSa (g)\n" + rows() + "Source: a report\n",
    "metric": "Period [s];Se [m/s²]\n" + rows("{:g};{:.8g}", G / 100).replace(".", ","),
    "gal": "period_s\tpsa_cm_s2\n" + rows("{:g}\t{:.8g}", G),
    "spaces": "# Period (s)  Spectral acceleration (g)\n" + rows("  {:g}   {:g}"),
    "unit row": "Period,Sa\n(s),(g)\n" + rows(),
    "unit in title": "Units: g\n" + rows("{:g} {:g}"),
    "milliseconds": "T (ms),Sa/g\n" + rows(periods=1000 * PERIODS),
    "frequencies": "Frequency (Hz),Sa (g)\n" + rows(periods=[0, 10, 2, 1, 0.25]).replace("0,", "PGA,", 1),
    "swapped": "Sa (g),T (s)\n" + rows("{1:g},{0:g}"),
    "reversed": "T,Sa (g)\n" + "\n".join(rows().split()[::-1]),
    "repeated": "T,Sa (g)\n" + rows().replace("1,0.375", "1,0.375\n1.0,0.375"),
    "index and remarks": "No,T,,Sa (g),Remarks\n" + rows("1,{:g},,{:g},corner"),
    "across": "T (s),0,0.1,0.5,1,4\nSa (g),0.3,0.75,0.75,0.375,0.05\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_target(load, form):
    assert_is_the_spectrum(load(FORMS[form], default_units="ft/s^2"))


def test_a_frame_is_a_table():
    assert_is_the_spectrum(gm.load_spectrum(pd.DataFrame({"T (s)": PERIODS, "Sa (g)": PSA_G})))
    assert_is_the_spectrum(gm.load_spectrum(pd.DataFrame(np.c_[PERIODS, PSA_G]), units="g"))


@pytest.mark.parametrize("header", ["", "Period Sa\n"])
def test_a_table_without_a_unit_needs_one(load, header):
    text = header + rows("{:g} {:.8g}", G)
    assert_is_the_spectrum(load(text, units="gal", default_units="g"))
    assert_is_the_spectrum(load(text, default_units="cm/s2"))
    with pytest.raises(gm.InputError, match=r"states no unit.*--target-units"):
        load(text)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (FORMS["named"], {"units": "m/s^2"}, "states the unit g"),
        (FORMS["named"], {"damping": 5}, "not per cent"),
        ("T,Sa (g)\n" + rows(scale=G), {}, "may be cm/s"),
        ("T,Sa (furlong)\n" + rows(), {"default_units": "g"}, "not understood"),
        ("T,Sv (cm/s)\n" + rows(), {"units": "g"}, "velocity"),
        ("T,ln Sa (g)\n" + rows(), {}, "logarithm"),
        ("T,DBE (g),MCE (g)\n" + rows("{0:g},{1:g},{1:g}"), {}, "2 spectra"),
        (FORMS["named"] + rows(scale=1.5), {}, "given twice"),
        (FORMS["named"] + "MCE\n" + rows(scale=1.5), {}, "line 7: 'MCE'"),
        (FORMS["named"] + "Total,2.2\n", {}, "line 7: .*'Total'"),
        (rows().replace("0.3\n", "O.3\n"), {"units": "g"}, "line 1: .*not a number"),
        (FORMS["named"].replace("\n0,", "\nN/A,"), {"units": "g"}, "line 2: .*not a number"),
        ("T,Sa (g)\n" + rows("{:g} s,{:g} g"), {}, "line 2: .*not a number"),
        ("T;Sa (gal)\n0;480\n0,2;1.200\n1;600\n", {}, "thousands"),
        ("T,Sa (g)\n" + "1,1\n" * 21_000, {}, "20,000 rows"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_refusals(load, text, options, message):
    with pytest.raises(gm.InputError, match=message):
        load(text, **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("T,Sa (g)\n" + rows(scale=9.81), r"may be m/s\^2"),
        ("T,Sa (cm/s2)\n" + rows(), "may be g"),
        ("2 % damping\n" + FORMS["named"], "--damping 0.02"),
        ("T,Sa (g),Sv (cm/s)\n" + rows("{:g},{:g},1"), "not used: 'Sv"),
    ],
    ids=lambda value: value[:12],
)
def test_doubts(load, text, message):
    with pytest.warns(gm.GroundMotionWarning, match=message):
        load(text)


@pytest.mark.parametrize(
    "text",
    [
        "EC8: ag = 0.3 g; Ground type = b; type = I",
        "Eurocode 8 ag=0,3 soil=B",
        "ec8:ground=B,ag=2.941995m/s2,",
        "ec8(ag=0.3, ground=B)",
    ],
)
def test_loose_spellings_of_a_code(text):
    np.testing.assert_allclose(gm.load_spectrum(text).psa, gm.eurocode8(0.3, "B").psa)


def test_a_codes_settings_are_checked():
    np.testing.assert_allclose(gm.load_spectrum("ASCE 7-16: S_DS=1g, SD1=0.6, TL=4 s").psa, gm.asce7(1, 0.6, 4).psa)
    for text in ("ec8:ag=2.45,ground=B,type=1", "asce7:sds=9.8,sd1=5.9"):
        with pytest.warns(gm.GroundMotionWarning, match=r"m/s\^2"):
            gm.load_spectrum(text)
    for text, message in (("ec8:ag=0.3,ag=0.2,ground=B", "twice"), ("ec8:ag=0.3,ground=B,q=3", "'q'")):
        with pytest.raises(gm.InputError, match=message):
            gm.load_spectrum(text)


def test_a_codes_shape_is_exact_between_its_periods():
    t = np.geomspace(0.04, 6, 1000)
    # EN 1998-1, Eqs. 3.2 to 3.6: ground C, type 1, 2 % damping.
    top, branches = 2.5 * (10 / 7) ** 0.5, [t < 0.2, t < 0.6, t < 2, t >= 2]
    wanted = 0.2 * 1.15 * np.select(branches, [1 + t / 0.2 * (top - 1), top, top * 0.6 / t, top * 0.6 * 2 / t**2])
    np.testing.assert_allclose(gm.load_spectrum("ec8:ag=0.2,ground=C", damping=0.02).at(t).psa / G, wanted)
    # ASCE 7-16, Section 11.4.6.
    wanted = np.select([t < 0.12, t < 0.6, t < 4, t >= 4], [0.4 + 0.6 * t / 0.12, 1, 0.6 / t, 0.6 * 4 / t**2])
    np.testing.assert_allclose(gm.asce7(1, 0.6, 4).at(t).psa / G, wanted)
