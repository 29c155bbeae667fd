"""Simulation conditioned on recorded stations (Cui 2020, Eqs. 3-23 to 3-25)."""

from functools import partial
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float, Int, PRNGKeyArray

from bayes_gm.arrays import Scalar, as_float, ceil_divide
from bayes_gm.errors import InputError, counted
from bayes_gm.samples import takes_samples
from bayes_gm.spectra.coherence import Coherence
from bayes_gm.spectra.target import Target
from bayes_gm.synthesis.baseline import DEFAULT_CORNER_HZ, without_drift
from bayes_gm.synthesis.cells import Cells, cell_size, record_end
from bayes_gm.synthesis.layout import Layout, delayed
from bayes_gm.synthesis.multisite import CoherentField, SiteRecords, coherent_field
from bayes_gm.synthesis.tfsrm import count_passes
from bayes_gm.transforms.banded import by_band

_NUGGET = 1e-4  # keeps the solve stable where stations nearly coincide, or the matrix was repaired
_BATCH_ENTRIES = 2**21  # of the coherence matrices that are held at once


@takes_samples("observed")
@partial(jax.jit, static_argnames=("enhancement", "padding"))
def conditional_tfsrm(
    key: PRNGKeyArray,
    observed: Float[ArrayLike, "stations npts"],
    target: Target,
    layout: Layout,
    dt: Scalar,
    coherence: Coherence | None = None,
    *,
    enhancement: Literal["A", "B"] | None = "A",
    highpass: Scalar | None = DEFAULT_CORNER_HZ,
    length: Int[ArrayLike, ""] | None = None,
    padding: int | None = None,
) -> SiteRecords:
    """Simulate records at several sites, given those recorded at some of them (Cui 2020, Eqs. 3-23 to 3-25).

    A free simulation is corrected by kriging its misfit at the stations, one small solve for each cell. That has
    the conditional mean and covariance. Drift is removed only from a site's difference to its nearest station, so a
    site at a station gets its record.

    Args:
        key: A JAX random key.
        observed: The stations' accelerations in cm/s^2, shape `(stations, npts)`; or a list of `Record`.
        target: The spectrum of the motion where the wave arrives first, on the records' time base.
        layout: All sites, with the stations first.
        dt: The time step in s. With a `Record` it may be left out.
        coherence: By default the published `CuiCoherence`.
        enhancement: "A" corrects the coarse cells once, "B" three times, None never.
        highpass: The corner in Hz of the filter that removes drift; None leaves the drift in.
        length: The number of samples before the records' padding; by default all. It may be traced.
        padding: Samples added so that the end does not wrap round to the start; by default about an eighth.

    Returns:
        `acceleration` in cm/s^2, shape `(sites, npts)`, and the `repair` of `multisite_tfsrm`.
    """
    observed = as_float(observed)
    count, npts = observed.shape
    distances, delays = layout.distances, layout.delays
    if count > len(distances):
        sites = counted(len(distances), "site")
        raise InputError(f"there are {count} records for {sites}: put the stations first in the layout")
    cells = Cells(cell_size(npts, padding))
    span = cells.npts * dt
    end = record_end(npts, length, dt)

    field = coherent_field(key, target, layout, coherence, cells, dt, end, model=2, passes=count_passes(2, enhancement))
    recorded = delayed(jnp.fft.rfft(observed, cells.npts, norm="ortho"), -delays[:count], span)
    misfit = by_band(recorded - field.spectrum[:count], cells.edges, inverse=True)
    correction = _kriged(misfit, field, cells)
    nearest = distances[:, :count].argmin(1)
    at_station = distances[:, :count].min(1) == 0

    def in_time(spectrum: Array) -> Array:
        return jnp.fft.irfft(delayed(spectrum, delays, span), cells.npts, norm="ortho")[:, :npts]

    difference = in_time(field.spectrum + cells.spectrum(correction) - recorded[nearest])
    if highpass is not None:
        difference = without_drift(difference, dt, highpass, length)
    x = jnp.where(at_station[:, None], observed[nearest], in_time(recorded[nearest]) + difference)
    return SiteRecords(x, field.mixing.repair)


def _kriged(
    misfit: Complex[Array, "stations cells"], field: CoherentField, cells: Cells
) -> Complex[Array, "sites cells"]:
    """The misfit's conditional mean at every site, cell by cell."""
    stations, count = misfit.shape
    sites = len(field.spectrum)

    def krige(cell: tuple[Array, Array, Array]) -> Array:
        band, weights, values = cell
        factor = field.mixing.factor(band, weights)
        across = jnp.matmul(factor, factor[:stations].T, precision="highest")
        among = across[:stations] + _NUGGET * jnp.eye(stations, dtype=across.dtype)
        solved = jnp.linalg.solve(among, jnp.stack([values.real, values.imag], 1))
        real, imag = (across @ solved).T
        return jax.lax.complex(real, imag)

    # Equal batches: a remainder would run beside the loop, and two batched LAPACK calls at once can hang XLA.
    batches = ceil_divide(count * sites**2, _BATCH_ENTRIES)
    index = np.resize(np.arange(count), (batches, ceil_divide(count, batches)))
    by_batch = jax.lax.map(jax.vmap(krige), (cells.band[index], field.cell_weights[index], misfit.T[index]))
    return by_batch.reshape(index.size, -1)[:count].T
