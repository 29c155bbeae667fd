"""Run chunks of work on a Dask cluster. Inputs and results travel through the client, so workers need no shared disk."""

import logging
import numbers
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Generic, TypeAlias, TypeVar, cast

from bayes_gm._version import __version__
from bayes_gm.errors import InputError, import_extra
from bayes_gm.jax_settings import standard_settings
from bayes_gm.threads import core_count, one_ahead, refuse_forked_process
from bayes_gm.workflows.checks import check_count

if TYPE_CHECKING:
    from distributed import Client, Future
else:  # Dask is optional and slow to import, yet annotations must resolve
    Client = object

Item = TypeVar("Item")
Result = TypeVar("Result")
Cluster: TypeAlias = int | str | Client | None  # a number of local workers, a scheduler's address, or a client

_MOST_WORKERS = 512
_CONNECTION_TIMEOUT_S = 15
_WORKER_TIMEOUT_S = 300
_TASKS_PER_THREAD = 2  # in flight, so that no thread waits for the client
_MOST_CAUSE_CHARACTERS = 100


@contextmanager
def connected(cluster: Cluster) -> Iterator[Client | None]:
    """A client, or None for no cluster. One that the caller gave stays open."""
    refuse_forked_process()
    if cluster is None or hasattr(cluster, "submit"):
        yield cast("Client | None", cluster)
    elif isinstance(cluster, numbers.Integral):
        with _local_client(int(cluster)) as client:
            yield client
    else:
        with _remote_client(str(cluster)) as client:
            yield client


def map_ahead(client: Client | None, work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """``map``, in order and in float32, which goes on while the caller uses a result: on the cluster, or else here."""
    return one_ahead(work, items) if client is None else on_cluster(client, work, items)


def on_cluster(client: Client, work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """``map``, in order, with a few items in flight for each worker. Dask repeats what a dead worker leaves."""
    distributed = import_extra("distributed", "dask")
    _check_workers(client)
    pending: deque[Future] = deque()
    try:
        for item in items:
            pending.append(client.submit(_run_task, _Task(work, item), pure=False))
            threads = max(sum(client.nthreads().values()), 1)
            if len(pending) > _TASKS_PER_THREAD * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except distributed.KilledWorker:
        raise InputError(
            "workers keep dying on one chunk: give them more memory, and run the same command again"
        ) from None
    finally:
        client.cancel(list(pending))


@contextmanager
def _local_client(workers: int) -> Iterator[Client]:
    distributed = import_extra("distributed", "dask")
    check_count("workers", workers, 1, _MOST_WORKERS)
    cores_per_worker = max(core_count() // workers, 1)
    cluster = distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",  # Dask's default would serve it on every interface
        scheduler_kwargs={"dashboard": False},
        memory_limit=None,
        silence_logs=logging.CRITICAL,
        env={"BAYES_GM_THREADS": str(cores_per_worker)},
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


def _remote_client(address: str) -> Client:
    distributed = import_extra("distributed", "dask")
    try:
        return distributed.Client(address, timeout=_CONNECTION_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = " ".join(str(error).split())[:_MOST_CAUSE_CHARACTERS]
        raise InputError(
            f"{address}: no Dask scheduler answers ({cause}); give an address like tcp://HOST:8786"
        ) from None


def _check_workers(client: Client) -> None:
    # A nested function travels by value, so it runs on a worker that lacks this package.
    def installed_version() -> str | None:
        try:
            return __import__("bayes_gm").__version__
        except ImportError:
            return None

    try:
        client.wait_for_workers(1, timeout=_WORKER_TIMEOUT_S)
    except TimeoutError:
        raise InputError("the Dask scheduler has had no workers for five minutes: start some") from None
    other_versions = set(client.run(installed_version).values()) - {__version__}
    if other_versions:
        version = other_versions.pop() or "missing"
        raise InputError(f"a worker has bayes-gm {version}, not {__version__}: install the same version")


class _Task(Generic[Item, Result]):
    """A plain object, since Dask would search lists, tuples and dataclasses for tasks of its own."""

    def __init__(self, work: Callable[[Item], Result], item: Item) -> None:
        self.work = work
        self.item = item


@standard_settings(x64=False)  # a worker has settings of its own
def _run_task(task: _Task[Item, Result]) -> Result:
    return task.work(task.item)
