import errno
import runpy
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import bayes_gm as gm
from bayes_gm.errors import GroundMotionWarning, InputError
from bayes_gm.io.exports.writers import write_record
from bayes_gm.io.records.reading import read
from bayes_gm.results.record import Record
from bayes_gm.workflows.suites import export as exporting

pytestmark = pytest.mark.filterwarnings("error::bayes_gm.errors.GroundMotionWarning")

export = partial(exporting.export, table=False)


def make_suite(count=3, seed=0, **axes):
    values = np.random.default_rng(seed).normal(0, 100, (count, *map(len, axes.values()), 40)).astype(np.float32)
    variables = {
        "acceleration": (("record", *axes, "time"), values),
        "npts": ("record", 40 - np.arange(count)),
        "magnitude": ("record", np.full(count, 7.0)),
        "rrup_km": ("record", np.full(count, np.nan)),
    }
    return xr.Dataset(variables, {"time": np.arange(40) * 0.005, **axes}, {"dt": 0.005})


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("format", ["at2", "csv"])
@given(
    values=st.lists(st.floats(-2000, 2000), min_size=7, max_size=60),
    dt=st.floats(1e-4, 2) | st.sampled_from([1 / 256, 1 / 300, 0.0024, 1.0]),
    channel=st.text() | st.sampled_from(["NPTS= 3, DT= 1 SEC", "VELOCITY IN UNITS OF CM/S"]),
)
def test_round_trip(tmp_path_factory, format, values, dt, channel):
    record, path = Record([100, *values], dt, channel), tmp_path_factory.getbasetemp() / "round-trip"
    write_record(record, path, format)
    back = read(path)
    assert back.dt == pytest.approx(dt, rel=1e-13, abs=0)
    np.testing.assert_allclose(back.acceleration, record.acceleration, rtol=1e-7, atol=1e-300)


def test_what_other_programs_see(tmp_path):
    record = Record(np.arange(8) * 98.0665, 0.01, "Test")
    write_record(record, tmp_path / "a", "at2")
    assert (tmp_path / "a").read_text().splitlines()[1:] == [
        "Test",
        "ACCELERATION TIME SERIES IN UNITS OF G",
        "NPTS=      8, DT=  0.0100 SEC",
        "  0.0000000E+00  1.0000000E-01  2.0000000E-01  3.0000000E-01  4.0000000E-01",
        "  5.0000000E-01  6.0000000E-01  7.0000000E-01",
    ]
    write_record(record, tmp_path / "a", "csv")
    assert (tmp_path / "a").read_text().startswith("time_s,acceleration_cm_s2\n0,0.00000000e+00\n0.01,9.80665000e+01\n")


@pytest.mark.parametrize("format", ["at2", "csv"])
def test_lazy_suite_with_awkward_site_names(tmp_path, monkeypatch, format):
    monkeypatch.setattr("bayes_gm.io.exports.suite_files._BLOCK_SAMPLES", 1000)
    suite = make_suite(site=["../up", "a\nb", "A b", "007", "", "é" * 300], component=["H1", "H2"])
    suite.transpose("time", ...).to_netcdf(tmp_path / "suite.nc", engine="h5netcdf")
    with xr.open_dataset(tmp_path / "suite.nc", engine="h5netcdf") as lazy:
        paths = export(lazy, tmp_path / "out", format)
    assert set(paths) == set((tmp_path / "out").iterdir())
    assert len({path.name.casefold() for path in paths}) == 36
    for path, where in zip(paths, np.ndindex(3, 6, 2), strict=True):
        assert read(path).dt == 0.005
        np.testing.assert_allclose(read(path).acceleration, suite.acceleration.values[where][: 40 - where[0]], 1e-7)


def test_names_and_titles(tmp_path):
    (path,) = export(make_suite(site=["007"]).assign_coords(record=[0, 1, 2]).isel(record=[2]), tmp_path)
    assert (path.name, read(path).channel) == ("record_00002_007.AT2", "Record 2, site 007, M 7")


def test_stale_files_are_kept_with_a_warning(tmp_path):
    export(make_suite(3), tmp_path)
    with pytest.warns(GroundMotionWarning, match="1 file.*record_00002"):
        export(make_suite(2), tmp_path)
    assert len(contents(tmp_path)) == 3


def test_a_bad_last_record_harms_nothing(tmp_path):
    export(make_suite(), tmp_path)
    before, suite = contents(tmp_path), make_suite(seed=1)
    suite.acceleration[2, 5] = np.nan
    with pytest.raises(InputError, match=r"record_00002.*NaN"):
        export(suite, tmp_path)
    assert contents(tmp_path) == before


