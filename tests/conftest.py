import math
import os
from pathlib import Path

import pytest
from hypothesis import settings

from bayes_gm.workflows.execution.compilation import compile_quickly

# Modules and workers compile many of the same kernels.
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.2")
compile_quickly(Path(__file__).parents[1] / ".pytest_cache" / "jax")

import jax  # noqa: E402

jax.config.update("jax_enable_x64", True)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(os.environ.get("BAYES_GM_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("real records are absent: point BAYES_GM_DATA at them")
    return folder


@pytest.fixture(scope="session")
def opensees_peak():
    """omega^2 max|u| of an oscillator in OpenSees, under the load that ``define(ops)`` makes."""
    try:
        from openseespy import opensees as ops
    except (ImportError, RuntimeError):
        pytest.skip("OpenSeesPy does not load: on Debian it needs libblas3, liblapack3 and libgfortran5")

    def peak(define, steps, dt, period, strength=1e12, hardening=0.0, node=2):
        omega = 2 * math.pi / period
        ops.wipe()
        ops.model("basic", "-ndm", 1, "-ndf", 1)
        ops.node(1, 0.0)
        ops.node(2, 0.0, "-mass", 1.0)
        ops.fix(1, 1)
        ops.uniaxialMaterial("Steel01", 1, float(strength), omega**2, hardening)
        ops.element("zeroLength", 1, 1, 2, "-mat", 1, "-dir", 1)
        ops.rayleigh(0.1 * omega, 0.0, 0.0, 0.0)
        define(ops)
        ops.constraints("Transformation")
        ops.numberer("Plain")
        ops.system("FullGeneral")
        ops.test("NormDispIncr", 1e-10, 30)
        ops.algorithm("Newton")
        ops.integrator("Newmark", 0.5, 0.25)
        ops.analysis("Transient")
        largest = 0.0
        for _ in range(steps):
            assert ops.analyze(1, dt) == 0
            largest = max(largest, abs(ops.nodeDisp(node, 1)))
        return omega**2 * largest

    return peak
