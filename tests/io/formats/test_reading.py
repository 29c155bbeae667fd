import csv
import subprocess
import sys
import warnings
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_gm.errors import GroundMotionWarning, InputError
from bayes_gm.io.formats._time_column import time_step
from bayes_gm.io.records.reading import read, read_channels

pytestmark = pytest.mark.filterwarnings("error::bayes_gm.errors.GroundMotionWarning")

VALUES = np.array([0.01, -0.02, 0.15, -0.25, 0.125, 0.03, -0.04, 0.05, -0.06, 0.07])
ONE = "".join(f"{value:.6E}\n" for value in VALUES)
TWO = "".join(f"{0.02 * i:.2f},{value:.6E}\n" for i, value in enumerate(VALUES))
AT2 = "PEER NGA STRONG MOTION DATABASE RECORD\nQuake, Düzce, 90\nACCELERATION TIME SERIES IN UNITS OF G\n"
AT2 += "NPTS=     10, DT=   .0200 SEC,\n" + ONE
CSV = "time_s,acceleration_g\n" + TWO


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("records") / "motion.AT2"

    def save(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def assert_is_the_motion(record, scale=980.665):
    assert record.dt == 0.02
    np.testing.assert_allclose(record.acceleration, VALUES * scale, rtol=1e-14)


@pytest.mark.parametrize("stride", [7, pytest.param(1, marks=pytest.mark.slow)])
def test_real_records(shared_data, stride):
    with (shared_data / "records" / "flatfile.csv").open() as file:
        for row in list(csv.DictReader(file))[::stride]:
            record = read(shared_data / "records" / row["file"], units="g")
            assert (record.npts, record.dt) == (int(row["npts"]), float(row["dt_s"])), row["file"]
            assert record.pga == pytest.approx(float(row["pga_g"]) * 980.665, rel=1e-4), row["file"]


@pytest.mark.parametrize(
    "content",
    [
        AT2,
        AT2.replace("NPTS=     10, DT=   .0200 SEC,", "10    0.0200    NPTS, DT"),
        AT2.replace(" SEC,", "SEC,   4 POLE @ 40.0 HZ"),
        AT2.replace(" SEC,", " SE"),
        AT2.replace(".0200 SEC", "20 MSEC"),
        AT2.replace("OF G", "OF G. FILTER POINTS: HP=0.2 Hz LP=15.0 Hz"),
        AT2.replace("Quake", "Velocity Array"),
        AT2.replace("E-0", "D-0"),
        AT2.replace("\n-", "-").replace(",-", ",\n-"),
        AT2.replace("\n", "\r\n") + "\x1a",
        AT2.replace("\n", "\r"),
        AT2.rstrip(),
        *[AT2.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")],
        CSV,
        CSV.replace(",", ";").replace(".", ","),
        CSV.replace(",", "\t").replace(".", ","),
        CSV.replace("\n", ",,\n\n"),
        "1940 El Centro\n\nTime (sec)  Accel (g)\n" + TWO.replace(",", "  "),
        "time,acc\ns,g\n" + TWO,
        "# units: g\n" + TWO,
        "# Acceleration in g\n# dt = 0.02 s, npts = 10\n" + ONE,
        "SAMPLING_INTERVAL_S: 0.02\nUNITS: g\n" + ONE,
        "Sampling rate: 50 Hz\nacc (g)\n" + ONE,
        "time_ms,acc_g\n" + "".join(f"{20 * i},{value}\n" for i, value in enumerate(VALUES)),
        "Time (s)  Acc (g)  Vel (cm/s)  Disp (cm)\n" + TWO.replace(",", " ").replace("\n", " 1 2\n"),
        "t;a;v\ns;g;cm/s\n" + TWO.replace(",", ";").replace("\n", ";1\n"),
        "# units: g, max = 0.25\n" + TWO,
        "Units are g\n" + TWO,
        "Acceleration time history in g\ndt = 0.02 s  npts = 10\n" + ONE,
        "UNIT = g(9.81 m/s/s)\nTime step = 0.02 s (50 Hz)\n" + ONE,
        "units: g\ndt = 0.02 s\n" + "".join(f"{value}\n" for value in VALUES).replace(".", ","),
        "t,acc_g\n" + "".join(f'"{0.02 * i:.2f}","{value}"\n' for i, value in enumerate(VALUES)).replace(".", ","),
        "units: g\n10,0.02\n" + TWO,
        ",time,acc (g)\n" + "".join(f"{i},{line}" for i, line in enumerate(TWO.splitlines(True))),
        "acc_g,time_s\n" + "".join(f"{value},{0.02 * i}\n" for i, value in enumerate(VALUES)),
    ],
    ids=lambda content: "",
)
def test_forms_of_one_motion(saved, content):
    assert_is_the_motion(read(saved(content)))


@pytest.mark.parametrize(
    ("label", "scale"),
    [
        ("acceleration_cm_s2", 1),
        ("Acc [m/s²]", 100),
        ("accel (gal)", 1),
        ("acc_ns_mm_s2", 0.1),
        ("acceleration (in/sec/sec)", 2.54),
        ("acceleration in ft/s^2", 30.48),
        ("acc (%g)", 9.80665),
        ("acc_mg", 0.980665),
    ],
)
def test_units_in_a_header(saved, label, scale):
    assert_is_the_motion(read(saved(f"time,{label}\n{TWO}")), scale)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("time,UP (m/s2),NS (g)\n" + TWO.replace(",", ",1,"), {"channel": "ns"}),
        ("units: g\ntime,UP,NS\n" + TWO.replace(",", ",1,"), {"channel": "NS"}),
        (TWO.replace(",", ",1,"), {"channel": "1", "units": "g"}),
        ("dt = 0.02 s\nNS (g), EW (g)\n" + ONE.replace("\n", ",1\n"), {"channel": 0}),
    ],
)
def test_one_of_several_columns(saved, content, options):
    assert_is_the_motion(read(saved(content), **options))


