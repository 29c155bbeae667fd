"""JAX's primitives in NumPy. Each takes its operands, then the settings that `translation` keeps of it."""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

Axes = Sequence[int]


def _broadcast(x: np.ndarray, *, shape: Axes, broadcast_dimensions: Axes) -> np.ndarray:
    sizes = dict(zip(broadcast_dimensions, x.shape, strict=True))
    aligned = x.reshape([sizes.get(axis, 1) for axis in range(len(shape))])
    return aligned if aligned.shape == tuple(shape) else np.broadcast_to(aligned, shape)


def _divide(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Integers round towards zero."""
    return x / y if x.dtype.kind in "fc" else (x - np.fmod(x, y)) // y


def _select(which: np.ndarray, *cases: np.ndarray) -> np.ndarray:
    return np.where(which, cases[1], cases[0]) if len(cases) == 2 else np.choose(which, cases)


def _integer_power(x: np.ndarray, *, y: int) -> np.ndarray:
    product = reduce(np.multiply, [x] * abs(y)) if y else np.ones_like(x)
    return 1 / product if y < 0 else product


def _slice(x: np.ndarray, *, start_indices: Axes, limit_indices: Axes, strides: Axes | None) -> np.ndarray:
    return x[tuple(map(slice, start_indices, limit_indices, strides or [1] * x.ndim))]


def _window(starts: Sequence, sizes: Axes, shape: Axes) -> tuple[slice, ...]:
    firsts = [min(max(int(start), 0), whole - size) for start, size, whole in zip(starts, sizes, shape, strict=True)]
    return tuple(slice(first, first + size) for first, size in zip(firsts, sizes, strict=True))


def _update_window(x: np.ndarray, update: np.ndarray, *starts: np.ndarray) -> np.ndarray:
    updated = np.array(x)
    updated[_window(starts, update.shape, x.shape)] = update
    return updated


def _pad(x: np.ndarray, value: np.ndarray, *, padding_config: Sequence[Axes]) -> np.ndarray:
    """A negative width cuts, and the third of each axis goes between the elements."""
    shape, filled, kept = [], [], []
    for size, (before, after, between) in zip(x.shape, padding_config, strict=True):
        start, spread = max(before, 0), size + max(size - 1, 0) * between
        shape.append(start + spread + max(after, 0))
        filled.append(slice(start, start + spread, between + 1))
        kept.append(slice(start - before, start + spread + after))
    padded = np.full(shape, value, x.dtype)
    padded[tuple(filled)] = x
    return padded[tuple(kept)]


def _dot(x: np.ndarray, y: np.ndarray, *, dimension_numbers: Sequence[Sequence[Axes]]) -> np.ndarray:
    (x_summed, y_summed), (x_batch, y_batch) = dimension_numbers
    x_free = [axis for axis in range(x.ndim) if axis not in (*x_summed, *x_batch)]
    y_free = [axis for axis in range(y.ndim) if axis not in (*y_summed, *y_batch)]
    batch, rows, columns = ([a.shape[axis] for axis in axes] for a, axes in ((x, x_batch), (x, x_free), (y, y_free)))
    summed = int(np.prod([x.shape[axis] for axis in x_summed]))
    left = x.transpose(*x_batch, *x_free, *x_summed).reshape(*batch, -1, summed)
    right = y.transpose(*y_batch, *y_summed, *y_free).reshape(*batch, summed, -1)
    return (left @ right).reshape((*batch, *rows, *columns))


def _one_window(indices: np.ndarray, indexed: Axes, sizes: Axes, shape: Axes) -> tuple[slice, ...] | None:
    """That of a gather or a scatter at one place, if it fits. Plain slicing is many times faster."""
    given = dict(zip(indexed, indices.tolist(), strict=True))
    starts = [given.get(axis, 0) for axis in range(len(shape))]
    window = _window(starts, sizes, shape)
    return window if [part.start for part in window] == starts else None


def _gather(
    x: np.ndarray, indices: np.ndarray, *, dimension_numbers: Sequence[Axes], slice_sizes: Axes, fill: float | None
) -> np.ndarray:
    """XLA's gather. Slices that do not fit are moved to fit, or take ``fill``."""
    offset_axes, collapsed, indexed, batched, batch_axes = dimension_numbers
    batch_shape = indices.shape[:-1]
    kept = [size for axis, size in enumerate(slice_sizes) if axis not in (*collapsed, *batched)]
    if not batch_shape and (window := _one_window(indices, indexed, slice_sizes, x.shape)):
        return x[window].reshape(kept)

    windows = sliding_window_view(x, tuple(slice_sizes))
    starts: list = [0] * x.ndim
    fits = np.ones(batch_shape, bool)
    for axis, start in zip(indexed, np.moveaxis(indices, -1, 0), strict=True):
        starts[axis] = np.clip(start, 0, windows.shape[axis] - 1)
        fits &= starts[axis] == start
    for axis, batch_axis in zip(batched, batch_axes, strict=True):
        starts[axis] = np.indices(batch_shape, sparse=True)[batch_axis]

    slices = windows[tuple(starts)].reshape((*batch_shape, *kept))
    if fill is not None and not fits.all():
        slices = np.where(fits.reshape(*batch_shape, *[1] * len(kept)), slices, np.array(fill).astype(x.dtype))
    return np.moveaxis(slices, range(len(batch_shape), slices.ndim), offset_axes)


def _scatter(
    x: np.ndarray,
    indices: np.ndarray,
    updates: np.ndarray,
    *,
    dimension_numbers: Sequence[Axes],
    clips: bool,
    adds: bool,
) -> np.ndarray:
    """Each update goes where a gather would have taken it from. One that does not fit is dropped, unless it ``clips``."""
    window_axes, inserted, indexed, batched, _ = dimension_numbers
    widths = iter(updates.shape[axis] for axis in window_axes)
    sizes = [1 if axis in (*inserted, *batched) else next(widths) for axis in range(x.ndim)]
    if indices.ndim == 1 and (window := _one_window(indices, indexed, sizes, x.shape)):
        updated = np.array(x)
        updated[window] = updates.reshape(sizes) + updated[window] if adds else updates.reshape(sizes)
        return updated

    numbered = np.arange(x.size).reshape(x.shape)
    places = _gather(
        numbered, indices, dimension_numbers=dimension_numbers, slice_sizes=sizes, fill=None if clips else x.size
    )
    flat = np.append(x, np.zeros(1, x.dtype))
    if adds:
        np.add.at(flat, places.ravel(), np.ravel(updates))
    else:
        flat[places] = updates
    return flat[:-1].reshape(x.shape)


def _sum(x: np.ndarray, *, axes: Axes) -> np.ndarray:
    """Along short axes `einsum` is several times faster than `sum`."""
    return np.einsum(x, range(x.ndim), [axis for axis in range(x.ndim) if axis not in axes])


def _reduction(ufunc: np.ufunc) -> Callable[..., np.ndarray]:
    return lambda x, *, axes: ufunc.reduce(x, tuple(axes), x.dtype)


def _accumulation(ufunc: np.ufunc) -> Callable[..., np.ndarray]:
    def accumulate(x: np.ndarray, *, axis: int, reverse: bool) -> np.ndarray:
        flipped = axis if reverse else ()
        return np.flip(ufunc.accumulate(np.flip(x, flipped), axis, x.dtype), flipped)

    return accumulate


_SAME_NAME = (
    "add",
    "abs",
    "ceil",
    "cos",
    "exp",
    "expm1",
    "floor",
    "log",
    "log1p",
    "sign",
    "sin",
    "sqrt",
    "square",
    "tanh",
)
OPERATIONS: dict[str, Callable[..., np.ndarray]] = {
    **{name: getattr(np, name) for name in _SAME_NAME},
    "and": np.bitwise_and,
    "atan2": np.arctan2,
    "broadcast_in_dim": _broadcast,
    "concatenate": lambda *parts, dimension: np.concatenate(parts, dimension),
    "convert_element_type": lambda x, *, new_dtype: x.astype(new_dtype, copy=False),
    "cummax": _accumulation(np.maximum),
    "cumsum": _accumulation(np.add),
    "div": _divide,
    "dot_general": _dot,
    "dynamic_slice": lambda x, *starts, slice_sizes: x[_window(starts, slice_sizes, x.shape)],
    "dynamic_update_slice": _update_window,
    "eq": np.equal,
    "erf": special.erf,
    "erfc": special.erfc,
    "gather": _gather,
    "ge": np.greater_equal,
    "gt": np.greater,
    "integer_pow": _integer_power,
    "iota": lambda *, dtype, shape, dimension: np.broadcast_to(np.indices(shape, dtype, sparse=True)[dimension], shape),
    "is_finite": np.isfinite,
    "le": np.less_equal,
    "le_to": lambda x, y: (x <= y) | (y != y),  # these two order NaN last
    "logistic": lambda x: 1 / (1 + np.exp(-x)),
    "lt": np.less,
    "lt_to": lambda x, y: (x < y) | ((y != y) & (x == x)),
    "max": np.maximum,
    "min": np.minimum,
    "mul": np.multiply,
    "ne": np.not_equal,
    "neg": np.negative,
    "not": np.invert,
    "or": np.bitwise_or,
    "pad": _pad,
    "pow": lambda x, y: np.power(x, y, dtype=x.dtype),
    "reduce_max": _reduction(np.maximum),
    "reduce_min": _reduction(np.minimum),
    "reduce_sum": _sum,
    "rem": np.fmod,
    "reshape": lambda x, *, new_sizes, dimensions: (x.transpose(dimensions) if dimensions else x).reshape(new_sizes),
    "rev": lambda x, *, dimensions: np.flip(x, tuple(dimensions)),
    "rsqrt": lambda x: 1 / np.sqrt(x),
    "scatter": _scatter,
    "select_n": _select,
    "slice": _slice,
    "squeeze": lambda x, *, dimensions: np.squeeze(x, tuple(dimensions)),
    "stack": lambda *parts, axis: np.stack(parts, axis),
    "sub": np.subtract,
    "transpose": lambda x, *, permutation: x.transpose(permutation),
}
