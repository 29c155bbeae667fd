"""Run chunks of work on a Dask cluster. Inputs and results travel through the client, so workers need no shared disk."""

import logging
import numbers
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from bayes_gm._version import __version__
from bayes_gm.errors import InputError, import_extra
from bayes_gm.jax_settings import standard_settings
from bayes_gm.threads import core_count, refuse_forked_process
from bayes_gm.workflows.checks import check_count

Item = TypeVar("Item")
Result = TypeVar("Result")
Cluster = Any  # a number of local workers, a scheduler's address, or a distributed.Client


@contextmanager
def connected(cluster: Cluster) -> Iterator[Any]:
    """A client, or None for no cluster. One that the caller gave stays open."""
    refuse_forked_process()
    if cluster is None or hasattr(cluster, "submit"):
        yield cluster
        return
    distributed = import_extra("distributed", "dask")
    if isinstance(cluster, numbers.Integral):
        check_count("workers", cluster, 1, 512)
        # Dask's defaults would serve its dashboard on every interface.
        local = distributed.LocalCluster(
            n_workers=cluster, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False}, memory_limit=None, silence_logs=logging.CRITICAL,
            env={"BAYES_GM_THREADS": str(max(core_count() // int(cluster), 1))},
        )  # fmt: skip
        with local, distributed.Client(local, set_as_default=False) as client:
            yield client
        return
    try:
        client = distributed.Client(str(cluster), timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = " ".join(str(error).split())[:100]
        raise InputError(
            f"{cluster}: no Dask scheduler answers ({cause}); give an address like tcp://HOST:8786"
        ) from None
    with client:
        yield client


def on_cluster(client: Any, work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """``map``, in order, with a few items in flight for each worker. Dask repeats what a dead worker leaves."""
    distributed = import_extra("distributed", "dask")

    def version() -> str | None:
        try:
            return __import__("bayes_gm").__version__
        except ImportError:
            return None

    try:
        client.wait_for_workers(1, timeout=300)
    except TimeoutError:
        raise InputError("the Dask scheduler has had no workers for five minutes: start some") from None
    if others := set(client.run(version).values()) - {__version__}:
        raise InputError(
            f"a worker has bayes-gm {others.pop() or 'missing'}, not {__version__}: install the same version"
        )
    pending: deque[Any] = deque()
    try:
        for item in items:
            pending.append(client.submit(_opened, _Sealed(work, item), pure=False))
            if len(pending) > 2 * max(sum(client.nthreads().values()), 1):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except distributed.KilledWorker:
        raise InputError(
            "workers keep dying on one chunk: give them more memory, and run the same command again"
        ) from None
    finally:
        client.cancel(list(pending))


class _Sealed:
    """Dask would search lists and tuples for tasks of its own."""

    def __init__(self, work: Callable[[Any], Any], item: Any) -> None:
        self.work, self.item = work, item


@standard_settings(x64=False)  # a worker has settings of its own
def _opened(task: _Sealed) -> Any:
    return task.work(task.item)
