"""Timing that keeps compilation apart."""

import time
from collections.abc import Callable
from typing import Any

import jax


def seconds(call: Callable[[], Any]) -> float:
    start = time.perf_counter()
    jax.block_until_ready(call())
    return time.perf_counter() - start


def side_by_side(ours: Callable[[], Any], peer: Callable[[], Any], peer_repeats: float = 1, rounds: int = 5) -> dict:
    """The best time of each, taken in turns. The peer's is scaled up if it does only a part of the work."""
    first, _ = seconds(ours), seconds(peer)
    best, peers = (min(times) for times in zip(*((seconds(ours), seconds(peer)) for _ in range(rounds)), strict=True))
    return {"ours_s": best, "peer_s": peers * peer_repeats, "compile_s": max(first - best, 0)}
