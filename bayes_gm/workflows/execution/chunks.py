"""Work on many records in chunks: in threads or on a cluster, keeping finished chunks for a run that is interrupted."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

from bayes_gm._version import __version__
from bayes_gm.io.atomic import writing_errors
from bayes_gm.io.stores.checkpoints import read_checkpoint, write_checkpoint
from bayes_gm.jax_settings import standard_settings
from bayes_gm.results.provenance import array_hash
from bayes_gm.threads import in_threads
from bayes_gm.workflows.execution.cluster import Client, on_cluster

Outcome = dict[str, np.ndarray]


class _Chunk(NamedTuple):
    """``run`` identifies its items. ``outcomes`` is None unless an earlier run kept them."""

    run: str
    outcomes: list[Outcome] | None


@dataclass(frozen=True)
class Runner:
    """``client`` is a Dask client, and ``folder`` keeps the finished chunks."""

    client: Client | None = None
    folder: Path | None = None

    def map(self, work: Callable[..., Outcome], items: Iterable[tuple], size: int = 8) -> Iterator[Outcome]:
        """``work(*item)`` in float64, in order. An item is a pytree of arrays, numbers and text, which identifies it."""
        queue: deque[_Chunk] = deque()  # the chunks that are taken from the items and not yet given out

        def unfinished() -> Iterator[list[tuple]]:
            remaining = iter(items)
            while batch := list(islice(remaining, size)):
                run = array_hash(__version__, work.__name__, *jax.tree.leaves(batch)) if self.folder else ""
                kept = self._read(run)
                queue.append(_Chunk(run, kept))
                if kept is None:
                    yield batch

        def kept_at_front() -> Iterator[Outcome]:
            while queue and queue[0].outcomes is not None:
                yield from queue.popleft().outcomes or []

        work_on_chunk = partial(_work_on_chunk, work)
        if self.client:
            results = on_cluster(self.client, work_on_chunk, unfinished())
        else:
            results = in_threads(work_on_chunk, unfinished(), x64=True)
        for outcomes in results:
            yield from kept_at_front()
            self._write(queue.popleft().run, outcomes)
            yield from outcomes
        yield from kept_at_front()

    def clear(self) -> None:
        """Remove the kept chunks."""
        if self.folder and self.folder.is_dir():
            for path in self.folder.glob("chunk-*.npz"):
                path.unlink()
            if not any(self.folder.iterdir()):
                self.folder.rmdir()

    def _read(self, run: str) -> list[Outcome] | None:
        flat = read_checkpoint(self.folder / f"chunk-{run}.npz", run) if self.folder else None
        if not flat:
            return None
        outcomes: dict[str, Outcome] = {}
        for key, values in flat.items():
            if "/" in key:
                number, name = key.split("/")
                outcomes.setdefault(number, {})[name] = values
        return list(outcomes.values())

    def _write(self, run: str, outcomes: list[Outcome]) -> None:
        if not self.folder:
            return
        with writing_errors(self.folder):
            self.folder.mkdir(exist_ok=True)
        flat: Outcome = {}
        for number, outcome in enumerate(outcomes):
            flat |= {f"{number}/{name}": values for name, values in outcome.items()}
        write_checkpoint(self.folder / f"chunk-{run}.npz", run, flat)


def _work_on_chunk(work: Callable[..., Outcome], chunk: list[tuple]) -> list[Outcome]:
    with standard_settings(x64=True):  # a worker does not inherit the setting
        return [work(*item) for item in chunk]
