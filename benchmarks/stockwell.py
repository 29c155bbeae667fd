"""The dense S-transform beside the stockwell package, which returns twice ours and differs near Nyquist."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import jax
import numpy as np
from stockwell import st

import bayes_gm as gm
from benchmarks.timing import NPTS, Row, side_by_side


def run() -> Iterator[Row]:
    x = np.random.default_rng(0).normal(size=NPTS)
    for dtype, jitted in product((np.float32, np.float64), (False, True)):
        with jax.enable_x64(dtype == np.float64):
            call = partial(jax.jit(gm.stockwell) if jitted else gm.stockwell, x.astype(dtype))
            times = side_by_side(call, lambda: st.st(x), rounds=40)
            ours, theirs = np.asarray(call())[1:800], st.st(x)[1:800] / 2
        accuracy = f"{np.abs(ours - theirs).max() / np.abs(theirs).max():.0e} apart"
        yield Row(
            "The same inside `jit`" if jitted else f"Dense S-transform, {dtype.__name__}", "stockwell", times, accuracy
        )
