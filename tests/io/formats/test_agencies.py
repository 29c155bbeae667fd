"""Agency formats, text written across, and archives: the same motion from each, or an InputError."""

import csv
import gzip
import io
import json
import tarfile
import warnings
import zipfile
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pytest
from agency_files import AGENCIES, G, csmnc, cwb, itaca, pairs, rows, usc_v1
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_gm as gm
from bayes_gm.cli.records import info
from bayes_gm.io.formats import _limits, archive
from bayes_gm.io.records.drift import DriftWarning
from bayes_gm.workflows.fitting.catalogue import is_flatfile

pytestmark = pytest.mark.filterwarnings("error::bayes_gm.errors.GroundMotionWarning")

TIME = 0.01 * np.arange(203)
MOTION = np.round(150 * np.sin(23 * (TIME - 1.01)) * np.exp(-6 * (TIME - 1.01) ** 2), 2)  # odd, so its mean is zero
ACROSS = rows(MOTION / G, "%15.7E", 5)
LAYOUTS = {
    "across": (ACROSS, 0.01),
    "full rows": (rows(MOTION / G, " %.7e", 7), 0.01),
    "two a line": (rows(MOTION / G, " %.7e", 2), 0.01),
    "one line": (rows(MOTION / G, "%.7e,", 203), 0.01),
    "commas": (rows(MOTION / G, "%.7e,", 8), 0.01),
    "run together": (rows(MOTION / G, "%14.7E", 5), 0.01),
    "year in the title": ("1999 Town\n" + ACROSS, 0.01),
    "card numbers": (
        "".join(f"{line}{i:7}\n" for i, line in enumerate(rows(MOTION / G, "%15.7E", 8).splitlines(), 1)),
        0.01,
    ),
    "time starts each line": ("".join(f"{0.05 * i:.2f}{line}\n" for i, line in enumerate(ACROSS.splitlines())), None),
    "count with a remark": ("203 0.01  ! points and time step\n" + ACROSS, None),
    "count and step": ("1999 Town, north\n203 0.0100\n" + ACROSS, None),
    "step and count": ("0.01, 203\n" + ACROSS, None),
    "on two lines": ("Title\n203\n0.01\n" + rows(MOTION / G, "%15.7E", 1), None),
    "padded": ("203 0.01 0\n" + rows(np.r_[MOTION / G, 0, 0], "%15.7E", 5), None),
    "in words": ("Town\n203 points at equal spacing of 0.01 sec\nThe units are (g)\n" + ACROSS + "*** End ***\n", None),
    "peer with trailer": ("Town\nThe units are (g)\nNPTS= 203, DT= .01 SEC\n" + ACROSS + "*** End Data ***\n", None),
    "pairs": (rows(pairs(MOTION / G), "%15.7E", 6), None),
    "named pairs": ("time (s) acc (g) " * 2 + "\n" + rows(pairs(MOTION / G), "%15.7E", 4) + "END\n", None),
    "columns with trailer": (rows(pairs(MOTION / G), "%15.7E", 2) + "\nMax = 0.15\n", None),
}


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as bundle:
        for name, data in files.items():
            bundle.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def tarred(name, data):
    content, entry = io.BytesIO(), tarfile.TarInfo(name)
    entry.size = len(data)
    with tarfile.open(fileobj=content, mode="w") as bundle:
        bundle.addfile(entry, io.BytesIO(data))
    return content.getvalue()


