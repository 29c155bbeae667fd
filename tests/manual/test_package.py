"""The package as users install it: outside the checkout, with no extras."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import bayes_gm as gm

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_a_wheel_and_a_git_url_both_simulate_and_calibrate(tmp_path):
    def call(*words, status=(0,)):
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        done = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode in status, done.stderr
        return done.stdout + done.stderr

    call(sys.executable, "-m", "venv", "venv")
    pip, command = tmp_path / "venv" / "bin" / "pip", tmp_path / "venv" / "bin" / "bayes-gm"
    call(pip, "wheel", "--no-deps", ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    assert {name.split("/")[0].split("-")[0] for name in zipfile.ZipFile(wheel).namelist()} == {"bayes_gm"}
    flatfile = gm.example_flatfile(tmp_path / "records")
    pd.read_csv(flatfile).head(12).to_csv(flatfile, index=False)

    for source in (wheel, f"git+{ROOT.as_uri()}"):
        call(pip, "install", source)
        call(command, *["simulate", "--magnitude", "7", "--rrup", "50", "--vs30", "450", "-n", "2", "-o", "suite.nc"])
        call(command, "export", "suite.nc", "--format", "opensees", "-o", "out")
        call(command, "report", "suite.nc")
        said = call(
            command, "calibrate", flatfile, "--prior", "published", "--draws", "20", "-o", "model.nc", status=(3,)
        )
        assert "from 12 components" in said
        assert "pip install obspy" in call(command, "export", "suite.nc", "--format", "mseed", "-o", "out", status=(2,))
        call(pip, "uninstall", "--yes", "bayes-gm")
