import numpy as np
import pytest

from bayes_gm.inference.hierarchy.texture import TextureEvidence, texture_posterior
from bayes_gm.spectra.texture_grid import BANDS, PARTS, SIZE

RECORDS, NOISE_SD = 1500, 0.3
SHARED, OWN = np.zeros((2, SIZE))
SHARED[PARTS.spectrum] = 0.4 * np.cos(np.arange(len(BANDS)) / 3)
OWN[PARTS.intervals] = 0.25
MEAN, SLOPE = np.linspace(-0.5, 0.5, SIZE), np.linspace(0.2, 0, SIZE)


@pytest.fixture(scope="module")
def evidence():
    """Records and twins both carry the noise of phases, with a bias. Only the records have the texture."""
    random, record = np.random.default_rng(0), np.arange(2 * RECORDS) // 2
    traits = random.normal(size=(RECORDS, 2))[record]
    texture = MEAN + traits[:, :1] * SLOPE
    texture += random.normal(size=(RECORDS, 1))[record] * SHARED + random.normal(size=(len(record), 1)) * OWN
    of_record, of_twin = -0.2 + NOISE_SD * random.normal(size=(2, len(record), SIZE))
    residual = texture + of_record
    residual[::3, PARTS.spectrum.start] = np.nan
    zeros = np.zeros_like(residual)
    return TextureEvidence(
        traits, residual, of_twin, zeros, residual[:, PARTS.spectrum], zeros[:, 0], record // 5, record
    )


def test_the_texture_is_recovered_without_the_scatter_of_phases(evidence):
    found = texture_posterior(evidence).averaged()
    np.testing.assert_allclose(found.intercept[0], MEAN + found.typical[0] * SLOPE, atol=0.045)  # 4 standard errors
    np.testing.assert_allclose(found.slopes[0], [SLOPE, 0 * SLOPE], atol=0.045)
    for factor, direction in ((found.record_factor[0], SHARED), (found.component_factor[0], OWN)):
        covariance = factor @ factor.T
        unit = direction / np.linalg.norm(direction)
        assert unit @ covariance @ unit == pytest.approx(direction @ direction, rel=0.12)
        assert np.trace(covariance) - unit @ covariance @ unit < 0.05 * SIZE * NOISE_SD**2


def test_the_posterior_is_as_wide_as_the_sampling_error(evidence):
    drift = texture_posterior(evidence, draws=32).intercept[:, PARTS.drift]
    assert drift.std(0).mean() == pytest.approx(NOISE_SD * np.sqrt(2 / (2 * RECORDS)), rel=0.2)