def test_a_failed_rename_is_undone(tmp_path, monkeypatch):
    export(make_suite(2), tmp_path)
    before, replace = contents(tmp_path), Path.replace

    def failing(self, target):
        if target.stem == "record_00003":
            raise OSError(errno.ENOSPC, "full")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises(InputError, match="space"):
        export(make_suite(4, seed=1), tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda suite: suite.drop_vars("acceleration"), "no variable"),
        (lambda suite: suite.isel(time=slice(None, None, 2)), "time coordinate"),
        (lambda suite: suite.isel(time=slice(20)), "npts"),
        (lambda suite: suite.isel(record=0), "dimensions"),
        (lambda suite: suite.assign(acceleration=suite.acceleration.assign_attrs(units="g")), "in g"),
    ],
)
def test_refusals(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        export(change(make_suite()), tmp_path)


def test_unknown_format(tmp_path):
    with pytest.raises(InputError, match="at2, csv"):
        export(make_suite(), tmp_path, "wav")


NAMES = ["=1+1", "a\"]; exit 7; #'", "$x [é] {@DT@ \N{GRINNING FACE}"]


@pytest.fixture(scope="module")
def shaken(tmp_path_factory):
    """A suite at three sites with awkward names, and its folder for OpenSees."""
    noise = signal.lfilter(
        *signal.butter(4, [0.5, 8], "bandpass", fs=200), np.random.default_rng(0).normal(0, 400, (1, 3, 1200))
    )
    x = noise * np.sin(np.linspace(0, np.pi, 1200)) ** 2
    suite = xr.Dataset({"acceleration": (("record", "site", "time"), x)}, {"record": [4], "site": NAMES}, {"dt": 0.005})
    folder = tmp_path_factory.mktemp("a folder")
    assert len(gm.export(suite, folder, "opensees")) == 3
    return x[0], folder


def test_an_exported_record_runs_in_opensees(shaken, opensees_peak):
    x, folder = shaken
    script = runpy.run_path(str(folder / "ground_motions.py"))
    for period in (0.2, 1.0):
        peak = opensees_peak(lambda ops: script["uniform_excitation"](ops, 4, 1, "m", NAMES[1]), 3000, 0.0025, period)
        assert 100 * peak == pytest.approx(float(gm.response_spectrum(x[1], 0.005, [period])[0]), rel=0.01)


def test_a_support_in_opensees_follows_its_site(shaken, opensees_peak):
    x, folder = shaken

    def define(ops):
        ops.node(3, 5.0, "-mass", 1.0)
        ops.fix(3, 1)
        runpy.run_path(str(folder / "ground_motions.py"))["multi_support"](ops, 4, {NAMES[2]: 3}, 1, "mm")

    band_limited = gm.displacement(signal.resample(x[2], 20 * 1200), 0.005 / 20)[::20]
    peak = opensees_peak(define, 1199, 0.005, 2 * np.pi, node=3)
    assert peak == pytest.approx(10 * float(np.abs(band_limited).max()), rel=1e-4)


def test_suite_functions_take_a_path_or_name_the_cause(tmp_path):
    suite = make_suite(component=["H1", "H2"]).assign_attrs(kind="suite", format_version=1)
    gm.save_suite(suite, tmp_path / "first.nc")
    gm.save_suite(tmp_path / "first.nc", path := str(tmp_path / "suite.nc"))
    np.testing.assert_allclose(read(export(path, tmp_path / "out")[1]).acceleration, suite.acceleration[0, 1], 1e-7)
    xr.testing.assert_equal(gm.suite_measures(path), gm.suite_measures(suite))
    pd.testing.assert_frame_equal(gm.suite_table(path), gm.suite_table(suite))
    turned = gm.suite_spectra(suite.transpose("component", "time", "record"), [0.1])
    xr.testing.assert_equal(gm.suite_spectra(path, [0.1]), turned.transpose("record", ...))
    saving = partial(gm.save_suite, path=path)
    spectra = partial(gm.suite_spectra, periods=[0.1])
    for function in (gm.suite_measures, gm.suite_table, spectra, saving, partial(export, folder=tmp_path)):
        with pytest.raises(InputError, match="not a DataArray"):
            function(suite.acceleration)
        with pytest.raises(InputError, match="no such file"):
            function(tmp_path / "absent.nc")
    for function in (gm.suite_measures, gm.suite_table, spectra):
        with pytest.raises(InputError, match="time coordinate"):
            function(suite.isel(time=slice(None, None, 2)))


def test_the_table_has_each_traces_measures_and_no_formula(shaken):
    x, folder = shaken
    table = pd.read_csv(folder / "summary.csv")
    assert list(table["site"]) == ["'=1+1", *NAMES[1:]] and set(table["record"]) == {4}
    np.testing.assert_allclose(table["arias_cm_s"], np.pi / 2 / 980.665 * np.sum(x**2, 1) * 0.005, 1e-5)
    np.testing.assert_allclose(table[["pga_cm_s2", "pgd_cm"]].T, [np.abs(x).max(1), gm.pgd(x, 0.005)], 1e-3)
    np.testing.assert_allclose(table["psa_1s_cm_s2"], gm.response_spectrum(x, 0.005, [1.0])[:, 0], 1e-3)


def test_miniseed_reads_back_with_its_station_file(tmp_path):
    pytest.importorskip("obspy")
    suite = make_suite(2, site=["<b>&", "b"], component=["H1", "H2"])
    back = read(export(suite, tmp_path, "mseed")[3], inventory=tmp_path / "stations.xml")
    assert (back.dt, back.channel) == (0.005, "XX.S0001..HN2")
    np.testing.assert_allclose(back.acceleration, suite.acceleration[0, 1, 1], 1e-12)


def near_fault_suite(strikes=(30.0, 30.0)):
    azimuths = np.add.outer(strikes, [90, 0, np.nan])
    return make_suite(2, component=["H1", "H2", "V"]).assign(
        azimuth_deg=(("record", "component"), azimuths), pulse_period_s=("record", [2.5, np.nan])
    )


@pytest.mark.parametrize("format", ["at2", "csv", "mseed"])
def test_only_the_vertical_reads_back_as_one(tmp_path, format):
    options = {"inventory": tmp_path / "stations.xml"} if format == "mseed" and pytest.importorskip("obspy") else {}
    suite = near_fault_suite((30.0, 122.25))
    records = [read(path, **options) for path in export(suite, tmp_path, format)]
    assert [record.vertical for record in records] == [False, False, True] * 2
    for record, where in zip(records, np.ndindex(2, 3), strict=True):
        np.testing.assert_allclose(record.acceleration, suite.acceleration.values[where][: 40 - where[0]], 1e-7)
    (selected,) = export(suite.sel(component="V").isel(record=[0]), tmp_path / "alone", format)
    assert read(selected, **options).vertical


def test_headers_give_azimuths_and_pulses(tmp_path):
    suite = near_fault_suite((30.0, 300.5))
    titles = [path.read_text().splitlines()[1] for path in export(suite, tmp_path / "at2")]
    assert titles[0] == "Record 0, component H1, fault-normal azimuth 120 deg, M 7, pulse period 2.5 s"
    assert titles[3] == "Record 1, component H1, fault-normal azimuth 30.5 deg, M 7"
    assert titles[5] == "Record 1, component V, M 7, vertical"
    names = [pd.read_csv(path).columns[1] for path in export(suite, tmp_path / "csv", "csv")[1:3]]
    assert names == ["azimuth_30_acceleration_cm_s2", "acceleration_vertical_cm_s2"]


@pytest.mark.parametrize(("strikes", "azimuths"), [((30.0, 30.0), [120, 30]), ((30.0, 40.0), [None, None])])
def test_shared_files_give_only_the_azimuths_that_all_records_share(tmp_path, strikes, azimuths):
    obspy = pytest.importorskip("obspy")
    export(near_fault_suite(strikes), tmp_path, "mseed")
    channels = obspy.read_inventory(tmp_path / "stations.xml")[0][0]
    assert [(each.code, each.dip) for each in channels] == [("HN1", 0), ("HN2", 0), ("HNZ", -90)]
    assert [each.azimuth for each in channels[:2]] == azimuths
    export(near_fault_suite(strikes), tmp_path, "opensees")
    in_script = runpy.run_path(str(tmp_path / "ground_motions.py"))["AZIMUTHS"]
    assert [in_script.get(name) for name in ("H1", "H2")] == azimuths


def test_the_table_is_blank_where_there_is_no_pulse_azimuth_or_rotd(tmp_path):
    (path,) = gm.export(near_fault_suite(), tmp_path, "table")
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    assert "nan" not in path.read_text().lower()
    assert list(table["pulse_period_s"]) == ["2.5"] * 3 + [""] * 3
    assert list(table["azimuth_deg"]) == ["120", "30", ""] * 2
    assert list(table["rotd50_1s_cm_s2"] == "") == [False, False, True] * 2
