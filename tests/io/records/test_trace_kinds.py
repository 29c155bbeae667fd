"""Counts or corrected, velocity or acceleration, surface or borehole; and what survives a round trip."""

from datetime import UTC, datetime

import numpy as np
import pytest

import bayes_gm as gm
from bayes_gm.workflows.fitting.catalogue import catalogue, read_all
from tests.io.formats.test_networks import VALUES, knet, smc

obspy = pytest.importorskip("obspy")
pytestmark = pytest.mark.filterwarnings("error::bayes_gm.errors.GroundMotionWarning")

SENSITIVITY = 400_000.0
COUNTS = np.rint(VALUES / 100 * SENSITIVITY).astype(np.int32) + 9000
START = datetime(2003, 1, 2, 4, 5, 6, 500_000, UTC)


def trace(data, **header):
    codes = {"network": "AB", "station": "CDE", "channel": "HNE", "starttime": START}
    return obspy.Trace(data.copy(), {"delta": 0.01} | codes | header)


def stations(overall=SENSITIVITY, depth=0):
    kinds = obspy.core.inventory
    response = kinds.Response.from_paz([], [], SENSITIVITY, input_units="M/S**2", output_units="COUNTS")
    response.instrument_sensitivity.value = overall
    channel = kinds.Channel("HNE", "", 0, 0, 0, depth, response=response)
    return kinds.Inventory([kinds.Network("AB", [kinds.Station("CDE", 0, 0, 0, [channel])])])


def assert_is_the_motion(record):
    np.testing.assert_allclose(record.acceleration, VALUES, atol=2e-3)


@pytest.mark.parametrize(("format", "calib"), [("MSEED", 1), ("SAC", 1), ("SAC", SENSITIVITY)])
def test_counts_are_scaled_once(tmp_path, format, calib):
    trace(COUNTS, calib=calib).write(str(tmp_path / "a"), format)
    record = gm.read(tmp_path / "a", inventory=stations())
    assert_is_the_motion(record)
    assert record.start_time == START
    assert_is_the_motion(gm.from_obspy(trace(COUNTS, calib=calib).detrend("demean"), inventory=stations()))


@pytest.mark.parametrize(("format", "header"), [("MSEED", {}), ("SAC", {"sac": {"idep": 8}})])
def test_corrected_data_are_not_corrected_again(tmp_path, format, header):
    trace(np.float32(VALUES), **header).write(str(tmp_path / "a"), format)
    with pytest.raises(gm.InputError, match="twice"):
        gm.read(tmp_path / "a", inventory=stations())
    assert_is_the_motion(gm.read(tmp_path / "a", units="gal"))


def test_stages_outrank_a_sensitivity_that_contradicts_them():
    with pytest.warns(gm.GroundMotionWarning, match="of 40000, but.* 400000"):
        assert_is_the_motion(gm.from_obspy(trace(COUNTS), inventory=stations(overall=40_000)))


def test_processing_history():
    record = gm.Record(VALUES, 0.01)
    corrected = trace(COUNTS).detrend("demean").remove_sensitivity(stations())
    assert_is_the_motion(gm.from_obspy(corrected, units="m/s^2"))
    options = {"taper": False, "water_level": None}
    assert_is_the_motion(gm.from_obspy(trace(COUNTS).remove_response(stations(), output="ACC", **options)))
    assert gm.from_obspy(gm.to_obspy(record).integrate().differentiate()).npts == record.npts
    for data, reading, message in [
        (corrected, {"inventory": stations()}, "twice"),
        (gm.to_obspy(record).integrate(), {}, "velocity"),
        (gm.to_obspy(record).integrate().integrate(), {}, "displacement"),
        (gm.to_obspy(record).differentiate(), {}, "derivative"),
        (gm.to_obspy(record).normalize(), {}, "normalised"),
        (trace(COUNTS).remove_response(stations()), {"units": "m/s^2"}, "velocity"),
        (VALUES, {}, "not a Trace"),
    ]:
        with pytest.raises(gm.InputError, match=message):
            gm.from_obspy(data, **reading)


@pytest.mark.filterwarnings("ignore:Calibration factor")
@pytest.mark.parametrize("apply_calib", [False, True])
@pytest.mark.parametrize("demean", [False, True])
def test_knet_through_obspy(tmp_path, apply_calib, demean):
    (tmp_path / "a").write_text(knet(VALUES))
    (data,) = obspy.read(tmp_path / "a", apply_calib=apply_calib)
    record = gm.from_obspy(data.detrend("demean") if demean else data, units="m/s^2")
    assert_is_the_motion(record)
    assert record.start_time == gm.read(tmp_path / "a").start_time


def test_a_flatfile_warns_of_sensors_off_the_free_field(tmp_path):
    (tmp_path / "a.NS1").write_text(knet(VALUES).replace("Dir.              6", "Dir.              1"))
    lines = smc(VALUES).split("\n")
    lines[13] = lines[13][:20] + f"{1:10}" + lines[13][30:]
    (tmp_path / "b.smc").write_text("\n".join(lines))
    table = "file,event_id,magnitude,rrup_km,vs30_m_s\na.NS1,1,6,20,400\nb.smc,1,6,30,400\n"
    (tmp_path / "flatfile.csv").write_text(table)
    with pytest.warns(gm.GroundMotionWarning, match="borehole"), pytest.warns(match="in a building"):
        read_all(catalogue(tmp_path / "flatfile.csv"))
    assert "120 m" in gm.from_obspy(trace(COUNTS), inventory=stations(depth=120)).sensor_place


@pytest.mark.parametrize("format", ["at2", "csv", "mseed"])
@pytest.mark.parametrize("vertical", [False, True])
def test_the_vertical_flag_survives(tmp_path, format, vertical):
    gm.write_record(gm.Record(VALUES, 0.01, "third", metadata={"vertical": vertical}), tmp_path / "a", format)
    record = gm.read(tmp_path / "a", units="gal" if format == "mseed" else None)
    assert (record.vertical, record.start_time) == (vertical, None)
    assert_is_the_motion(record)


def test_codes_survive_or_are_warned_of(tmp_path):
    record = gm.Record(VALUES, 0.01, "3", metadata={"station": "LONG 01", "vertical": True, "starttime": START})
    gm.write_record(record, tmp_path / "a", "at2")
    for back in (gm.read(tmp_path / "a"), gm.from_obspy(gm.to_obspy(record))):
        assert (back.metadata["station"], back.vertical, back.start_time) == ("LONG 01", True, START)
    for format in ("csv", "mseed", "opensees"):
        with pytest.warns(gm.GroundMotionWarning, match="station code 'LONG 01'"):
            gm.write_record(record, tmp_path / "a", format)
