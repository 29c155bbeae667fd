"""The formats of strong-motion networks: real samples, and files written here from their descriptions."""

import csv
import io
import warnings
from contextlib import nullcontext, suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_gm as gm
from bayes_gm.io.units import TO_CM_S2
from bayes_gm.workflows.fitting.catalogue import is_flatfile, is_vertical

obspy = pytest.importorskip("obspy")
pytestmark = pytest.mark.filterwarnings("error::bayes_gm.errors.GroundMotionWarning")
VALUES = np.round(np.sin(np.arange(100) * 0.44 * np.pi) * 120, 2)


def lines(values, style, count):
    return "".join("".join(style % v for v in values[i : i + count]) + "\n" for i in range(0, len(values), count))


def esm(x):
    header = f"EVENT_NAME: 1 TEST\nSAMPLING_INTERVAL_S: 0.010000\nNDATA: {len(x)}\nSTREAM: HNZ\nUNITS: m/s^2\n"
    return header + "DATA_TYPE: ACCELERATION\nUSER5: \n" + lines(x / 100, "%.6f", 1)


def knet(x):
    fields = {
        "Origin Time": "2000/01/01 00:00:00", "Lat.": 1, "Long.": 2, "Depth. (km)": 3, "Mag.": 6, "Station Code": "ABC",
        "Station Lat.": 1, "Station Long.": 2, "Station Height(m)": 3, "Record Time": "2000/01/01 00:00:00",
        "Sampling Freq(Hz)": "100Hz", "Duration Time(s)": len(x) / 100, "Dir.": 6, "Scale Factor": "20(gal)/2000",
        "Max. Acc. (gal)": np.abs(x).max(), "Last Correction": "2000/01/01 00:00:00", "Memo.": "",
    }  # fmt: skip
    return "".join(f"{name:18}{value}\n" for name, value in fields.items()) + lines(np.rint(100 * x) + 777, "%8d ", 8)


def cosmos(x):
    integers, reals = np.full(100, -999), np.full(100, -999.0)
    integers[53], reals[33], reals[61] = 400, 0.005, 10
    return (
        "Corrected acceleration    (Format v01.20 with 13 text lines)\n" + "text\n" * 12
        + " 100 Integer-header values follow on  10 lines, Format= (10I8)\n" + lines(integers, "%8d", 10)
        + " 100 Real-header values follow on  20 lines, Format= (5F15.6)\n" + lines(reals, "%15.6f", 5)
        + f"   0 Comment line(s) follow\n{len(x):8} acceleration pts, approx 1 secs, units=cm/sec2(04),Format=(8F10.5)\n"
        + lines(x, "%10.5f", 8) + "End-of-data for Chan 1\n"
    )  # fmt: skip


def csmip(x):
    series = "".join(
        f"{len(x):6} points of {kind} data equally spaced at  .010 sec, in {unit}. (8f10.6)\n"
        + lines(x / 10, "%10.6f", 8)
        for kind, unit in (("accel", "dm"), ("veloc", "cm/sec"), ("displ", "cm"))
    ).replace(lines(x / 10, "%10.6f", 8), lines(x, "%10.5f", 8), 1)
    return (
        "Corrected accelerogram   1-2-3   Chan  2:  Up   from\n"
        + series.replace("dm", "cm/sec2")
        + "/& End of data for channel 2\n"
    )


def geonet(x):
    text = (
        "Corrected accelerogram 1 GNS Science\nSite ABC\n" + "text\n" * 7 + f"Number of points {len(x)}\n"
        "Instrument corrected data at 0.010 sec intervals\ntext\nComponent Up\n"
        f"Acceleration:  peak {10 * np.abs(x).max():8.1f} mm/s/s\ntext\ntext\n"
    )
    return text + lines(np.zeros(100), "%8.0f", 10) + lines(10 * x, "%8.1f", 10) * 3


def smc(x):
    integers, reals = np.full(48, -32768), np.full(50, 1.7e38)
    integers[[12, 15, 16]], reals[1] = (0, 1, len(x)), 100
    header = "2 CORRECTED ACCELEROGRAM\n" + "*\n" * 10 + lines(integers, "%10d", 8) + lines(reals, "%15.7E", 5)
    return header + "| comment\n" + lines(x, "%11.4E", 8).replace("E+0", "D+").replace("E-0", "E-")


def seismological(format):
    def write(x):
        content = io.BytesIO()
        obspy.Trace(np.float32(x + 1e-4), {"delta": 0.01, "channel": "HNZ"}).write(
            content, format, **({"reclen": 256} if format == "MSEED" else {})
        )
        return content.getvalue()

    return write


WRITERS = {write.__name__: write for write in (esm, knet, cosmos, csmip, geonet, smc)}
WRITERS |= {format: seismological(format) for format in ("MSEED", "SAC")}


