"""Run compiled calls on every core. XLA releases the GIL, and does not fill the cores with one small call."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import jax

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_threads(
    work: Callable[[Item], Result], items: Iterable[Item], *, x64: bool, alone: bool = False
) -> Iterator[Result]:
    """``map``, in order, with only a few results held ahead. JAX's precision is set in each thread.

    Work with batched LAPACK calls must run ``alone``. Each such call waits for XLA's other threads, so as many at
    once as there are cores would wait for ever.
    """

    def run(item: Item) -> Result:
        with jax.enable_x64(x64):
            return work(item)

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    pool = ThreadPoolExecutor(1 if alone else cores)
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(run, item))
            if len(pending) > 2 * cores:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
