"""Hazard files in each layout, written here from closed forms."""

import json
import math

import numpy as np
import pytest

import bayes_gm as gm
from bayes_gm.cli.main import run
from bayes_gm.io.tables.hazard import is_hazard_file

pytestmark = pytest.mark.filterwarnings("error::bayes_gm.errors.GroundMotionWarning")

G = 980.665
BINS = [(5.5, 10.0), (6.5, 10.0), (7.5, 50.0)]
SHARES = np.array([0.2, 0.5, 0.3])
OTHER_SHARES = np.array([0.6, 0.3, 0.1])
LEVELS = [0.05, 0.1, 0.4, 1.0]
BAR = "\N{COMBINING OVERLINE}"


@pytest.fixture
def write(tmp_path):
    def write(name, *lines):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path

    return write


def row(*cells):
    return ",".join(f"{cell:.7E}" if isinstance(cell, float) else str(cell) for cell in cells)


def first_line(settings="", years=50.0):
    return f"#,,,\"generated_by='OpenQuake engine 3.21.0', investigation_time={years}, edges=[5.0, 6.0], {settings}\""


def probabilities(target, shares=SHARES):
    """Of bins that have these shares of the target's rate."""
    return 1 - (1 - target) ** shares


def bin_rows(*before, columns):
    return [row(*before, *place, *values) for place, *values in zip(BINS, *columns, strict=True)]


def power_law(level, scale=1.0):
    return 1e-4 * (np.asarray(level) / scale) ** -2.0


def assert_shares(found, shares=SHARES):
    assert list(zip(found.magnitude, found.rrup_km, strict=True)) == BINS
    np.testing.assert_allclose(found.weight, shares, rtol=1e-5)


def refusal(function, path, **choice):
    with pytest.raises(gm.InputError) as caught:
        function(path, **choice)
    message = str(caught.value)
    assert message.count(str(path)) == 1 and "\n" not in message
    return message


@pytest.fixture
def several(write):
    """Two measures at two probabilities. Only SA(1.0) at 0.5 has SHARES."""
    lines = [first_line("lon=10.1, lat=45.2"), "imt,iml,poe,mag,dist,mean"]
    for measure, level, target in [("PGA", 0.6, 0.02), ("PGA", 0.2, 0.5), ("SA(1.0)", 0.4, 0.02)]:
        lines += bin_rows(measure, level, target, columns=[probabilities(target, OTHER_SHARES)])
    return write("Mag_Dist-mean-3_17.csv", *lines, *bin_rows("SA(1.0)", 0.1, 0.5, columns=[probabilities(0.5)]))


@pytest.fixture
def curves(write):
    header = row("custom_site_id,lon,lat,depth", *(f"poe-{level}" for level in [0.0001, *LEVELS, 9.0]))
    rows = [
        row(name, lon, 45.0, 0, 1.0, *-np.expm1(-50 * power_law(LEVELS, scale)), 0.0)
        for name, lon, scale in [("north", -10.0, 1.0), ("south", 11.1234, 0.5)]
    ]
    return write("curve.csv", first_line("kind='mean', imt='SA(0.3)'"), header, *rows)


@pytest.fixture
def spectra(write):
    measures = ["PGA", "SA(1.0)", "SA(0.2)", "PGV"]
    header = row("lon,lat", *(f"{target}~{measure}" for target in ("0.100000", "0.020000") for measure in measures))
    rows = ["10.0,45.0,0.2,0.1,0.5,20,0.4,0.3,0.9,45", "11.0,45.0,0.1,0.05,0.25,10,0.2,0.15,0.45,22"]
    return write("uhs.csv", first_line("kind='mean'"), header, *rows)


def test_bins_become_rates_before_they_are_normalised(several):
    found = gm.read_disaggregation(several, period=1, probability=0.5)
    assert_shares(found)
    assert (found.period, found.psa_g, found.is_by_occurrence, found.source) == (1, 0.1, False, str(several))
    assert found.annual_rate == pytest.approx(math.log(2) / 50)


def test_one_error_lists_all_that_is_left_to_choose(several):
    message = refusal(gm.read_disaggregation, several)
    assert all(words in message for words in ("PGA, SA(1)", "--hazard-period", "0.02, 0.5", "2475", "--poe"))
    assert "--hazard-period" not in refusal(gm.read_hazard, several, period=0)
    assert "--poe" not in refusal(gm.read_hazard, several, probability=0.02)


