"""The exported scripts, in OpenSeesPy and in the Tcl interpreter, against `response_spectrum`."""

import os
import runpy
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import integrate

import bayes_gm as gm

DT, NPTS, DAMPING = 0.01, 200, 0.05
FINAL_SPEED = 1.0  # cm/s, as of a record simulated without a high-pass
SITES = ["West", "a\"]; exit 7; #' $x [é] {@DT@"]
SUPPORT, MASS = 1, 2


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """White noise, which is as strong at the Nyquist frequency as anywhere, and which does not end at rest."""
    envelope = np.sin(np.linspace(0, np.pi, NPTS)) ** 2
    noise = np.random.default_rng(0).normal(0, 100, (2, 2, 3, NPTS)) * envelope
    noise += (FINAL_SPEED / DT - noise.sum(-1, keepdims=True)) * envelope / envelope.sum()
    coords = {"record": [8, 10], "site": SITES, "component": ["H1", "H2", "V"]}
    suite = xr.Dataset({"acceleration": ((*coords, "time"), noise)}, coords, {"dt": DT})
    folder = tmp_path_factory.mktemp("a folder")
    gm.export(suite, folder, "opensees", table=False)
    return dict(zip(coords["record"], noise, strict=True)), folder


def in_python(commands, folder, _):
    try:
        from openseespy import opensees as ops
    except (ImportError, RuntimeError):
        pytest.skip("OpenSeesPy does not load: on Debian it needs libblas3, liblapack3 and libgfortran5")
    histories = []
    for name, *arguments in commands:
        if name == "run":
            histories.append([])
            for _ in range(arguments[0]):
                assert ops.analyze(1, arguments[1]) == 0
                histories[-1].append([ops.nodeDisp(SUPPORT), ops.nodeDisp(MASS)])
        elif name == "sp":
            ops.pattern("Plain", arguments[0], arguments[0])
            ops.sp(*arguments[1:])
        elif name in ("uniform_excitation", "multi_support"):
            assert runpy.run_path(str(folder / "ground_motions.py"))[name](ops, *arguments) == NPTS
        else:
            getattr(ops, name)(*arguments)
    return [np.array(history) for history in histories]


def tcl_word(value):
    if isinstance(value, dict):
        return "[list " + " ".join(tcl_word(word) for pair in value.items() for word in pair) + "]"
    return '"' + "".join(f"\\u{ord(letter):04x}" for letter in ("" if value is None else str(value))) + '"'


def in_tcl(commands, folder, scratch):
    installed = Path(__file__).parents[3] / ".opensees" / "bin" / "OpenSees"
    interpreter = shutil.which(os.environ.get("BAYES_GM_OPENSEES", "OpenSees")) or shutil.which(installed)
    if not interpreter:
        pytest.skip("the OpenSees interpreter is absent: run `make opensees`, or point BAYES_GM_OPENSEES at it")
    procedures = {"uniform_excitation": "gm::uniformExcitation", "multi_support": "gm::multiSupport"}
    lines, runs = [], []
    for name, *arguments in commands:
        if name == "run":
            runs.append(scratch / f"run{len(runs)}.txt")
            step = f'analyze 1 {arguments[1]}; puts $out "[nodeDisp {SUPPORT}] [nodeDisp {MASS}]"'
            lines += [
                f"set out [open {{{runs[-1]}}} w]",
                f"for {{set i 0}} {{$i < {arguments[0]}}} {{incr i}} {{{step}}}",
            ]
            lines.append("close $out")
            continue
        if name == "sp":
            lines.append("pattern Plain {0} {0} {{sp {1} {2} {3}}}".format(*arguments))
            continue
        if name in procedures:
            lines.append(f"source {{{folder / 'ground_motions.tcl'}}}")
        lines.append(" ".join([procedures.get(name, name), *map(tcl_word, arguments)]))
    (scratch / "model.tcl").write_text("\n".join([*lines, 'puts "all done"']))
    done = subprocess.run(
        [interpreter, scratch / "model.tcl"], capture_output=True, text=True, stdin=subprocess.DEVNULL
    )
    output = done.stdout + done.stderr
    if "all done" not in output.splitlines():
        raise ValueError(output)
    assert "WARNING" not in output
    return [np.loadtxt(path).reshape(len(path.read_text().splitlines()), 2, -1) for path in runs]


@pytest.fixture(params=[in_python, in_tcl])
def analyse(request, exported, tmp_path):
    """Run commands on an oscillator in three directions. Each ("run", steps, dt) gives (step, node, direction) in cm."""

    def run(period, *commands, dimensions=3):
        return request.param([*oscillator(period, dimensions), *commands], exported[1], tmp_path)

    return run


def oscillator(period, dimensions=3):
    omega = 2 * np.pi / period
    origin, each = [0.0] * dimensions, [1] * dimensions
    return [
        ("wipe",),
        ("model", "basic", "-ndm", dimensions, "-ndf", dimensions),
        ("node", SUPPORT, *origin),
        ("node", MASS, *origin, "-mass", *map(float, each)),
        ("fix", SUPPORT, *each),
        ("uniaxialMaterial", "Elastic", 1, omega**2, 2 * DAMPING * omega),
        ("element", "zeroLength", 1, SUPPORT, MASS, "-mat", *each, "-dir", *range(1, dimensions + 1)),
        ("constraints", "Transformation"),
        ("numberer", "Plain"),
        ("system", "FullGeneral"),
        ("test", "NormDispIncr", 1e-9, 10),
        ("algorithm", "Newton"),
        ("integrator", "Newmark", 0.5, 0.25),
        ("analysis", "Transient"),
    ]


