"""Streaming, clusters and devices must all give the records of a plain run."""

import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from exact_rotd import exact_rotd

import bayes_gm as gm
from bayes_gm.io.stores import suite_stores
from bayes_gm.workflows.execution import chunks
from bayes_gm.workflows.execution.cluster import connected
from bayes_gm.workflows.simulation import pipeline
from bayes_gm.workflows.simulation.steps import split

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore:.*Nyquist")
SCENARIO = gm.Scenario(5.0, 12.0, 400.0)


def simulate(**delivery):
    return gm.simulate(None, SCENARIO, 50, dt=0.05, components=2, delivery=gm.Delivery(**delivery))


@pytest.fixture(scope="module")
def plain():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(split, "_PART_TRACES", 16)
        yield simulate()


@pytest.mark.parametrize("name", ["suite.nc", "suite.zarr"])
def test_a_streamed_suite_is_the_one_in_memory(plain, tmp_path, name):
    for _ in range(2):  # the second replaces the first
        assert "acceleration" not in simulate(output=tmp_path / name)
    xr.testing.assert_identical(gm.load_suite(tmp_path / name), plain)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_measures_only_keeps_the_measures_of_the_same_records(plain, tmp_path):
    simulate(output=tmp_path / "suite.nc", measures_only=True, periods=[1.0])
    kept, x = gm.load_suite(tmp_path / "suite.nc"), plain["acceleration"].values
    assert "time" not in kept.dims and kept["psa"].dims == ("record", "component", "period")
    np.testing.assert_array_equal(kept["pga"], np.abs(x).max(-1))
    np.testing.assert_allclose(kept["psa"][:3], gm.response_spectrum(x[:3], 0.05, [1.0]), 1e-3)
    assert kept["rotd100"].dims == ("record", "period") and kept["rotd100"].attrs["units"] == "cm/s^2"
    np.testing.assert_allclose(kept["rotd50"][-3:, 0], [exact_rotd(pair, 0.05, 1.0)[0] for pair in x[-3:]], 0.01)
    assert len(gm.export(kept, tmp_path, "table")[0].read_text().splitlines()) == 101


def test_an_interrupted_suite_goes_on_from_its_finished_parts(plain, tmp_path, monkeypatch):
    add, original, starts = suite_stores._Zarr.add, pipeline.synthesise, []

    def interrupted(self, start, *rest):
        if start == 24:
            raise KeyboardInterrupt
        add(self, start, *rest)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(suite_stores._Zarr, "add", interrupted)
        simulate(output=tmp_path / "suite.zarr")
    with pytest.raises(gm.InputError, match="unfinished"):
        gm.load_suite(tmp_path / "suite.zarr")
    with pytest.raises(gm.InputError, match="other settings"):
        simulate(output=tmp_path / "suite.zarr", measures_only=True)
    monkeypatch.setattr(pipeline, "synthesise", lambda part: starts.append(part.start) or original(part))
    simulate(output=tmp_path / "suite.zarr")
    assert starts == [24, 32, 40, 48]
    xr.testing.assert_identical(gm.load_suite(tmp_path / "suite.zarr"), plain)


@pytest.mark.slow
def test_rotated_spectra_by_site_survive_an_interruption_and_a_cluster(plain, tmp_path, monkeypatch):
    def at_sites(**delivery):
        supports = gm.Supports(
            pd.DataFrame({"station": list("ABC"), "east_m": [0, 300, 900], "north_m": 0}), "published"
        )
        return gm.simulate(
            "published", SCENARIO, 20, dt=0.05, components=2, supports=supports, delivery=gm.Delivery(**delivery)
        )

    add = suite_stores._Zarr.add

    def interrupted(self, start, *rest):
        add(self, start, *rest)
        raise KeyboardInterrupt

    delivery = {"output": tmp_path / "suite.zarr", "measures_only": True, "periods": [0.1, 1.0]}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(suite_stores._Zarr, "add", interrupted)
        at_sites(**delivery)
    at_sites(**delivery, cluster=1)
    kept, x = gm.load_suite(tmp_path / "suite.zarr"), at_sites()["acceleration"].values
    assert kept["rotd100"].dims == ("record", "site", "period")
    exact = [[[exact_rotd(pair, 0.05, period)[1] for period in (0.1, 1.0)] for pair in record] for record in x]
    np.testing.assert_allclose(kept["rotd100"], exact, 0.01)


