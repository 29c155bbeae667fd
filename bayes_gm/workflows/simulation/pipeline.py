"""The one path of a simulation. `simulate`, `simulate_like` and `simulate_observed` each parse a `Request` for it."""

from functools import partial

import xarray as xr

from bayes_gm.jax_settings import standard_settings
from bayes_gm.threads import one_blas_thread
from bayes_gm.workflows.execution.cluster import connected, map_ahead
from bayes_gm.workflows.execution.progress import progress_bar
from bayes_gm.workflows.simulation.request import Request
from bayes_gm.workflows.simulation.shortfalls import warn_of_shortfalls
from bayes_gm.workflows.simulation.steps.draw import draw
from bayes_gm.workflows.simulation.steps.measure import MeasuredPart, measure
from bayes_gm.workflows.simulation.steps.split import Part, split
from bayes_gm.workflows.simulation.steps.store import storing
from bayes_gm.workflows.simulation.steps.synthesise import synthesise


@standard_settings(x64=False)
@one_blas_thread()
def run(request: Request, warns: bool = True) -> xr.Dataset:
    """Draw all records' parameters first; then synthesise, measure and store the records part by part."""
    options, delivery = request.options, request.options.delivery
    work = partial(_simulate_part, periods=delivery.measured_periods)

    with connected(delivery.cluster) as client:
        drawn = draw(request, client)
        with storing(drawn, delivery, request.attrs) as store:
            remaining = store.resume(split(drawn, options))
            with progress_bar("Simulating records", drawn.axes.records, options.progress) as show_progress:
                for measured in map_ahead(client, work, remaining):
                    store.add(measured)
                    show_progress(store.records_done)
            suite = store.close()

    if warns:
        warn_of_shortfalls(suite)
    return suite


def _simulate_part(part: Part, periods: tuple[float, ...] | None) -> MeasuredPart:
    """What a worker does."""
    return measure(synthesise(part), periods)
