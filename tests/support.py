"""What several test modules share."""

import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import xarray as xr

import bayes_gm as gm
from bayes_gm.inference.hierarchy.posterior import table_design
from bayes_gm.inference.hierarchy.replication import prior_draws
from bayes_gm.measures.time_frequency import density_per_power
from bayes_gm.population.links import get_link
from bayes_gm.results.provenance import provenance

FIXTURES = Path(__file__).parent / "fixtures" / "format_1"
WORKED = gm.TFPSD(5287.0, 19.85, 0.85, 1.33, 2.34, 1.90, 13.70, 3.45, 0.98, 0.91)
SHORT = gm.TFPSD(900.0, 4.0, 0.6, 1.2, 3.0, 1.5, 7.0, 2.5, 0.8, 0.7)


def keys(count, seed=0):
    return jax.random.split(jax.random.key(seed), count)


def single(tree):
    return jax.tree.map(np.float32, tree)


def assert_gradient(function, point, rtol=1e-5, step=1e-6):
    """The gradient of a scalar function of a vector is finite, and agrees with central differences."""
    point = np.asarray(point, float)
    both = jax.jit(jax.value_and_grad(function))
    gradient = np.asarray(both(point)[1])
    steps = step * np.maximum(np.abs(point), 1)
    differences = np.array([(both(point + h)[0] - both(point - h)[0]) / (2 * h.sum()) for h in np.diag(steps)])
    assert np.isfinite(gradient).all()
    np.testing.assert_allclose(gradient * steps, differences * steps, rtol, rtol * np.abs(differences * steps).max())


def spectrum_error(records, target, dt):
    """The relative L1 distance between the records' mean TFPSD and the target."""
    voices = gm.Voices(records.shape[-1], 12)
    powers = jax.jit(lambda x: [(abs(rows) ** 2).mean(0) for rows in voices.forward(x)])(records)
    span, error, total = records.shape[-1] * dt, 0, 0
    for group, power in zip(voices.groups, powers, strict=True):
        frequencies = jax.numpy.asarray(group.centres / span)
        wanted = np.asarray(
            jax.jit(type(target).density)(target, frequencies[:, None], np.arange(group.times) / group.times * span)
        )
        weights = np.diff(group.edges)[:, None] / group.times
        error += np.sum(np.abs(power * density_per_power(frequencies)[:, None] - wanted) * weights)
        total += np.sum(wanted * weights)
    return float(error / total)


def standardised(records, target, dt, above=0.2):
    """x / sigma(t), where sigma is above a share of its peak."""
    sigma = np.sqrt(np.asarray(target.variance(np.arange(records.shape[-1]) * dt)))
    strong = sigma > above * sigma.max()
    return np.asarray(records, float)[..., strong] / sigma[strong]


def kurtosis(values):
    return np.mean(values**4) / np.mean(values**2) ** 2


def synthetic_fits(parameters, hierarchy, events=12, seed=0):
    """Fits of three two-component records an event, drawn from the hierarchy by plain NumPy."""

    random, link = np.random.default_rng(seed), get_link(hierarchy.link)
    fit = np.arange(6 * events)
    groups = {"event": fit // 6, "record": fit // 2, "component": fit}
    columns = {
        "file": np.char.add("file", fit.astype(str)),
        "event_id": np.char.add("quake", groups["event"].astype(str)),
        "record_id": groups["record"].astype(str),
        "station": (groups["record"] % 7).astype(str),
        "mechanism": np.full(len(fit), "strike-slip"),
        "flags": np.full(len(fit), ""),
        "magnitude": random.uniform(5, 7.5, events)[groups["event"]],
        "rrup_km": np.exp(random.uniform(2.5, 5, 3 * events))[groups["record"]],
        "vs30_m_s": random.uniform(200, 800, 3 * events)[groups["record"]],
        "raw_ln_shape": np.full(len(fit), 0.7),
        "ln_shape": np.log(1.6) + 0.1 * np.cos(fit),
        "ln_shape_error": np.full(len(fit), 0.05),
        **{f"recorded_{name}": np.exp(random.normal(3, 1, len(fit))) for name in ("pga", "energy", "duration")},
    }
    attrs = {"link": link.name, "estimator": "quasi-likelihood"}
    table = xr.Dataset({name: ("fit", v) for name, v in columns.items()}, {"parameter": list(link.names)}, attrs)
    sd = random.uniform(0.03, 0.2, 3 * events)[groups["record"], None]
    estimates = table_design(table, hierarchy) @ parameters.coefficients + sd * random.normal(
        size=(len(fit), link.size)
    )
    for level, group in groups.items():
        estimates += random.multivariate_normal(np.zeros(link.size), parameters.covariances[level], len(fit))[group]
    table["estimate"] = ("fit", "parameter"), estimates
    table["sampling_covariance"] = ("fit", "parameter", "other"), sd[..., None] ** 2 * np.eye(link.size)
    return gm.Fit(table, provenance("fits", seed, {}))


def prior_truths(hierarchy, count):
    """Independent draws of the hierarchy's prior."""

    draws = prior_draws(jax.random.key(1), *gm.model_arguments(None, hierarchy), count)
    return [jax.tree.map(lambda values, i=i: values[i], draws) for i in range(count)]


BRIDGE_TARGET = gm.TFPSD(30866.0, 15.44, 1.5, 1.25, 8.425, 2.786, 11.061, 1.964, 0.996, 0.979)  # Cui (2020), Table 5.2
BRIDGE = gm.Layout(np.c_[[0.0, 30, 80, 180, 330, 430, 480, 510], np.zeros(8)], 2500.0)


def coherence_errors(x, dt, target, layout, coherence, intensities):
    """Ensemble coherence less the model's, by (frequency from 0.5 to 15 Hz, pair), where the intensity is in a range."""
    npts, f = x.shape[-1], np.fft.rfftfreq(x.shape[-1], dt)
    spectra = np.fft.rfft(x) * np.exp(2j * np.pi * f * np.asarray(layout.delays)[:, None])
    sigma = np.sqrt(np.asarray(target.variance(np.arange(0, npts, 8) * dt)))
    intensity, pairs, errors = sigma / sigma.max(), np.triu_indices(x.shape[1], 1), []
    chosen = (intensity > intensities[0]) & (intensity <= intensities[1])
    for centre in np.geomspace(0.5, 15, 8):
        voice = np.fft.ifft(np.complex64(spectra * np.exp(-2 * (np.pi * (f / centre - 1)) ** 2)), npts)[..., ::8][
            ..., chosen
        ]
        voice /= np.sqrt(np.mean(np.abs(voice) ** 2, (0, 1)))
        cross = np.einsum("nit,njt->ij", voice, voice.conj(), optimize=True)
        found = np.abs(cross) / np.sqrt(np.outer(np.diag(cross), np.diag(cross)).real)
        wanted = np.mean(coherence(centre, intensity[chosen, None, None], layout.distances), 0)
        errors.append((found - wanted)[pairs])
    return np.array(errors)


def run_alone(code):
    """The peak GB of a new process, then the numbers that it prints. ``ru_maxrss`` would inherit this process's peak."""
    code += "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    *printed, peak = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.split()
    return int(peak) / 2**20, *map(float, printed)
