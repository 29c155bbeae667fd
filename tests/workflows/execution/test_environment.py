"""JAX's settings, caches, forks, the home folder and URLs."""

import os
import subprocess
import sys
import zlib
from contextlib import ExitStack

import jax
import numpy as np
import pytest
import xarray as xr
from support import FIXTURES

import bayes_gm as gm
from bayes_gm.cli.main import run
from bayes_gm.workflows.execution import cache_folder
from bayes_gm.workflows.execution.traced import kept_jit

SCENARIO = gm.Scenario(6.0, 20.0, 400.0)


def python(program, **variables):
    inherited = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    done = subprocess.run(
        [sys.executable, "-c", program], env=inherited | variables, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done


def test_a_seed_gives_the_same_records_under_any_setting():
    with jax.enable_x64(False):
        expected = gm.simulate("published", SCENARIO, 2, seed=3, dt=0.02)
    with ExitStack() as stack:
        stack.enter_context(jax.default_prng_impl("rbg"))
        stack.enter_context(jax.numpy_rank_promotion("raise"))
        stack.enter_context(jax.numpy_dtype_promotion("strict"))
        for name, value in {"jax_threefry_partitionable": False, "jax_random_seed_offset": 5}.items():
            stack.callback(jax.config.update, name, jax.config.values[name])
            jax.config.update(name, value)
        before = jax.config.values
        xr.testing.assert_identical(gm.simulate("published", SCENARIO, 2, seed=3, dt=0.02), expected)
        assert jax.config.values == before


def test_a_kept_program_follows_the_live_settings(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYES_GM_CACHE", str(tmp_path))

    def noise(seed):
        return {"bits": jax.random.bits(jax.random.key(seed), (4,))}

    kept = kept_jit(noise)
    for generator, partitionable in [("threefry2x32", False), ("threefry2x32", True), ("rbg", True)]:
        with jax.default_prng_impl(generator), jax.threefry_partitionable(partitionable):
            for function in (kept, kept_jit(noise)):  # from memory, and from disk
                np.testing.assert_array_equal(function(1)["bits"], noise(1)["bits"])


def test_a_truncated_entry_is_compiled_again_though_jax_was_imported_first(tmp_path):
    program = f"import jax, bayes_gm as gm; gm.compile_quickly({str(tmp_path)!r}); jax.jit(lambda x: 2 * x)(1.0)"
    python(program)
    (entry,) = tmp_path.glob("*-cache")
    cache_folder.drop_damaged(tmp_path)
    truncated = entry.read_bytes()[:-20]
    entry.write_bytes(truncated)
    assert "Error reading" not in python(program).stderr
    assert len(entry.read_bytes()) > len(truncated)


def test_the_cache_keeps_its_newest_entries_and_other_files(tmp_path, monkeypatch):
    content = zlib.compress(b"program")
    monkeypatch.setattr(cache_folder, "MOST_CACHE_BYTES", 2 * len(content))
    for age, name in enumerate(["new-cache", "traced-new", "traced-old", "old-cache", "notes.txt"]):
        (tmp_path / name).write_bytes(content)
        os.utime(tmp_path / name, (100 - age, 100 - age))
    cache_folder.trim(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"new-cache", "traced-new", "notes.txt"}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")
def test_a_forked_worker_is_refused_only_after_jax_has_started():
    program = """
import multiprocessing, jax

def work():
    from bayes_gm.threads import in_threads
    try:
        return list(in_threads(lambda x: int(jax.numpy.abs(x)), [-1], x64=False))
    except ValueError as error:
        return "spawn" in str(error)

def forked():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply_async(work).get(120)

early = forked()
jax.numpy.ones(2).block_until_ready()
print(early, forked(), work(), forked())  # the package is imported in the parent only by `work`
"""
    assert python(program).stdout.split() == ["[1]", "True", "[1]", "True"]


def test_arviz_loads_where_the_home_folder_cannot_be_made(tmp_path):
    (tmp_path / "file").touch()
    program = (
        "import os, bayes_gm as gm; gm.compile_quickly(); from bayes_gm.inference.arviz_versions import inference_data;"
        "inference_data({}); print(os.environ['HOME'])"
    )
    home = str(tmp_path / "file" / "home")
    assert python(program, HOME=home).stdout.strip() == home


def test_a_url_is_no_local_path(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "memory:").mkdir()
    suite = FIXTURES / "arviz0" / "suite.nc"
    uses = [
        *(gm.load_suite, gm.load_model, gm.load_fit, gm.load_coherence, gm.compile_quickly),
        gm.load_model("published").save,
        lambda url: gm.save_suite(suite, url),
        lambda url: gm.export(suite, url),
        lambda url: gm.write_report(suite, url),
        lambda url: gm.calibrate(None, checkpoint=url),
        lambda url: gm.simulate("published", SCENARIO, 2, dt=0.02, delivery=gm.Delivery(output=url)),
    ]
    for use in uses:
        for url in ("memory://out", "memory://out.zarr"):
            with pytest.raises(gm.InputError, match="URL"):
                use(url)
    assert run(["export", str(suite), "-o", "memory://out"]) == 2 and "URL" in capsys.readouterr().err
    assert [path.name for path in tmp_path.rglob("*")] == ["memory:"]


@pytest.mark.parametrize(
    "counts", [{"chains": 10**6}, {"warmup": 10**9}, {"draws": 10**9}, {"draws": 1.5}, {"chains": 64, "draws": 10**5}]
)
def test_sampling_has_limits(counts):
    with pytest.raises(gm.InputError, match="at most"):
        gm.Chains(**counts)
