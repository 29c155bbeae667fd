"""Run compiled calls on every core and device. XLA releases the GIL, and does not fill the cores with one small call."""

import ctypes
import math
import os
import platform
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import cache, partial
from itertools import cycle
from typing import TypeVar

import jax
import numpy as np
from threadpoolctl import ThreadpoolController

from bayes_gm.forks import refuse_forked_process as refuse_forked_process
from bayes_gm.jax_settings import standard_settings

Item = TypeVar("Item")
Result = TypeVar("Result")

_ALONE = threading.Lock()
_LARGEST_KEPT_BYTES = 30 * 2**20  # just under the most that glibc adapts to
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # of malloc.h
_ALIGNMENT = 64  # in bytes; XLA takes over a NumPy array so aligned without a copy


def core_count() -> int:
    """The cores that this process may use, or ``BAYES_GM_THREADS``."""
    given = os.environ.get("BAYES_GM_THREADS", "")
    if given.isdigit() and int(given):
        return int(given)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For NumPy work on small matrices, which BLAS's own threads slow many times over.

    The limit is the whole process's, so enter it in the thread that starts the others.
    """
    _keep_freed_memory()
    with _blas().limit(limits=1, user_api="blas"):
        yield


@cache
def _keep_freed_memory() -> None:
    """glibc gives large blocks back to the system until it has seen a larger one freed, and each return costs page faults.

    Dask turns that adapting off in its workers, which doubles their time. There the limits are set as it would set them.
    """
    np.empty(_LARGEST_KEPT_BYTES, np.uint8)
    if "MALLOC_TRIM_THRESHOLD_" in os.environ and "distributed" in sys.modules and platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_KEPT_BYTES)
        mallopt(_M_TRIM_THRESHOLD, 2 * _LARGEST_KEPT_BYTES)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


def has_one_cpu() -> bool:
    """Whether JAX has no other device. Work that NumPy does better then need not go through JAX."""
    return [device.platform for device in jax.local_devices()] == ["cpu"]


def sharing_devices(alone: bool = False) -> tuple[jax.Device, ...]:
    """Those among which a batch is divided: only the default device, if one is set. ``alone`` is as in `in_threads`."""
    if chosen := jax.config.jax_default_device:  # type: ignore[attr-defined]
        return (chosen,)
    devices = tuple(jax.local_devices())
    return devices[:1] if alone and jax.default_backend() == "cpu" else devices


def in_threads(
    work: Callable[[Item], Result], items: Iterable[Item], *, x64: bool, alone: bool = False
) -> Iterator[Result]:
    """``map``, in order, with only a few results held ahead. The items take JAX's local devices in turn.

    On the CPU, work with batched LAPACK calls must run ``alone``. Each such call waits for XLA's other threads, so
    as many at once as there are cores would wait for ever.
    """
    refuse_forked_process()
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    devices = sharing_devices()
    precision = jax.config.jax_default_matmul_precision  # type: ignore[attr-defined]
    alone = alone and jax.default_backend() == "cpu"

    def run(item: Item, device: jax.Device) -> Result:
        # With one device, naming it would only make JAX trace each function again.
        placed = jax.default_device(device) if chosen or len(devices) > 1 else nullcontext()
        with (
            standard_settings(x64=x64),
            jax.default_matmul_precision(precision),
            placed,
            _ALONE if alone else nullcontext(),
        ):
            return work(item)

    threads = 1 if alone else max(core_count(), len(devices))
    pool = ThreadPoolExecutor(threads)
    pending: deque[Future[Result]] = deque()
    try:
        for item, device in zip(items, cycle(devices)):
            pending.append(pool.submit(run, item, device))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def is_ready_on_cpu(array: jax.Array, *others: object) -> bool:
    """Whether none is being traced, and ``array`` lies on one CPU device."""
    if any(isinstance(value, jax.core.Tracer) for value in (array, *others)):
        return False
    return [device.platform for device in array.devices()] == ["cpu"]


def fill_in_threads(
    fill: Callable[[np.ndarray, Item], None], items: Iterable[Item], shape: tuple[int, ...], like: jax.Array
) -> jax.Array:
    """An array with the dtype and CPU device of ``like``, of which ``fill(array, item)`` writes each item's part.

    NumPy asks Linux for huge pages and XLA does not, so XLA takes three times as long to first touch a large array.
    """
    (device,) = like.devices()
    size = math.prod(shape) * like.dtype.itemsize
    memory = np.empty(size + _ALIGNMENT, np.uint8)
    start = -memory.ctypes.data % _ALIGNMENT
    array = memory[start : start + size].view(like.dtype).reshape(shape)
    with jax.default_device(device):
        list(in_threads(partial(fill, array), items, x64=jax.config.jax_enable_x64))  # type: ignore[attr-defined]
        return jax.device_put(array, device if like.committed else None, may_alias=True)


def one_ahead(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """``map``, which works on the next item while the caller uses a result. The work runs in float32."""
    refuse_forked_process()
    items = iter(items)
    device = jax.config.jax_default_device  # type: ignore[attr-defined]
    precision = jax.config.jax_default_matmul_precision  # type: ignore[attr-defined]

    def run(item: Item) -> Result:
        placed = jax.default_device(device) if device else nullcontext()
        with standard_settings(x64=False), jax.default_matmul_precision(precision), placed:
            return work(item)

    with ThreadPoolExecutor(1) as pool:
        running = None
        for item in items:
            result: list[Result] = [running.result()] if running else []
            running = pool.submit(run, item)
            yield from result
        if running:
            yield running.result()
