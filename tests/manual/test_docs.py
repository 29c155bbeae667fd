"""The manual's Python and its bayes-gm commands run, in order, on example files and at small sizes."""

import re
import shlex
import shutil
from functools import partial
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
import synthetic_tables
from support import FIXTURES

import bayes_gm as gm
from bayes_gm.cli.main import _COMMANDS, run
from bayes_gm.report import model_page

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SMALL = {
    "simulate": "-n 2",
    "calibrate": "--prior published --chains 2 --draws 20",
    "cross-validate": "--folds 2 --method laplace -n 10",
    "variance": "-n 10",
    "validate": "-n 4",
}
SHORT_CHAINS = ("calibrate", "check", "demo")  # so they may not converge
DISAGGREGATION = """#,,,,,"investigation_time=50.0, lon=10.0, lat=45.0"
imt,iml,poe,mag,dist,mean
SA(1.0),0.6,0.02,7,25,0.02
"""
UNIFORM_HAZARD = """#,,,,,"investigation_time=50.0"
lon,lat,0.02~PGA,0.02~SA(0.2),0.02~SA(1.0),0.02~SA(2.0)
10.0,45.0,0.5,1.2,0.6,0.3
"""


def blocks(page):
    return re.findall(r"^```(python|sh|toml)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(code):
    lines = re.findall(r"^bayes-gm (.*)", code.replace("\\\n", ""), re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


def short_flatfile(folder, write=gm.example_flatfile):
    flatfile = write(folder)
    pd.read_csv(flatfile).head(12).to_csv(flatfile, index=False)
    return flatfile


def run_small(words):
    """Sizes that have no flag are patched."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gm, "validate", partial(gm.validate, correlation_draws=0))
        patch.setattr(model_page, "spectral_bands", partial(gm.spectral_bands, n=60))
        patch.setattr(model_page, "_SPLIT_RECORDS", 10)
        if words[0] == "demo":
            patch.setattr(gm, "example_flatfile", short_flatfile)
            patch.setattr(gm, "calibrate", partial(gm.calibrate, chains=gm.Chains(chains=2, draws=20)))
            patch.setattr("bayes_gm.cli.demo._SIMULATED_RECORDS", 2)
        return run([*words, *SMALL.get(words[0], "").split()])


@pytest.fixture
def examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    short_flatfile(".")
    shutil.copy("RSN953_a.AT2", "record.AT2")
    shutil.copy(ROOT / "data" / "bridge.csv", "sites.csv")
    synthetic_tables.flatfile().drop(columns="region").to_csv("measures.csv", index=False)
    Path("scenarios.csv").write_text("magnitude,rrup_km,vs30_m_s\n7,50,450\n")
    code = gm.eurocode8(0.3, "B")
    pd.DataFrame({"period_s": code.periods, "psa_g": code.psa / 980.665}).to_csv("spectrum.csv", index=False)
    Path("Mag_Dist.csv").write_text(DISAGGREGATION)
    Path("hazard_uhs.csv").write_text(UNIFORM_HAZARD)
    x = gm.load_suite(FIXTURES / "arviz0" / "suite.nc")["acceleration"].values[0]
    for number, trace in enumerate([*x, x.mean(0)]):
        gm.write_record(gm.Record(trace, 0.05), f"s{number}.csv", "csv")
    Path("stations.csv").write_text("station,east_m,north_m,file\nA,0,0,s0.csv\nB,100,0,s1.csv\nC,50,10,s2.csv\n")


@pytest.mark.manual
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.stem)
def test_a_pages_code_runs(page, examples):
    names, ran = {}, 0
    with jax.enable_x64(False):
        for language, code in blocks(page):
            if language == "toml":
                Path("config.toml").write_text(code)
                assert gm.load_hierarchy("config.toml", gm.Hierarchy()) != gm.Hierarchy()
            elif language == "python":
                exec(code, names)
                ran += 1
            for words in commands(code):
                assert run_small(words) in ((0, 3) if words[0] in SHORT_CHAINS else (0,)), shlex.join(words)
                ran += 1
    assert ran and all(np.isfinite(names[name]).all() for name in ("x", "slopes") if name in names)


def test_the_api_page_names_only_what_exists():
    guide = (ROOT / "docs" / "api.md").read_text().split("\n## ")[1]
    names = set(re.findall(r"`(\w+)`", guide))
    assert names and names <= set(gm.__all__)


def test_every_command_is_in_the_reference():
    commands = (ROOT / "docs" / "command-line.md").read_text()
    assert all(f"`{command.__name__.replace('_', '-')}" in commands for command in _COMMANDS)


def test_every_command_is_in_a_block_that_runs():
    ran = [words for page in PAGES for _, code in blocks(page) for words in commands(code)]
    assert {words[0] for words in ran} == {command.__name__.replace("_", "-") for command in _COMMANDS}
    assert ["report", "model.nc"] in [words[:2] for words in ran]


def test_no_command_is_in_a_block_that_does_not_run():
    for page in PAGES:
        assert len(commands(page.read_text())) == sum(len(commands(code)) for _, code in blocks(page)), page.name


def test_the_files_that_the_manual_names_exist():
    for page in PAGES:
        for path in re.findall(r"[` ]((?:tests|bayes_gm|benchmarks)/[\w/]+\.py)", page.read_text()):
            assert (ROOT / path).exists(), f"{page.name}: {path}"


def test_links_lead_somewhere():
    for page in [*PAGES, *ROOT.glob("models/*.md"), *ROOT.glob("data/*.md")]:
        for link in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / link).exists(), f"{page.name}: {link}"
