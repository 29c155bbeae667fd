"""Sample the hierarchy with checkpoints, for as long as the caller asks for more."""

import time
from collections.abc import Callable, Iterator
from dataclasses import astuple
from functools import cache, partial

import jax
import numpy as np

from bayes_gm.inference.chains import Chains
from bayes_gm.inference.hierarchy.likelihood import Records
from bayes_gm.inference.hierarchy.model import hierarchy_model
from bayes_gm.inference.hierarchy.prior import Prior
from bayes_gm.inference.sampling import Draws, Sampler, Snapshot
from bayes_gm.io.paths import PathLike
from bayes_gm.io.stores.checkpoints import read_checkpoint, write_checkpoint
from bayes_gm.results.provenance import array_hash
from bayes_gm.workflows.execution.progress import progress_bar

_CHECKPOINT_S = 10.0  # between writes


@cache
def hierarchy_sampler() -> Sampler:
    """One for the process, so that it compiles once."""
    return Sampler(hierarchy_model)


def lengthening_draws(
    prior: Prior, records: Records, chains: Chains, seed: int, checkpoint: PathLike | None, progress: bool
) -> Iterator[Draws]:
    """The draws, then the same chains after each extension."""
    # Rounded, since the last bits of a refit may differ between runs.
    inputs = [np.float32(leaf) for leaf in jax.tree.leaves((prior, records))]
    run = array_hash(*inputs, seed, *astuple(chains))
    latest = read_checkpoint(checkpoint, run) if checkpoint else None
    sampler = hierarchy_sampler()
    with progress_bar("Finding the mode", None, progress and not latest):
        gaussian = None if latest else sampler.approximate(prior, records)
    saved_at = -np.inf

    def keep(report: Callable[[int], object], snapshot: Snapshot, steps: int) -> None:
        nonlocal latest, saved_at
        latest = snapshot
        if checkpoint and time.monotonic() - saved_at > _CHECKPOINT_S:
            write_checkpoint(checkpoint, run, snapshot)
            saved_at = time.monotonic()
        report(steps)

    for extension in range(chains.extensions + 1):
        longer = chains.extended(extension)
        with progress_bar("Sampling further" if latest else "Sampling", longer.steps, progress) as done:
            on_segment = partial(keep, done)
            draws = sampler.sample(
                prior, records, chains=longer, seed=seed, gaussian=gaussian, resume=latest, on_segment=on_segment
            )
        yield draws