def test_a_preferred_period_chooses_only_if_it_is_there(several):
    assert gm.read_disaggregation(several, probability=0.5, preferred_period=1.0).period == 1
    assert gm.read_disaggregation(several, probability=0.5, preferred_period=1.0, period=0).period == 0
    assert "--hazard-period" in refusal(gm.read_disaggregation, several, probability=0.5, preferred_period=2.0)


@pytest.mark.parametrize(
    ("choice", "words"),
    [
        ({"period": 1.1}, "has no period of 1.1 s, but 2 measures"),
        ({"period": -1}, "give it in s"),
        ({"probability": 0.021}, "has no probability of 0.021"),
        ({"probability": 2}, "0.02 for 2 %"),
        ({"site": 0}, "3 at 10.1,45.2"),
        ({"site": "45.2,10.1"}, "has no site"),
    ],
)
def test_a_choice_must_be_in_the_file(several, choice, words):
    assert words in refusal(gm.read_hazard, several, **{"period": 1, "probability": 0.5, "site": 3} | choice)


@pytest.mark.parametrize(("axis", "parts"), [("eps", [-1.5, 1.5]), ("trt", ["Active Shallow Crust", "Slab"])])
def test_rates_are_summed_over_a_further_axis(write, axis, parts):
    splits = [np.array([0.1, 0.5, 1.0]), np.array([0.9, 0.5, 0.0])]
    lines = [first_line(), f"imt,iml,poe,mag,dist,{axis},mean"]
    for part, split in zip(parts, splits, strict=True):
        lines += bin_rows("PGA", 0.1, 0.5, columns=[[part] * 3, probabilities(0.5, SHARES * split)])
    assert_shares(gm.read_hazard(write("a.csv", *lines)))


@pytest.mark.parametrize("target", [0.02, 0.632, 0.687, 0.9])
@pytest.mark.parametrize("is_traditional", [True, False])
def test_the_traditional_export_is_known_by_its_sum(write, target, is_traditional):
    rows = bin_rows("PGA", 0.1, target, columns=[SHARES if is_traditional else probabilities(target)])
    found = gm.read_hazard(write("a.csv", first_line(), "imt,iml,poe,mag,dist,mean", *rows))
    assert_shares(found)
    assert found.annual_rate == pytest.approx(-math.log(1 - target) / 50)


@pytest.mark.parametrize(
    ("settings", "names"),
    [
        ("rlz_ids=[7, 2], weights=[0.75, 0.25]", "rlz7,rlz2"),
        ("rlz_ids=[0, 1], weights=[0.25, 0.75]", "rlz1,rlz0"),
        ("weights=[0.3, 0.1], rlz_ids=[1, 0]", "rlz1,rlz0"),
        ("rlz_ids=[7, 2], weights=[0.75, 0.25]", "rlz0,rlz1"),
    ],
)
def test_realisations_are_averaged_by_rate_with_their_own_weights(write, settings, names):
    columns = [probabilities(0.1, 1.2 * SHARES), probabilities(0.1, 0.4 * OTHER_SHARES)]
    path = write("a.csv", first_line(settings), f"imt,poe,mag,dist,{names}", *bin_rows("SA(0.2)", 0.1, columns=columns))
    found = gm.read_hazard(path)
    assert_shares(found, 0.9 * SHARES + 0.1 * OTHER_SHARES)
    assert (found.period, found.psa_g) == (0.2, None)


def test_realisations_without_their_weights(write):
    rows = bin_rows("PGA", 0.1, columns=[probabilities(0.1), probabilities(0.1, OTHER_SHARES)])
    with pytest.warns(gm.GroundMotionWarning, match="count equally"):
        found = gm.read_hazard(write("a.csv", first_line(), "imt,poe,mag,dist,rlz0,rlz4", *rows))
    assert_shares(found, (SHARES + OTHER_SHARES) / 2)
    path = write("a.csv", first_line("rlz_ids=[0, 1], weights=[0.5, 0.5]"), "imt,poe,mag,dist,rlz0,rlz4", *rows)
    assert "not those of its realisations" in refusal(gm.read_hazard, path)


