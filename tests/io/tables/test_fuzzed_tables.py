"""Whatever is typed into a table, a target or a configuration gives a result or an `InputError`."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_gm.errors import InputError
from bayes_gm.inference.hierarchy.form import Hierarchy
from bayes_gm.io.configuration import load_hierarchy
from bayes_gm.io.tables.catalogues import read_flatfile, read_scenarios, read_sites, read_stations
from bayes_gm.io.tables.spectra import load_spectrum

pytestmark = pytest.mark.filterwarnings("ignore::bayes_gm.errors.GroundMotionWarning")
quickly = settings(max_examples=150, derandomize=True, database=None, deadline=None)

PIECES = [*",;\t\n \"'#-.=[]{}()0", "", "1e999", "1.200", "N/A", "PGA", "Total", "(g)", "Hz", "T", "**", "true", "²"]
TABLE = "file,station,east_m,north_m,event_id,Mw,rrup_km,vs30_m_s\ninput,A,0,0,1,6,10,400\n"


@st.composite
def damaged(draw, *samples):
    text = draw(st.sampled_from(samples))
    for _ in range(draw(st.integers(0, 4))):
        start = draw(st.integers(0, len(text)))
        piece = draw(st.sampled_from(PIECES) | st.text(max_size=3))
        text = text[:start] + piece + text[start + draw(st.integers(0, 8)) :]
    return text


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "input"


@quickly
@given(text=damaged(TABLE, TABLE.replace(",", ";")))
def test_tables(path, text):
    path.write_text(text, "utf-8")
    for read in (read_flatfile, read_scenarios, read_sites, read_stations):
        with suppress(InputError):
            table = read(path)
            assert np.isfinite(table["magnitude" if "magnitude" in table else "east_m"]).all()


@quickly
@given(text=damaged("T (s),Sa (g)\n0,0.3\n0.2,0.8\n1,0.4\n", "0.1 0.3\n0.2 0.8\n1 0.4\n", "f;Sa\nHz;g\n5;0,8\n1;0,4\n"))
def test_targets(path, text):
    path.write_text(text, "utf-8")
    with suppress(InputError):
        assert (load_spectrum(path, default_units="g").psa > 0).all()


@quickly
@given(text=damaged("ec8:ag=0.3,ground=B,type=1", "asce7:sds=1.0,sd1=0.6,tl=8"))
def test_codes(text):
    with suppress(InputError):
        assert np.isfinite(load_spectrum(text).psa).all()


@quickly
@given(text=damaged('link = "log"\nstation_terms = true\nscale_spread = 0.5\npredictors = ["M ** 2", "log(Rrup)"]\n'))
def test_configurations(path, text):
    path.write_text(text, "utf-8")
    with suppress(InputError):
        assert load_hierarchy(path, Hierarchy()).scale_spread > 0