def test_interrupted_chunks_are_not_done_again(tmp_path):
    calls = []

    def square(value):
        calls.append(value)
        return {"square": np.array(value**2)}

    runner = chunks.Runner(folder=tmp_path / "kept")
    assert any(outcome["square"] == 25 for outcome in runner.map(square, [(i,) for i in range(6)], 2))
    calls.clear()
    assert [outcome["square"] for outcome in runner.map(square, [(i,) for i in range(10)], 2)] == [
        i**2 for i in range(10)
    ]
    runner.clear()
    assert sorted(calls) == [6, 7, 8, 9] and not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_cluster_survives_a_killed_worker_and_fits_as_one_process_does(plain, tmp_path):
    import psutil

    def listening():
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        return {own.laddr for process in family for own in process.net_connections() if own.status == "LISTEN"}

    before = listening()  # other libraries may have sockets of their own
    with connected(2) as client:
        assert {address.ip for address in listening() - before} == {"127.0.0.1"}
        victim, killed = next(iter(client.run(os.getpid).values())), threading.Event()

        def kill_in_mid_run():
            deadline = time.monotonic() + 200
            while not (tmp_path / "suite.zarr.partial" / "part-0.npz").exists() and time.monotonic() < deadline:
                time.sleep(0.002)
            os.kill(victim, signal.SIGKILL)
            killed.set()

        threading.Thread(target=kill_in_mid_run, daemon=True).start()
        simulate(output=tmp_path / "suite.zarr", cluster=client.scheduler.address)
        assert killed.is_set()
        xr.testing.assert_identical(gm.load_suite(tmp_path / "suite.zarr"), plain)

        records = [
            gm.Record(x[:npts], 0.05)
            for x, npts in zip(plain["acceleration"].values[:10, 0], plain["npts"].values, strict=False)
        ]
        xr.testing.assert_allclose(gm.fit(records, cluster=client).table, gm.fit(records).table, rtol=1e-9)


@pytest.mark.slow
def test_batches_and_chains_use_every_device(tmp_path):
    program = """
import jax, numpy as np, numpyro, bayes_gm as gm
from bayes_gm.inference.sampling import Sampler
from bayes_gm.workflows.simulation.steps import synthesise

seen = set()
def watched(batch, devices):
    def run(*arguments, **options):
        found = batch(*arguments, **options)
        assert len(found["acceleration"].devices()) == devices  # in one program
        seen.update(found["acceleration"].devices())
        return found
    return run
synthesise._simulate_batch = watched(synthesise._simulate_batch, 1)
synthesise._simulate_sharded = watched(synthesise._simulate_sharded, 3)

sampler = Sampler(lambda: numpyro.sample("x", numpyro.distributions.Normal()))
chains = gm.Chains(3, 10, 10)
kernel = sampler._kernel(chains)
def watched_step(*arguments):
    state, row = kernel.step(*arguments)
    seen.update(row.devices())
    return state, row
sampler._kernel = lambda chains: kernel._replace(step=watched_step)

within = lambda share: lambda x, y: abs(x - y).max() < share * abs(y).max()
correlated = lambda x, y: np.corrcoef(x.ravel(), y.ravel())[0, 1] > 0.95
target = gm.KanaiTajimi(100.0, 1.0, 2.0, 1.0, 2.0, 0.5)
# A sharded program rounds in its own way. The spectral representation and IPAC's ranks show that most.
for work, are_alike in (
    (lambda: gm.simulate(None, gm.Scenario(5.0, 8.0, 500.0), 5, dt=0.05, components=2)["acceleration"].values, within(1e-4)),
    (lambda: gm.simulate_like(target, 110)["acceleration"].values, within(1e-3)),
    (lambda: gm.simulate_like(target, 5, dt=0.05, marginal="ggd:1.5")["acceleration"].values, correlated),
    (lambda: sampler.sample(chains=chains).values["x"], np.array_equal),
):
    spread = work()
    assert len(seen) == 3, seen
    seen.clear()
    with jax.default_device(jax.devices()[1]):
        assert are_alike(work(), spread) and seen == {jax.devices()[1]}
    seen.clear()
"""
    flags = os.environ.get("XLA_FLAGS", "") + " --xla_force_host_platform_device_count=3"
    done = subprocess.run(
        [sys.executable, "-c", program], env=os.environ | {"XLA_FLAGS": flags}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_a_traced_program_is_kept_and_a_damaged_one_is_made_again(tmp_path, monkeypatch):
    from bayes_gm.workflows.execution.traced import kept_jit

    monkeypatch.setenv("BAYES_GM_CACHE", str(tmp_path))
    traced = []

    def scale(x, *, by):
        traced.append(by)
        return {"y": by * x}

    for by in (2, 2, 3):
        assert kept_jit(scale)(np.ones(1), by=by)["y"] == by
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:-9])
    assert kept_jit(scale)(np.ones(1), by=2)["y"] == 2 and traced == [2, 3, 2]