@pytest.mark.parametrize("label", ["UD [g]", "ud_g", "acc_up_g", "Z Acc (g)", "vertical acceleration (g)", "NS (g)"])
def test_a_column_says_that_it_is_vertical(saved, label):
    assert read(saved(f"time,{label}\n{TWO}")).vertical == (label != "NS (g)")


def test_options(saved):
    assert_is_the_motion(read(saved(ONE), units="m/s2", dt=0.02), 100)
    assert_is_the_motion(read(saved(AT2), units="G", dt=0.02))
    assert_is_the_motion(read(saved(AT2), units="", dt=np.nan, channel="quake, düzce, 90"))
    (record,) = read_channels(saved(TWO), units="g")
    assert_is_the_motion(record)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (TWO, {}, "--units"),
        ("PGA (g): 0.25\n" + ONE, {"dt": 0.02}, "--units"),
        ("t,a_g\n" + TWO, {}, "--units"),
        (AT2.replace(" IN UNITS OF G", ""), {}, "--units"),
        (ONE, {"units": "g"}, "--record-dt"),
        ("".join(f"{i},{v}\n" for i, v in enumerate(VALUES)), {"units": "g"}, "--record-dt"),
        ("".join(f"{5 * i},{v}\n" for i, v in enumerate(VALUES)), {"units": "g"}, "time_ms"),
        (ONE, {"units": "furlongs", "dt": 0.02}, "unknown unit"),
        (AT2, {"units": "gal"}, "as g, not cm/s"),
        (CSV, {"dt": 0.01}, "as 0.02 s, not 0.01"),
        (AT2, {"channel": "UP"}, "no channel"),
        ("dt = 0.01\n" + CSV, {}, "times step by"),
        ("units: gal\n" + CSV, {}, "both"),
        ("time,acc (0.01 g)\n" + TWO, {"units": "g"}, "not understood"),
        ("time,acc (g) x 1000\n" + TWO, {}, "not understood"),
        (AT2.replace("ACCELERATION", "VELOCITY"), {}, "velocity"),
        (AT2.replace("OF G", "OF CM"), {}, "displacement"),
        ("time,vel\n" + TWO, {"units": "g"}, "not an acceleration"),
        ("time,x (cm/s)\n" + TWO, {"units": "g"}, "velocity"),
        ("period_s,psa_g\n" + TWO, {"units": "g"}, "not an acceleration"),
        ("time,acc (counts)\n" + TWO, {"units": "g"}, "counts"),
        (AT2 + "0.1\n", {}, "10 samples.*holds 11"),
        (AT2.replace(" 10,", " 12,"), {}, "12 samples.*holds 10"),
        (AT2[:-2], {}, "cut short"),
        (CSV[:-6], {}, "cut short"),
        (AT2.replace("1.500000E-01", "*******"), {}, "line 7"),
        (AT2.replace(".0200", "0,02"), {}, "NPTS and DT"),
        (AT2.replace(".0200", "0.0"), {}, "time step"),
        (CSV.replace("1.500000E-01", "NaN"), {}, "NaN"),
        (CSV.replace("1.500000E-01", ""), {}, "line 4"),
        (CSV.replace("1.000000E-02", "oops"), {}, "neither a header"),
        ("t,x,y\nn.a.,0.1,0.2\n" + TWO.replace(",", ",1,"), {"units": "g"}, "neither a header"),
        (CSV.replace("0.00,", "about 0,"), {"units": "g"}, "neither a header"),
        ("time_s,acceleration_cm_s2\nfiltered\n" + TWO, {"units": "g"}, "as cm/s"),
        ('""\n' + TWO, {}, "--units"),
        (CSV.replace("0.08,", "0.09,"), {}, "uneven"),
        (ONE.replace("1.500000E-01", ""), {"units": "g", "dt": 0.02}, "line 3"),
        ("T (s),Sa (g)\n" + TWO, {}, "not an acceleration"),
        ("10\n" + ONE, {"units": "g", "dt": 0.02}, "number of samples"),
        (TWO.replace("\n", ",1\n"), {"units": "g"}, "several channels"),
        (ONE.replace("\n", " 1 2\n"), {"units": "g", "dt": 0.02}, "3 columns.*no time"),
        ("", {}, "empty"),
        (bytes(range(256)), {}, "binary"),
        (b"\x89HDF\r\n\x1a\n" + bytes(64), {}, "NetCDF.*export"),
        (b"CDF\x01" + bytes(64), {}, "NetCDF.*export"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_refusals(saved, content, options, message):
    path = saved(content)
    with pytest.raises(InputError, match=message) as caught:
        read(path, **options)
    assert str(caught.value).startswith(f"{path}: ")
    assert "\n" not in str(caught.value)


def test_paths_that_are_not_files(tmp_path):
    for path in (tmp_path, tmp_path / "absent"):
        with pytest.raises(InputError, match="file"):
            read(path)


@pytest.mark.parametrize(("content", "units"), [(TWO, "cm/s^2"), (TWO.replace("E-0", "E+0"), "g")], ids=["low", "high"])
def test_implausible_pga_warns(saved, content, units):
    with pytest.warns(GroundMotionWarning, match="units"):
        read(saved(content), units=units)


@pytest.mark.parametrize("dt", [0.005, 0.0025, 0.0024, 0.0125, 0.02, 1 / 256, 1 / 300, 1 / 60])
@pytest.mark.parametrize("style", [".3f", ".6f", ".6e", ".6g", ".17g"])
def test_rounded_times_give_the_exact_step(dt, style):
    assert time_step(np.array([float(format(i * dt, style)) for i in range(1, 6000)])) == dt


def test_times_from_other_clocks():
    assert time_step((np.arange(20000) * 0.005).astype(np.float32).astype(float)) == 0.005
    assert time_step(np.cumsum(np.full(20000, 0.005))) == 0.005
    assert time_step(1.7e9 + np.arange(2000) * 0.005) == 0.005


@given(st.integers(20, 5000), st.floats(0.1, 0.9), st.sampled_from([2, 3, 6]))
def test_one_lost_or_repeated_sample_is_uneven(count, where, decimals):
    times, index = (np.arange(count) * 0.01).round(decimals), int(where * count)
    for damaged in (np.delete(times, index), np.insert(times, index, times[index])):
        with pytest.raises(InputError, match="uneven"):
            time_step(damaged)


@settings(max_examples=300)
@given(st.sampled_from([AT2, CSV, ONE]), st.integers(0, 300), st.integers(0, 300), st.binary(max_size=4))
def test_damage_gives_our_own_error(saved, content, start, length, patch):
    data = content.encode()
    with warnings.catch_warnings(action="ignore", category=GroundMotionWarning), suppress(InputError):
        read(saved(data[:start] + patch + data[start + length :]), units="g", dt=0.02)


def test_reading_imports_nothing_heavy(saved):
    code = "import sys, bayes_gm.io.records.reading as r; r.read(sys.argv[1]); print({'jax', 'pandas', 'xarray'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code, saved(AT2)], text=True).strip() == "set()"


def test_a_bare_time_step_above_one_column_is_not_a_sample(tmp_path):
    path, samples = tmp_path / "record.txt", "".join(f"{0.1 * np.sin(i):.6f}\n" for i in range(1, 101))
    path.write_text(f"0.01\n{samples}")
    with pytest.raises(InputError, match="looks like the time step"):
        read(path, units="g", dt=0.01)
    for head in ("0.010000", "dt = 0.01\n0.01"):
        path.write_text(f"{head}\n{samples}")
        assert len(read(path, units="g", dt=0.01).acceleration) == 101


def test_an_at2_header_may_give_dt_first(tmp_path):
    values = 0.1 * np.sin(np.arange(100))
    rows = "".join("".join(f"{value:15.7E}" for value in row) + "\n" for row in values.reshape(-1, 5))
    (tmp_path / "a.AT2").write_text(f"Title\nACCELERATION TIME SERIES IN UNITS OF G\nDT= .0050 SEC, NPTS= 100\n{rows}")
    record = read(tmp_path / "a.AT2")
    assert record.dt == 0.005
    np.testing.assert_allclose(record.acceleration, 980.665 * values, rtol=1e-6)
