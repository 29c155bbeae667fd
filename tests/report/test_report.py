import os
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from support import FIXTURES, SHORT

import bayes_gm as gm
from bayes_gm.cli.main import run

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
