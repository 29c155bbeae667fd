"""The manual's Python and its bayes-gm commands run, in order, on example files and at small sizes."""

import re
import shlex
import shutil
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
import synthetic_tables
from support import FIXTURES

import bayes_gm as gm
from bayes_gm.cli.main import _COMMANDS, run

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SMALL = {
    "simulate": "-n 2",
    "calibrate": "--prior published --chains 2 --draws 20",
    "cross-validate": "--folds 2 --method laplace -n 10",
    "variance": "-n 10",
}


def blocks(page):
    return re.findall(r"^```(python|sh|toml)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture
def examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flatfile = gm.example_flatfile(".")
    pd.read_csv(flatfile).head(12).to_csv(flatfile, index=False)
    shutil.copy("RSN953_a.AT2", "record.AT2")
    shutil.copy(ROOT / "data" / "bridge.csv", "sites.csv")
    synthetic_tables.flatfile().drop(columns="region").to_csv("measures.csv", index=False)
    Path("scenarios.csv").write_text("magnitude,rrup_km,vs30_m_s\n7,50,450\n")
    code = gm.eurocode8(0.3, "B")
    pd.DataFrame({"period_s": code.periods, "psa_g": code.psa / 980.665}).to_csv("spectrum.csv", index=False)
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
            for line in re.findall(r"^bayes-gm (.*)", code, re.MULTILINE):
                words = shlex.split(line, comments=True)
                short_chains = words[0] in ("calibrate", "check")
                assert run([*words, *SMALL.get(words[0], "").split()]) in ((0, 3) if short_chains else (0,)), line
                ran += 1
    assert ran and all(np.isfinite(names[name]).all() for name in ("x", "slopes") if name in names)


def test_the_api_page_names_only_what_exists():
    guide = (ROOT / "docs" / "api.md").read_text().split("\n## ")[1]
    names = set(re.findall(r"`(\w+)`", guide))
    assert names and names <= set(gm.__all__)


def test_every_command_is_in_the_reference():
    commands = (ROOT / "docs" / "command-line.md").read_text()
    assert all(f"`{command.__name__.replace('_', '-')}" in commands for command in _COMMANDS)


def test_the_files_that_the_manual_names_exist():
    for page in PAGES:
        for path in re.findall(r"[` ]((?:tests|bayes_gm|benchmarks)/[\w/]+\.py)", page.read_text()):
            assert (ROOT / path).exists(), f"{page.name}: {path}"


def test_links_lead_somewhere():
    for page in [*PAGES, *ROOT.glob("models/*.md"), *ROOT.glob("data/*.md")]:
        for link in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / link).exists(), f"{page.name}: {link}"