@pytest.mark.parametrize(
    ("name", "first", "period", "level"),
    [
        ("rlz-0-SA(0.25)-sid-0-poe-0_Mag_Dist_3.csv", first_line("imt='SA', poe='0.1000', iml='5.8e-01'"), 0.25, 0.58),
        ("rlz-0-SA(0.25)-10.1-40.1_Mag_Dist.csv", "# imt=SA,investigation_time=50.0,poe=0.1,iml=0.58", 0.25, 0.58),
        ("renamed.csv", first_line("imt='SA', poe='0.1000', iml='5.8e-01'"), None, 0.58),
        ("PGA.csv", first_line("imt='SA(2.0)', poe=0.1002"), 2, None),
        ("rlz-0-AvgSA-sid-0-poe-0_Mag_Dist.csv", first_line("imt='AvgSA', poe=0.1002, iml=0.3"), None, None),
        ("a.csv", first_line("imt='PGV', poe=0.1002, iml=30.0"), None, None),
    ],
)
def test_in_the_old_layout_poe_is_the_bins_value(write, name, first, period, level):
    found = gm.read_hazard(write(name, first, "mag,dist,poe", *bin_rows(columns=[probabilities(0.1)])), probability=0.1)
    assert_shares(found)
    assert (found.period, found.psa_g) == (period, level)
    assert 1 / found.annual_rate == pytest.approx(475, rel=0.005)


def test_a_given_period_fills_in_an_unknown_one_only(write):
    table = ["mag,dist,poe", *bin_rows(columns=[probabilities(0.1)])]
    assert gm.read_hazard(write("a.csv", first_line("imt='SA', poe=0.1"), *table), period=2).period == 2
    assert "AvgSA" in refusal(gm.read_hazard, write("a.csv", first_line("imt='AvgSA', poe=0.1"), *table), period=2)


def test_a_run_at_a_set_level_has_the_rate_of_its_bins(write):
    rows = bin_rows("PGA", 0.3, "nan", columns=[probabilities(0.1)])
    found = gm.read_hazard(write("a.csv", first_line(years=1.0), "imt,iml,poe,mag,dist,mean", *rows))
    assert found.annual_rate == pytest.approx(-math.log(0.9))