def shake(kind, record, direction, component=None, tag=None):
    if kind == "uniform":
        return "uniform_excitation", record, direction, "cm", SITES[1], component, tag
    return "multi_support", record, {SITES[1]: SUPPORT}, direction, "cm", component, tag


def psa(history, period):
    return (2 * np.pi / period) ** 2 * np.abs(history[:, 1] - history[:, 0]).max(0)


def spectrum(x, period):
    return np.asarray(gm.response_spectrum(x, DT, [period]))[..., 0]


def final_displacement(x):
    return integrate.trapezoid(integrate.cumulative_trapezoid(x, dx=DT, initial=0), dx=DT)


both_kinds = pytest.mark.parametrize("kind", ["uniform", "supports"])


@both_kinds
@pytest.mark.parametrize(
    ("period", "step"), [(2 * DT, DT / 25), pytest.param(3 * DT, DT / 31, marks=pytest.mark.slow), (0.25, DT / 4)]
)
def test_three_directions_from_a_late_clock_and_past_the_end(exported, analyse, kind, period, step):
    motions = [shake(kind, "00010", direction) for direction in (1, 2, 3)]
    (history,) = analyse(period, ("setTime", 1.2345678), *motions, ("run", round(2.6 / step), step))
    np.testing.assert_allclose(psa(history, period), spectrum(exported[0][10][1], period), rtol=0.02)


@both_kinds
@pytest.mark.parametrize(("between", "tags"), [([], (None, None, None)), ([("loadConst", "-time", 0.0)], (1, 2, 3))])
def test_motions_in_sequence(exported, analyse, kind, between, tags):
    period, run = 0.1, ("run", 2000, 0.002)
    first = [shake(kind, 8, 1, None, tags[0]), shake(kind, 8, 2, None, tags[1])]
    _, history = analyse(period, *first, run, *between, shake(kind, 10, 1, None, tags[2]), run)
    records = exported[0]
    assert psa(history, period)[0] == pytest.approx(spectrum(records[10][1, 0], period), rel=0.02)
    assert psa(history, period)[1] < 0.01 * spectrum(records[8][1, 1], period)
    if kind == "supports":
        offsets = final_displacement(records[8][1, :2]) + np.array([final_displacement(records[10][1, 0]), 0])
        np.testing.assert_allclose(history[-500:, 0, :2], np.tile(offsets, (500, 1)), rtol=1e-6)


@both_kinds
def test_the_first_tag_is_1000_again_after_a_removal_or_a_wipe(exported, analyse, kind):
    period, run, remove = 0.1, ("run", 1000, 0.002), ("remove", "loadPattern", 1000)
    again = [remove, ("remove", "timeSeries", 1000), shake(kind, 10, 1)]
    wiped = [*oscillator(period), shake(kind, 10, 1), remove]
    shaken, still = analyse(period, shake(kind, 8, 1), *again, run, *wiped, run)
    assert psa(shaken, period)[0] == pytest.approx(spectrum(exported[0][10][1, 0], period), rel=0.02)
    assert not still.any()


@both_kinds
def test_direction_2_of_a_plane_model_is_the_vertical(exported, analyse, kind):
    period = 0.25
    (history,) = analyse(period, shake(kind, 10, 1), shake(kind, 10, 2), ("run", 1040, DT / 4), dimensions=2)
    np.testing.assert_allclose(psa(history, period), spectrum(exported[0][10][1, [0, 2]], period), rtol=0.02)


def test_the_vertical_goes_to_no_rotation_and_to_no_second_direction(analyse):
    with pytest.raises(ValueError, match="direction 3 has no component"):
        analyse(1.0, shake("uniform", 8, 3), dimensions=2)
    with pytest.raises(ValueError, match="direction 2 has V already"):
        analyse(1.0, shake("uniform", 8, 2, "V"), shake("uniform", 8, 3))
    with pytest.raises(ValueError, match="no nodes"):
        analyse(1.0, ("wipe",), ("model", "basic", "-ndm", 2), shake("uniform", 8, 2))


def test_a_support_moves_on_from_a_settlement(exported, analyse):
    settle = [("remove", "sp", SUPPORT, 1), ("timeSeries", "Linear", 1), ("sp", 1, SUPPORT, 1, 0.01), ("run", 300, 1.0)]
    _, history = analyse(0.1, *settle, ("loadConst", "-time", 0.0), shake("supports", 10, 1), ("run", 1500, 0.002))
    x = exported[0][10][1, 0]
    assert history[-1, 0, 0] == pytest.approx(3 + final_displacement(x), rel=1e-6)
    assert psa(history, 0.1)[0] == pytest.approx(spectrum(x, 0.1), rel=0.02)


def test_no_component_serves_two_directions_unasked(analyse):
    with pytest.raises(ValueError, match="direction 1 has H2 already"):
        analyse(1.0, shake("uniform", 8, 1, "H2"), shake("uniform", 8, 2))
    with pytest.raises(ValueError, match="direction 4 has no component"):
        analyse(1.0, shake("uniform", 8, 4))