FILES = {name: write(MOTION).encode() for name, write in AGENCIES.items()}
ARCHIVES = {
    "gzip": gzip.compress(FILES["itaca"], mtime=0),
    "zip": zipped(
        {"a/x": FILES["itaca"], "README": "Terms of use", "v": FILES["itaca"].replace(b"Accelaration", b"Velocity")}
    ),
    "nested": zipped({"inner.zip": zipped({"x": FILES["itaca"]})}),
    "tar": gzip.compress(tarred("x", FILES["itaca"]), mtime=0),
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("agencies") / "motion.dat"

    def save(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("name", [*FILES, *ARCHIVES])
def test_each_format_gives_the_motion(saved, name):
    path = saved((FILES | ARCHIVES)[name])
    *horizontals, record = gm.read_channels(path)
    printed = 0.05 if name in ("renadic", "usc_v1") else 1e-3  # half of the last place in the file
    np.testing.assert_allclose(record.acceleration, MOTION, atol=printed)
    assert record.dt == 0.01 and record.vertical and not any(other.vertical for other in horizontals)
    assert not is_flatfile(path)
    if name in ("csmip_v1", "cwb", "afad", "unam", "cosmos_v0"):
        assert record.start_time == datetime(2003, 1, 2, 4, 5, 6, 500_000, UTC)
    assert record.sensor_place == ("in a building" if name == "cosmos_v0" else None)


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_motion(saved, name):
    content, dt = LAYOUTS[name]
    record = gm.read(saved(content), units="g", dt=dt)
    assert record.dt == 0.01
    np.testing.assert_allclose(record.acceleration, MOTION, atol=1e-4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (rows(np.column_stack([MOTION, MOTION[::-1], np.roll(MOTION, 9)] * 2).ravel(), " %g", 6), "6 columns"),
        ("210 0.01\n" + ACROSS, "gives 210 samples"),
        (rows(MOTION, "%g", 1) + "N/A\n", "not a number"),
        (rows(pairs(MOTION)[:-1], " %g", 6), "no value"),
        (rows(np.delete(pairs(MOTION), [60, 61]), " %g", 6), "uneven"),
        (csmnc(MOTION).replace("ACCELERATION", "VELOCITY"), "velocity"),
        (zipped({"README": "Terms of use"}), "no readable"),
        (ARCHIVES["zip"][:-30], "damaged"),
        (ARCHIVES["gzip"][:-30], "damaged"),
        (zipped({"a": zipped({"b": zipped({"c": zipped({"d": "x"})})})}), "nested"),
        (zipped({str(number): "x" for number in range(1001)}), "1,000 files"),
        ("1 " * 2**22 + "1 ", "line longer"),
        ("1\n" * (2**23 + 20_000), "8,388,608 samples"),
        ("1 2 3 4\n" * (2**22 + 20_000), "16,777,216 numbers"),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_refusals(saved, content, message):
    with pytest.raises(gm.InputError, match=message):
        gm.read(saved(content), units="gal", dt=0.01)


def test_archives_are_not_unpacked_past_the_limit(saved, monkeypatch):
    with pytest.raises(gm.InputError, match="unpacks to over 128 MB"):
        gm.read(saved(gzip.compress(bytes(2**20)) * (_limits.MAX_RECORD_BYTES // 2**20 + 1)))
    monkeypatch.setattr(archive, "MAX_RECORD_BYTES", 2**20)
    inner = zipped({"x": bytes(600_000)})
    with pytest.raises(gm.InputError, match="unpacks to over"):
        gm.read(saved(zipped({"a.zip": inner, "b.zip": inner})))


def test_a_record_of_an_archive_is_chosen_by_its_file(saved):
    path = saved(zipped({"a.acc": itaca(MOTION), "b.dat": cwb(2 * MOTION), "cut.acc": itaca(MOTION)[:-5]}))
    with pytest.warns(gm.GroundMotionWarning, match="1 file left out.*cut.acc"):
        assert [record.channel for record in gm.read_channels(path)] == ["a.acc: UP", "b.dat: N", "b.dat: U"]
        assert gm.read(path, channel="a.acc").pga == pytest.approx(np.abs(MOTION).max())


def test_film_digitised_at_uneven_times_is_interpolated(saved):
    times = TIME + 0.003 * np.sin(np.arange(TIME.size)).round()
    with pytest.warns(gm.GroundMotionWarning, match="interpolated"):
        record = gm.read(saved(usc_v1(100 * np.sin(2 * np.pi * times), times)))
    np.testing.assert_allclose(record.acceleration, 100 * np.sin(2 * np.pi * record.time), atol=0.2)


def test_info_says_which_channels_are_vertical(saved, capsys):
    info(saved(FILES["cwb"]), as_json=True)
    assert [channel["vertical"] for channel in json.loads(capsys.readouterr().out)] == [False, True]


@pytest.mark.parametrize(("path", "message"), [("https://example.org/a.AT2", "URL"), (np.ones(9), "path is needed")])
def test_what_is_no_local_path(path, message):
    with pytest.raises(gm.InputError, match=message):
        gm.read(path)


SEEDS = FILES | ARCHIVES | {name: content.encode() for name, (content, _) in LAYOUTS.items()}
PATCHES = [b"", b"\n", b"nan", b"inf", b"9" * 12, b"-", b"0", b".", b" ", b"1e999", b"/", b","]


@settings(max_examples=700)
@given(st.sampled_from(list(SEEDS)), st.randoms(use_true_random=True), st.binary(max_size=4) | st.sampled_from(PATCHES))
def test_damage_gives_a_record_or_our_own_error(saved, name, random, patch):
    data = SEEDS[name]
    start = random.randrange(random.choice([len(data), min(len(data), 600)]))
    damaged = data[:start] + patch + data[start + random.choice([len(patch), 0, 1, 5, 80, len(data)]) :]
    options = {"units": "g", "dt": 0.01} if name in LAYOUTS else {}
    with warnings.catch_warnings(action="ignore", category=gm.GroundMotionWarning), suppress(gm.InputError):
        assert all(np.isfinite(record.pga) for record in gm.read_channels(saved(damaged), **options))


def test_every_real_sample(shared_data):
    folder = shared_data / "formats_more"
    with (folder / "expected.csv").open() as file:
        expected = [row for row in csv.DictReader(file) if row["npts"]]
    for name in {row["file"] for row in expected}:
        options = {"units": "g", "dt": 0.02} if name.endswith(".g3") else {}
        with warnings.catch_warnings(action="ignore", category=DriftWarning):
            if name.endswith(".mseed"):
                pytest.importorskip("obspy")
                with pytest.warns(gm.GroundMotionWarning, match=r"25635\.4.*256354"):
                    records = gm.read_channels(folder / name, inventory=folder / "CI.Q0056.xml")
            else:
                records = gm.read_channels(folder / name, **options)
        for record, row in zip(records, [row for row in expected if row["file"] == name], strict=True):
            assert (record.npts, record.dt) == (int(row["npts"]), float(row["dt_s"])), name
            assert record.vertical == (row["vertical"] == "true"), name
            assert record.pga == pytest.approx(float(row["pga_cm_s2"]), rel=1e-5), name
