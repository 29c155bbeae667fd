import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
import xarray as xr
from scipy import stats

import bayes_gm as gm
from bayes_gm.inference.diagnostics import diagnose
from bayes_gm.inference.hierarchy.posterior import draws_dataset
from bayes_gm.inference.sampling import Sampler
from bayes_gm.io.stores.checkpoints import read_checkpoint, write_checkpoint

COUNTS = np.array([[3, 0], [5, 1], [4, 0]])
CHAINS = gm.Chains(chains=2, warmup=150, draws=1500)


def poisson_model(counts):
    numpyro.sample("counts", dist.Poisson(numpyro.sample("rate", dist.Gamma(2, 1).expand((2,)))), obs=counts)


@pytest.fixture(scope="module")
def sampler():
    return Sampler(poisson_model)


def test_draws_follow_the_conjugate_posterior(sampler):
    draws = sampler.sample(COUNTS, chains=CHAINS)
    statistics = draws_dataset({name: ((), values) for name, values in draws.statistics.items()})
    found = diagnose(draws_dataset({"rate": (("cell",), draws.values["rate"])}), statistics)
    assert found.converged and found.verdict.startswith("Converged")
    uniform = stats.gamma(2 + COUNTS.sum(0), scale=1 / 4).cdf(draws.values["rate"])
    for p in (0.05, 0.5, 0.95):
        np.testing.assert_allclose((uniform < p).mean((0, 1)), p, atol=4 * np.sqrt(p * (1 - p) / found.ess_tail))


def test_a_resumed_run_equals_an_unbroken_one(sampler, tmp_path):
    chains, path = gm.Chains(chains=2, warmup=150, draws=100), tmp_path / "state"

    def interrupt(snapshot, steps):
        write_checkpoint(path, "run", snapshot)
        if steps > 350:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sampler.sample(COUNTS, chains=chains, on_segment=interrupt)
    steps = []
    resumed = sampler.sample(
        COUNTS, chains=chains, resume=read_checkpoint(path, "run"), on_segment=lambda _, n: steps.append(n)
    )
    assert steps == [450, 500]
    np.testing.assert_array_equal(resumed.values["rate"], sampler.sample(COUNTS, chains=chains).values["rate"])
    with pytest.warns(gm.GroundMotionWarning, match="other data"):
        assert read_checkpoint(path, "another run") is None
    path.write_bytes(path.read_bytes()[:200])
    with pytest.warns(gm.GroundMotionWarning, match="damaged"):
        assert read_checkpoint(path, "run") is None


@pytest.mark.parametrize(
    ("offset", "diverged", "words"), [(1, 0, "do not yet agree"), (np.nan, 0, "agree"), (0, 1, "diverged")]
)
def test_the_verdict_names_the_fault(offset, diverged, words):
    values = np.random.default_rng(0).normal(size=(2, 1000)) + np.array([[0], [offset]])
    found = diagnose(draws_dataset({"x": ((), values)}), xr.Dataset({"diverging": diverged}))
    assert not found.converged
    assert words in found.verdict