def test_missing_bins_are_noticed(several, write):
    with pytest.warns(gm.GroundMotionWarning, match="not 0.5"):
        gm.read_hazard(write("a.csv", *several.read_text().splitlines()[:-1]), period=1, probability=0.5)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["imt,iml,poe,mag,mean", "PGA,0.1,0.1,5.5,0.1"], "Mag_Dist"),
        (["imt,iml,poe,mag,dist", "PGA,0.1,0.1,5.5,10"], "no column `mean`"),
        (["mag,dist,poe"], "no rows"),
        (["mag,dist,poe", "5.5,10,0.1", "6.5,10"], "line 4 has 2 cells"),
        (["mag,dist,poe", "5.5,10,x"], "line 3: 'x' under 'poe'"),
        (["mag,dist,poe", "5.5,10,-0.1"], "line 3 has a probability outside"),
        (["mag,dist,poe", "5.5,10,0"], "all its bins are 0"),
        (["mag,dist,poe", "5.5,10,1", "6.5,10,0.5"], "exceeded for sure"),
        (["mag,dist,poe", "5.5,10000,0.1"], "give them in km"),
        (["mag,dist,poe", "5.5,10,0.1", "5.5,10,0.2"], "line 4 repeats the bin of line 3"),
        (["mag,dist,poe", "5.5,10,0.1", "mag,dist,poe"], "another table"),
        (["lon,lat,PGA-0.1", "10,45,0.2"], "another of OpenQuake's exports"),
        (["lon,lat,poe-0.1,poe-0.2", "10,45,0.1,0.2"], "rises"),
        (["lon,lat,poe-0.1,poe-0.2", "10,45,0,0"], "fewer than two"),
        (["lon,lat,poe-0.1,poe-0.2", "10,45,20,10"], "outside 0 to 1"),
        (["lon,lat,0.1~SA(0.2),0.1~SA(1.0)", "10,45,0.2,0"], "does not reach"),
        (["lon,lat,0.1~SA(0.2),0.1~SA(1.0)", "10,45,200,100"], "impossible in g"),
        (["lon,lat,0.1~SA(0.2),0.1~SA(x)", "10,45,0.2,0.1"], "is not like"),
        (["period,psa", "1,2"], "no hazard file"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(write, lines, words):
    assert words in refusal(gm.read_hazard, write("a.csv", first_line(), *lines))


@pytest.mark.parametrize(
    ("first", "words"),
    [("", "investigation_time"), (first_line("imt='PGV'"), "PGV"), (first_line("kind='std'"), "standard deviation")],
)
def test_a_curve_needs_its_time_and_must_be_of_acceleration(write, first, words):
    assert words in refusal(gm.read_hazard, write("a.csv", first, "lon,lat,poe-0.1,poe-0.2", "10,45,0.2,0.1"))


@pytest.mark.parametrize("site", ["south", "South", 1, "1", "11.12,45", (11.1234, 45.0)])
def test_a_curve_is_in_annual_rates(curves, site):
    curve = gm.read_hazard(curves, site=site)
    assert curve.period == 0.3 and curve.levels_g.tolist() == LEVELS
    np.testing.assert_allclose(curve.annual_rates, power_law(LEVELS, 0.5), rtol=1e-6)
    assert curve.level_at(4e-4) == pytest.approx(0.25)


def test_sites_are_listed(curves, write):
    assert "north at -10,45; south at 11.1234,45): choose one with --hazard-site" in refusal(gm.read_hazard, curves)
    many = write("a.csv", first_line(), "lon,lat,poe-0.1,poe-1", *(f"{lon},45,0.1,0.01" for lon in range(100)))
    assert "11 at 11,45; and 88 more" in refusal(gm.read_hazard, many)


def test_a_uniform_hazard_spectrum_is_a_target(spectra):
    target = gm.load_spectrum(spectra, site=1, probability=0.02, default_units="m/s^2")
    assert target.periods.tolist() == [0, 0.2, 1]
    np.testing.assert_allclose(target.psa, G * np.array([0.2, 0.45, 0.15]))
    cut = gm.load_spectrum(str(spectra), site="10,45", probability=0.1, shortest=0.2, longest=0.5, units="g")
    np.testing.assert_allclose(cut.psa, G * np.array([0.5, 0.2]))  # it falls as 1 / T
    message = refusal(gm.load_spectrum, spectra)
    assert "--hazard-site" in message and "--poe" in message
    assert "5 % damping" in refusal(gm.load_spectrum, spectra, site=0, probability=0.1, damping=0.02)
    assert "is in g" in refusal(gm.load_spectrum, spectra, site=0, probability=0.1, units="m/s^2")


def test_a_spectrum_that_may_be_cut_off_is_noticed(write):
    with pytest.warns(gm.GroundMotionWarning, match="flat at its peak"):
        gm.load_spectrum(write("a.csv", "lon,lat,0.1~SA(0.1),0.1~SA(0.2),0.1~SA(1)", "10,45,2,2,1"))


def test_the_wrong_kind_is_told_what_to_give(curves, several, spectra):
    assert all("give a uniform hazard spectrum" in refusal(gm.load_spectrum, path) for path in (curves, several))
    assert all("Mag_Dist" in refusal(gm.read_disaggregation, path) for path in (curves, spectra))
    with pytest.warns(gm.GroundMotionWarning, match="no hazard file"):
        gm.load_spectrum("asce7:sds=1.0,sd1=0.6", probability=0.02)


def test_hazard_files_are_known_by_their_content(curves, several, spectra, write, tmp_path):
    assert all(map(is_hazard_file, (curves, several, spectra)))
    table = write("hazard_uhs.csv", "# generated_by='OpenQuake engine'", "T (s),Sa (g)", "0.1,1", "1,0.5")
    assert not is_hazard_file(write("mean.csv", "period,mean,mag,dist", "0.1,1,7,10", "1,0.5,7,10"))
    assert not any(map(is_hazard_file, (table, tmp_path, tmp_path / "absent", "ec8:ag=0.3,ground=B", None)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_a_spreadsheet_saved(several, encoding):
    first, *lines = several.read_text().splitlines()
    lines = [line.replace(",", ";").replace(".", ",").replace("SA(1,0)", "SA(1.0)") + ";;" for line in lines]
    several.write_text("\r\n".join([first.replace(",,,", ";;;"), *lines, ";;;"]), encoding=encoding)
    assert_shares(gm.read_hazard(several, period=1, probability=0.5))


def usgs_lines(has_mean_epsilon=False):
    """The bins' means are BINS, and their centres are not."""
    extra = [f"ε{BAR}"] if has_mean_epsilon else []
    lines = [", ".join(["  r", f"r{BAR}", "m", f"m{BAR}", *extra, "Σε", "ε0", "ε1"])]
    for (magnitude, distance), share in zip(BINS, SHARES, strict=True):
        cells = [distance + 5, distance, magnitude + 0.1, magnitude, *[1.5] * len(extra), 100 * share, 100 * share]
        lines.append(", ".join(f"{cell:6.2f}" for cell in cells) + ",  T")
    return [*lines, ", ".join(["90", "91", "8.1", "8.1", *["2"] * len(extra), "T", "0", "T"])]


def usgs_summary(label="0.2 s SA", level=1.25, magnitude=6.6):
    return {
        "Disaggregation targets": {"Return period": 2475.0, f"{label} ground motion": level},
        "Recovered targets": {"Return period": 2700.0},
        "Mean (over all sources)": {"m": magnitude, "r": 22.0},
        "Mode (largest m-r bin)": {"m": 5.0, "r": 1.0},
    }


def summary_lines(sections):
    for section, items in sections.items():
        yield f"{section}:"
        yield from (f"   {name}:  {value} unit" for name, value in items.items())


@pytest.mark.parametrize("has_mean_epsilon", [False, True])
@pytest.mark.parametrize(("prefix", "encoding"), [("", "utf-8"), ("data site-", "cp1252")])
def test_usgs_bins_lie_at_their_means(write, has_mean_epsilon, prefix, encoding):
    write(f"{prefix}summary.txt", *summary_lines(usgs_summary()))
    path = write(f"{prefix}data.csv")
    path.write_text("\n".join(usgs_lines(has_mean_epsilon)), encoding=encoding, errors="replace")
    found = gm.read_hazard(path, probability=0.02)
    assert_shares(found)
    assert (found.period, found.psa_g, found.annual_rate) == (0.2, 1.25, 1 / 2475)
    assert "2475" in refusal(gm.read_hazard, path, probability=0.1)


@pytest.mark.parametrize(
    ("name", "period"), [("SA0P75/deagg/LA/data.csv", 0.75), ("la_PGA.csv", 0), ("PGA study/data.csv", None)]
)
def test_usgs_bins_without_a_summary(write, name, period):
    found = gm.read_hazard(write(name, *usgs_lines()))
    assert (found.period, found.psa_g, found.annual_rate) == (period, None, None)


def test_usgs_bins_are_checked_against_their_summary(write):
    write("summary.txt", *summary_lines(usgs_summary(magnitude=7.2)))
    with pytest.warns(gm.GroundMotionWarning, match="belong together"):
        gm.read_hazard(write("data.csv", *usgs_lines()))
    with pytest.warns(gm.GroundMotionWarning, match="add up to 70 %"):
        gm.read_hazard(write("data.csv", *usgs_lines()[:3]))
    summary = write("summary.txt", *summary_lines(usgs_summary()))
    assert "give the data.csv" in refusal(gm.read_hazard, summary)


def usgs_components(label, level):
    def component(name, shares):
        bins = [
            {"r": r, "m": m, "εdata": [{"εbin": 3, "value": 40 * share}, {"εbin": 4, "value": 60 * share}]}
            for (m, r), share in zip(BINS, shares, strict=True)
        ]
        summary = [
            {"name": section, "data": [{"name": name, "value": value} for name, value in items.items()]}
            for section, items in usgs_summary(label, level).items()
        ]
        return {"component": name, "data": bins, "summary": summary}

    return [component("Source Type: Fault", OTHER_SHARES), component("Total", SHARES)]


@pytest.mark.parametrize("is_former", [False, True])
def test_usgs_disaggregations_in_json(write, is_former):
    results = []
    for name, label, level in [("PGA", "PGA", 0.7), ("SA1P0", "1.0 s SA", 0.5)]:
        measure = {"imt": {"value": name}}
        results.append(({"metadata": measure} if is_former else measure) | {"data": usgs_components(label, level)})
    path = write(
        "a.json", json.dumps({"status": "success", "response": results if is_former else {"disaggs": results}})
    )
    found = gm.read_disaggregation(path, period=1)
    assert_shares(found)
    assert (found.period, found.psa_g, found.annual_rate) == (1, 0.5, 1 / 2475)
    assert "PGA, SA(1)" in refusal(gm.read_hazard, path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"status": "error", "response": "out of range"}', "status 'error'"),
        ('{"response": {"disaggs": [', "not valid JSON"),
        ('{"response": {"data": {"sds": 1}}}', "not laid out"),
        ('{"response": [{"data": [{"component": "Fault"}]}]}', '"Total"'),
        ('{"response": [{"data": [{"component": "Total", "data": null}]}]}', "no bins"),
        ('{"response": [{"data": [{"component": "Total", "data": [{"r": 1, "m": 6}]}]}]}', "εdata"),
    ],
)
def test_bad_json_is_refused(write, text, words):
    assert words in refusal(gm.read_hazard, write("a.json", text))


def test_usgs_curves_are_rates_already(write):
    rows = [row(name, -118.0, 34.0, *power_law(LEVELS, scale)) for name, scale in [("Los Angeles", 1), ("Reno", 2)]]
    curve = gm.read_hazard(write("SA2P0/curves.csv", row("name,lon,lat", *LEVELS), *rows), site="Reno")
    assert curve.period == 2
    np.testing.assert_allclose(curve.annual_rates, power_law(LEVELS, 2))


@pytest.mark.parametrize("is_former", [False, True])
def test_usgs_curves_in_json_give_a_spectrum(write, is_former):
    results = []
    for name, scale in {"PGA": 0.5, "PGV": 50, "SA0P2": 1.2, "SA1P0": 0.4}.items():
        rates = power_law(LEVELS, scale).tolist()
        total = {"yvalues": rates} if is_former else {"values": {"xs": LEVELS, "ys": rates}}
        measure = {"imt": {"value": name}}
        about = {"metadata": measure | {"xvalues": LEVELS}} if is_former else measure
        results.append(about | {"data": [{"component": "Total"} | total]})
    path = write("a.json", json.dumps({"response": results if is_former else {"hazardCurves": results}}))
    np.testing.assert_allclose(gm.read_hazard(path, period=0.2).annual_rates, power_law(LEVELS, 1.2))
    target = gm.load_spectrum(path, probability=1 - math.exp(-50 * 4e-4))
    assert target.periods.tolist() == [0, 0.2, 1]
    np.testing.assert_allclose(target.psa, G * np.array([0.25, 0.6, 0.2]))
    assert "--poe" in refusal(gm.load_spectrum, path)
    assert "beyond the hazard curve" in refusal(gm.load_spectrum, path, probability=1e-5)


def test_the_command_lists_a_file_and_prints_what_is_chosen(several, curves, spectra, capsys):
    def printed(path, *flags):
        assert run(["hazard", str(path), *flags]) == 0
        return capsys.readouterr().out

    assert "give --hazard-period and --poe" in printed(several)
    listing = json.loads(printed(several, "--json"))
    assert (listing["kind"], listing["probabilities"], listing["chosen"]) == ("disaggregation", [0.02, 0.5], None)
    assert "Mean M 6.60 at 22.0 km" in printed(several, "--hazard-period", "1", "--poe", "0.5")
    assert "0.4975 g is exceeded once in 2,475" in printed(curves, "--hazard-site", "-10,45", "--poe", "0.02")
    chosen = json.loads(printed(spectra, "--hazard-site", "0", "--poe", "0.1", "--json"))["chosen"]
    assert chosen["psa_g"] == pytest.approx([0.2, 0.5, 0.1])
    assert run(["hazard", str(several), "--poe", "0.3"]) == 2


@pytest.mark.parametrize(
    ("name", "probability", "period", "level", "magnitude", "distance"),
    [
        ("Mag_Dist-mean-0_17.csv", 0.02, 3.53, 0.216, 7.01, 23.9),
        ("Mag_Dist_Eps-mean-0.csv", None, 0.1, 1.83, 6.65, 12.5),
        ("rlz-0-AvgSA-sid-0-poe-0_Mag_Dist_34.csv", 0.1, None, None, 5.18, 7.7),
        ("usgs_los_angeles_SA1P0-data.csv", 0.02, 1.0, 0.672, 6.73, 5.67),
    ],
)
def test_real_disaggregations(shared_data, name, probability, period, level, magnitude, distance):
    found = gm.read_disaggregation(shared_data / "hazard" / name, probability=probability)
    assert (found.period, found.psa_g) == (period, level and pytest.approx(level, rel=0.002))
    assert found.mean_magnitude == pytest.approx(magnitude, abs=0.005)
    assert found.mean_rrup_km == pytest.approx(distance, abs=0.05)


def test_a_real_curve_agrees_with_its_disaggregation_and_spectrum(shared_data):
    folder = shared_data / "hazard"
    curve = gm.read_hazard(folder / "hazard_curve-mean-SA(3.53)_17.csv")
    for probability in (0.02, 0.1, 0.2, 0.5, 0.687):
        found = gm.read_disaggregation(folder / "Mag_Dist-mean-0_17.csv", probability=probability)
        assert curve.level_at(found.annual_rate) == pytest.approx(found.psa_g, rel=0.01)
        target = gm.load_spectrum(folder / "hazard_uhs-mean_18.csv", probability=probability)
        assert target.at([3.53, 4]).psa[0] / G == pytest.approx(found.psa_g, rel=0.03)
