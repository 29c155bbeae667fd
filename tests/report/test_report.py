import os
import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from support import FIXTURES, SHORT

import bayes_gm as gm
from bayes_gm.cli.main import run
from bayes_gm.report.suite_page import suite_page

NAME = "<b>x</b>"


class Text(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.words, self.tags, self.sources = "", [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.words += data


def page_of(source, folder):
    gm.write_report(source, folder / "report.html")
    html = (folder / "report.html").read_text()
    page = Text(html)
    assert page.words.index("Verdict") < page.words.index("Figures") < page.words.index("How to reproduce")
    assert page.sources and all(source.startswith("data:image/png") for source in page.sources)
    assert "script" not in page.tags and NAME not in html
    assert not re.search(r'\b(null|true|false|nan|d5_75|rrup_km)\b|[{\[]"', page.words)
    return page.words


def test_a_suite_says_that_it_extrapolates_and_a_browser_shows_names_as_text(tmp_path):
    suite = gm.load_suite(FIXTURES / "arviz0" / "suite.nc").assign_coords(site=[NAME, r"$\frac{$"])
    words = page_of(suite.assign(magnitude=suite["magnitude"] + 4), tmp_path)
    assert NAME in words and "extrapolation" in words and "bayes-gm simulate --magnitude 5" in words
    if not (browser := shutil.which("chromium")):
        pytest.skip("chromium is absent")
    quiet = ["--no-first-run", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
    flags = ["--headless", "--disable-gpu", "--disable-quic", *quiet, f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    shown = subprocess.run(
        [browser, *flags, "--dump-dom", tmp_path / "report.html"], capture_output=True, text=True, timeout=120
    )
    assert "<td>&lt;b&gt;x&lt;/b&gt;</td>" in shown.stdout and NAME not in shown.stdout


def near_fault_measures(model):
    """Twenty records whose vertical is half of their RotD50, and of which five have a pulse."""
    suite = gm.load_suite(FIXTURES / "arviz0" / "suite.nc").drop_dims(["time", "site"]).isel(record=[0] * 20)
    suite = suite.assign_coords(record=range(20), component=["H1", "H2", "V"], period=[0.1, 1.0])
    level = xr.DataArray(np.geomspace(50, 200, 20), dims="record")
    by_trace = level * xr.DataArray([0.9, 1.1, 0.5], dims="component")
    flat = xr.ones_like(suite["period"])
    pulse = xr.DataArray([2.0] * 5 + [np.nan] * 15, dims="record")
    measures = dict.fromkeys(("pga", "pgv", "pgd", "arias", "cav", "d5_75", "d5_95"), by_trace)
    suite = suite.assign(**measures, psa=by_trace * flat, rotd50=level * flat, pulse_period_s=pulse)
    inputs = f'{{"recalibrated": "{model.fingerprint}"}}'
    return suite.assign(pulse_amplitude_cm_s=20 * pulse.fillna(0)).assign_attrs(inputs=inputs)


def test_a_suites_page_keeps_the_vertical_apart_and_shows_the_models_band():
    pytest.importorskip("pygmm")
    suite = near_fault_measures(gm.load_model())
    page = suite_page(suite)
    horizontal, vertical, pulses = (table["Median"] for _, table in page.tables)
    np.testing.assert_allclose([horizontal[1], vertical[1], *pulses], [100, 50, 2, 40], rtol=0.01)
    assert any(finding.text.startswith("5 of 20 records (25 %)") for finding in page.findings)

    (spectra,), (_, ratios) = (figure.axes for _, figure in page.figures)
    np.testing.assert_allclose(ratios.lines[0].get_ydata(), 0.5)
    np.testing.assert_allclose(spectra.lines[0].get_ydata(), 100 / 980.665, rtol=0.01)
    scenario = gm.Scenario(5.0, 12.0, 400.0)
    mean, _ = gm.nga_west2(5.0, 12.0, 400.0, [0.1, 1.0], rjb=float(scenario.joyner_boore))
    np.testing.assert_allclose(980.665 * spectra.lines[1].get_ydata(), np.exp(mean), rtol=1e-4)
    forecast = gm.forecast_medians(None, scenario).sel(measure="psa_1", scenario=0)
    band = spectra.collections[1].get_paths()[0].vertices
    top = forecast["median"] * np.exp(1.645 * forecast["epistemic_sd"])
    assert 980.665 * band[band[:, 0] == 1, 1].max() == pytest.approx(float(top), rel=1e-3)


def test_no_band_is_drawn_from_another_model_or_for_several_scenarios():
    suite = near_fault_measures(gm.load_model("published"))
    several = suite.assign(magnitude=("record", np.linspace(5, 6, 20)))
    for given, reason in ((suite, "has changed since"), (several, "pool 20 scenarios")):
        page = suite_page(given)
        assert any(reason in finding.text for finding in page.findings)
        assert len(page.figures[0][1].axes[0].collections) == 1


def test_plots_of_a_suite_leave_out_its_vertical_and_the_tail_of_its_longest_record():
    x = np.ones((8, 3, 2000)) * np.array([1, 1, 100])[:, None]
    x[:, 2, :50] = 0
    variables = {"acceleration": (("record", "component", "time"), x), "npts": ("record", [2000] + [100] * 7)}
    suite = xr.Dataset(variables, {"component": ["H1", "H2", "V"]}, {"dt": 0.1})
    ax = gm.plot.husid(suite, Figure().subplots())
    assert len(ax.lines) == 16 and all(line.get_ydata()[0] > 0 for line in ax.lines) and 9.9 <= ax.get_xlim()[1] < 13
    measures = near_fault_measures(gm.load_model("published"))
    for given, median in ((measures, 100), (measures.sel(component="V"), 50)):
        drawn = gm.plot.spectra(given, Figure().subplots()).lines[0].get_ydata()
        np.testing.assert_allclose(980.665 * drawn, median, rtol=0.01)


def test_a_fit_names_what_was_flagged_and_left_out(tmp_path):
    fit = gm.load_fit(FIXTURES / "arviz0" / "fits.nc")
    table = fit.table.assign(station=("fit", [NAME] * len(fit)), flags=("fit", ["unconverged"] * len(fit)))
    words = page_of(replace(fit, table=table, attrs=fit.attrs | {"left_out": f'["line 3: {NAME}"]'}), tmp_path)
    assert words.index("did not converge") < words.index(f"line 3: {NAME}") and words.count(NAME) == 1 + len(fit)


def test_a_coherence_model_names_what_it_does_not_identify(tmp_path):
    words = page_of(gm.load_coherence(), tmp_path)
    assert "Converged" in words and "do not identify lambda_d" in words


@pytest.mark.slow
def test_a_model_that_did_not_converge_says_so_first(tmp_path):
    assert "Verdict\nProblem NOT converged" in page_of(FIXTURES / "arviz0" / "model.nc", tmp_path)


def test_the_command_refuses_other_files(tmp_path, capsys):
    (tmp_path / "other.txt").write_text("1 2 3")
    assert run(["report", str(tmp_path / "other.txt"), "-o", str(tmp_path / "report.html")]) == 2
    assert "not NetCDF" in capsys.readouterr().err


def test_plots_show_the_right_numbers():
    record = gm.Record(np.full(101, 2.0), 0.1)
    last = [ax.lines[0].get_ydata()[-1] for ax in gm.plot.histories(record)]
    np.testing.assert_allclose(last, [2, 20, 100])
    time, share = gm.plot.husid(SHORT).lines[0].get_data()
    np.testing.assert_allclose(share, 100 * SHORT.husid(time), atol=0.11)
    mesh = gm.plot.tfpsd(SHORT).collections[0]
    times, frequencies = np.asarray(mesh.get_coordinates())[0, :, 0], np.asarray(mesh.get_coordinates())[:, 0, 1]
    assert np.diff(frequencies) @ mesh.get_array().data @ np.diff(times) == pytest.approx(SHORT.energy, rel=0.01)
    burst = gm.Record(np.sin(2 * np.pi * 2 * np.arange(1000) * 0.01) * np.hanning(1000), 0.01)
    mesh = gm.plot.tfpsd(burst).collections[0]
    times, frequencies = np.asarray(mesh.get_coordinates())[0, :, 0], np.asarray(mesh.get_coordinates())[:, 0, 1]
    assert np.diff(frequencies) @ mesh.get_array().data @ np.diff(times) == pytest.approx(10 * 3 / 16, rel=0.01)
    frequency, lagged = gm.plot.coherence("published").lines[0].get_data()
    np.testing.assert_allclose(lagged, gm.CuiCoherence()(frequency, 1.0, 200.0))
    assert gm.plot.spectra(gm.asce7(1.0, 0.6)).lines[0].get_ydata().max() == pytest.approx(1)
    plt.close("all")


def test_posterior_plots_use_the_given_axes():
    ax = Figure().subplots()
    assert gm.plot.event_terms(ax=ax) is ax and len(ax.lines[0].get_xdata()) == 93 and "cm²/s³" in ax.get_ylabel()
    assert len(gm.plot.residuals(against="vs30_m_s", ax=Figure().subplots()).lines[0].get_xdata()) == 728
    with pytest.raises(gm.InputError, match="ln_energy"):
        gm.plot.residuals(parameter="other", ax=ax)