def read_back(folder, content, **options):
    (folder / "motion.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    return gm.read(folder / "motion.txt", **options)


@pytest.mark.parametrize("name", WRITERS)
@given(st.lists(st.integers(-90_000, 90_000), min_size=8, max_size=40))
def test_what_is_written_is_read(tmp_path_factory, name, counts):
    x = np.r_[5000, counts, -5000, -np.array(counts)] / 100
    record = read_back(tmp_path_factory.getbasetemp(), WRITERS[name](x), units="gal" if name.isupper() else None)
    assert record.dt == 0.01 and record.vertical and record.metadata["format"]
    np.testing.assert_allclose(record.acceleration, x, atol=2e-4)


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "MSEED"])
@given(st.floats(0, 1))
def test_a_cut_file_is_refused_or_whole(tmp_path_factory, name, share):
    content = WRITERS[name](VALUES)
    with suppress(gm.InputError):
        record = read_back(
            tmp_path_factory.getbasetemp(),
            content[: int(share * len(content))],
            units="gal" if name.isupper() else None,
        )
        np.testing.assert_allclose(record.acceleration, VALUES, atol=0.02)


@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=150)
@given(st.randoms(use_true_random=False), st.binary(max_size=4) | st.sampled_from([b"\n", b"nan", b"9" * 12, b"-"]))
def test_damage_gives_our_own_error(tmp_path_factory, name, random, patch):
    content = WRITERS[name](VALUES)
    data = content if isinstance(content, bytes) else content.encode()
    start = random.randrange(len(data))
    damaged = data[:start] + patch + data[start + random.choice([len(patch), 0, 1, 50]) :]
    with warnings.catch_warnings(action="ignore"), suppress(gm.InputError):
        assert np.isfinite(
            read_back(tmp_path_factory.getbasetemp(), damaged, units="gal" if name.isupper() else None).pga
        )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (esm(VALUES).replace("ACCELERATION", "VELOCITY"), "velocity"),
        (esm(VALUES).replace("ACCELERATION", "ACCELERATION RESPONSE SPECTRUM"), "spectrum"),
        (esm(VALUES).replace("m/s^2", ""), "--units"),
        (cosmos(VALUES).replace("Corrected acceleration", "Velocity data         "), "velocity"),
        (cosmos(VALUES).replace("cm/sec2(04)", "counts(50)"), "counts"),
        (smc(VALUES).replace("2 CORRECTED ACCELEROGRAM", "4 DISPLACEMENT"), "displacement"),
        (csmip(VALUES).replace("Corrected", "Uncorrected"), "V2"),
        (csmip(VALUES).replace(" 100 points", " 101 points"), "101 samples"),
        (WRITERS["MSEED"](VALUES)[:-7], "cut short|damaged"),
        (WRITERS["MSEED"](VALUES) * 2, "gaps"),
        (WRITERS["SAC"](VALUES), "--units"),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(gm.InputError, match=message):
        read_back(tmp_path, content)


def test_a_peak_that_contradicts_the_header_warns(tmp_path):
    with pytest.warns(gm.GroundMotionWarning, match="header gives"):
        read_back(tmp_path, knet(VALUES).replace("20(gal)", "40(gal)"))


def test_obspy_both_ways():
    record = gm.Record(VALUES, 0.01, "north", metadata={"station": "ABC"})
    (back,) = gm.from_obspy(gm.to_obspy([record]))
    assert (back.dt, back.channel, back.metadata["station"]) == (0.01, "north", "ABC")
    np.testing.assert_array_equal(back.acceleration, VALUES)
    with pytest.raises(gm.InputError, match="--units"):
        gm.from_obspy(obspy.Trace(VALUES))
    with pytest.raises(gm.InputError, match="velocity"):
        gm.from_obspy(obspy.read()[0], inventory=obspy.read_inventory())


def test_every_real_sample(shared_data):
    folder, seen = shared_data / "formats", []
    with (folder / "expected.csv").open() as file:
        for row in csv.DictReader(file):
            options, pga = {}, float(row["pga"]) * TO_CM_S2.get(row["units"], 100)
            if row["units"] == "counts":
                options, pga = {"inventory": folder / "BK.CMB.xml"}, pga / 427819
            elif not row["units"] or "column" in row["format"]:
                options = {"units": row["units"] or "m/s^2", "dt": float(row["dt_s"])}
            if options:
                with pytest.raises(gm.InputError, match=r"--units|--inventory"):
                    gm.read(folder / row["file"])
            with pytest.warns(gm.GroundMotionWarning, match="offset") if row["format"] == "sac" else nullcontext():
                record = gm.read_channels(folder / row["file"], **options)[seen.count(row["file"])]
            seen.append(row["file"])
            name = " ".join(row["channel"].removesuffix(" (vertical)").split())
            assert (record.npts, record.dt, record.channel) == (int(row["npts"]), float(row["dt_s"]), name)
            assert record.pga == pytest.approx(pga, rel=1e-4) and not is_flatfile(folder / row["file"])
            assert record.vertical == any(word in row["channel"].lower() for word in ("up", "vertical"))
    assert len(seen) >= 19


def test_verticals_are_known_by_name():
    for name in (
        "Loma Prieta, Gilroy, UP",
        "EL CENTRO #9, DWN (USGS STATION 117)",
        "CI.ABC..HNZ",
        "Chi-Chi, TCU052, V",
    ):
        assert is_vertical(gm.Record(VALUES, 0.01, name))
    assert all(is_vertical(gm.Record(VALUES, 0.01, "", name)) for name in ("CHY034-V.csv", "NIG019UD.csv", "A.UD2"))
    assert not is_vertical(gm.Record(VALUES, 0.01, "Upland, Vasquez Rocks Up, 90", "RSN1_UP090.AT2"), "H1")
