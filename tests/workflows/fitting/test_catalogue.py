import numpy as np
import pytest

import bayes_gm as gm


@pytest.fixture
def flatfile(tmp_path):
    x = np.random.default_rng(0).normal(0, 100, 1000) * np.hanning(1000)
    for name, channel in (("good", "90"), ("up", "UP"), ("cut", "0")):
        gm.write_record(gm.Record(x, 0.02, channel), tmp_path / name, "at2")
    (tmp_path / "cut").write_text((tmp_path / "cut").read_text()[:-76])
    rows = ["good,1,6,10,400", "up,1,6,10,400", "absent,1,6,10,400", "cut,2,6,10,400"]
    (tmp_path / "table.csv").write_text("\n".join(["File,Event ID,Magnitude,Rrup (km),Vs30 (m/s)", *rows]))
    return tmp_path / "table.csv"


def test_problems_of_the_table_and_of_its_records_come_at_once(flatfile):
    with pytest.raises(gm.InputError, match=r"--skip-bad\n  line 4: .*not found.*\n  line 5: .*995.*$"):
        gm.fit(flatfile)


def test_skipped_rows_are_recorded(flatfile):
    with pytest.warns(gm.GroundMotionWarning, match="left out"):
        fit = gm.fit(flatfile, skip_bad=True)
    for name in ("fits.nc", "fits.csv"):
        fit.save(flatfile.parent / name)
    assert fit.table["vertical"].values.tolist() == [False, True]
    assert [text[:6] for text in gm.load_fit(flatfile.parent / "fits.nc").left_out] == ["line 4", "line 5"]
    assert (flatfile.parent / "fits.csv.LEFT-OUT.txt").read_text().splitlines() == fit.left_out


def test_limits_refuse_at_once():
    with pytest.raises(gm.InputError, match="Voices"):
        gm.stockwell(np.zeros(100_000))
    with pytest.raises(gm.InputError, match="samples"):
        gm.Record(np.ones(2**23 + 1), 0.01)
