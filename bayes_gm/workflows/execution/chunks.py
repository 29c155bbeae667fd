"""Work on many records in chunks: in threads or on a cluster, keeping finished chunks for a run that is interrupted."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import jax
import numpy as np

from bayes_gm._version import __version__
from bayes_gm.io.atomic import writing_errors
from bayes_gm.io.stores.checkpoints import read_checkpoint, write_checkpoint
from bayes_gm.jax_settings import standard_settings
from bayes_gm.results.provenance import array_hash
from bayes_gm.threads import in_threads
from bayes_gm.workflows.execution.cluster import on_cluster

Outcome = dict[str, np.ndarray]


@dataclass(frozen=True)
class Runner:
    """``client`` is a Dask client, and ``folder`` keeps the finished chunks."""

    client: Any = None
    folder: Path | None = None

    def map(self, work: Callable[..., Outcome], items: Iterable[tuple], size: int = 8) -> Iterator[Outcome]:
        """``work(*item)`` in float64, in order. An item is a pytree of arrays, numbers and text, which identifies it."""
        queue: deque[tuple[str, list[Outcome] | None]] = deque()

        def unfinished() -> Iterator[list[tuple]]:
            remaining = iter(items)
            while chunk := list(islice(remaining, size)):
                run = array_hash(__version__, work.__name__, *jax.tree.leaves(chunk)) if self.folder else ""
                queue.append((run, self._stored(run)))
                if queue[-1][1] is None:
                    yield chunk

        def stored() -> Iterator[Outcome]:
            while queue and (outcomes := queue[0][1]) is not None:
                queue.popleft()
                yield from outcomes

        each = partial(_each, work)
        for outcomes in (
            on_cluster(self.client, each, unfinished()) if self.client else in_threads(each, unfinished(), x64=True)
        ):
            yield from stored()
            self._store(queue.popleft()[0], outcomes)
            yield from outcomes
        yield from stored()

    def clear(self) -> None:
        """Remove the kept chunks."""
        if self.folder and self.folder.is_dir():
            for path in self.folder.glob("chunk-*.npz"):
                path.unlink()
            if not any(self.folder.iterdir()):
                self.folder.rmdir()

    def _stored(self, run: str) -> list[Outcome] | None:
        if not (self.folder and (flat := read_checkpoint(self.folder / f"chunk-{run}.npz", run))):
            return None
        outcomes: dict[str, Outcome] = {}
        for key, values in flat.items():
            if "/" in key:
                number, name = key.split("/")
                outcomes.setdefault(number, {})[name] = values
        return list(outcomes.values())

    def _store(self, run: str, outcomes: list[Outcome]) -> None:
        if self.folder:
            with writing_errors(self.folder):
                self.folder.mkdir(exist_ok=True)
            flat = {f"{number}/{name}": values for number, own in enumerate(outcomes) for name, values in own.items()}
            write_checkpoint(self.folder / f"chunk-{run}.npz", run, flat)


def _each(work: Callable[..., Outcome], chunk: list[tuple]) -> list[Outcome]:
    with standard_settings(x64=True):  # a worker does not inherit the setting
        return [work(*item) for item in chunk]
