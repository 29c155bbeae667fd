"""What users pass where a kernel takes samples: lists, records, and NumPy's many kinds of array."""

import inspect
import math
import os
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np

from bayes_gm.clock import delayed_stack, start_delays
from bayes_gm.errors import InputError
from bayes_gm.forks import refuse_forked_process

Function = TypeVar("Function", bound=Callable[..., Any])

# A last axis this short, below one this long, holds a table's columns and not time.
_MOST_COLUMNS, _FEWEST_ROWS = 7, 16
_SAME_STEP = 1e-6


def takes_samples(*names: str, single: bool = False) -> Callable[[Function], Function]:
    """Let the named arguments be lists, any numeric array, or a `Record`, whose time step may then be left out.

    Several records go on one clock. With ``single``, each argument must be one channel.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        positions = {name: list(signature.parameters).index(name) for name in names}

        @wraps(function)
        def call(*args: Any, **kwargs: Any) -> Any:
            refuse_forked_process()
            given = {name: args[at] if at < len(args) else kwargs.get(name) for name, at in positions.items()}
            values, dt = _without_records({name: value for name, value in given.items() if value is not None})
            ordered = list(args)
            for name, value in values.items():
                samples = _as_samples(name, value, single)
                if positions[name] < len(args):
                    ordered[positions[name]] = samples
                else:
                    kwargs[name] = samples
            if dt is not None and "dt" in signature.parameters:
                _supply_step(signature, ordered, kwargs, dt)
            return function(*ordered, **kwargs)

        return cast(Function, call)

    return decorate


def _is_record(value: Any) -> bool:
    return hasattr(type(value), "start_time") and hasattr(value, "acceleration")


def _without_records(given: dict[str, Any]) -> tuple[dict[str, Any], float | None]:
    """The arguments with each `Record`, or list of them, as an array; and their time step."""
    records = {name: value for name, value in given.items() if _is_record(value)}
    lists = {
        name: value
        for name, value in given.items()
        if isinstance(value, list | tuple) and len(value) and all(map(_is_record, value))
    }
    every = [*records.values(), *(record for members in lists.values() for record in members)]
    if not every:
        return given, None
    dt = every[0].dt
    if other := [record.dt for record in every if not math.isclose(record.dt, dt, rel_tol=_SAME_STEP)]:
        raise InputError(f"the records have time steps of {dt:g} and {other[0]:g} s: bring them to one with resample")
    arrays = {name: delayed_stack([r.acceleration for r in each], np.zeros(len(each))) for name, each in lists.items()}
    if records:
        together = records.values()
        delays = start_delays([r.start_time for r in together], [r.npts * dt for r in together])
        arrays |= dict(zip(records, delayed_stack([r.acceleration for r in together], delays / dt), strict=True))
    return given | arrays, dt


def _supply_step(signature: inspect.Signature, args: list[Any], kwargs: dict[str, Any], dt: float) -> None:
    """Add the records' time step to a call that leaves it out, or check the one that it gives."""
    position = list(signature.parameters).index("dt")
    try:
        given = signature.bind(*args, **kwargs).arguments["dt"]
    except TypeError:
        given = kwargs.get("dt")
    if given is not None and np.ndim(given) == 0:
        if not isinstance(given, jax.core.Tracer) and not np.isclose(given, dt, rtol=_SAME_STEP, atol=0):
            raise InputError(
                f"dt is {given}, but the record's time step is {dt:g} s: leave dt out, and name the later arguments"
            )
    elif len(args) >= position:
        args.insert(position, dt)
    else:
        kwargs["dt"] = dt


def _as_samples(name: str, value: Any, single: bool) -> Any:
    if not isinstance(value, jax.Array):
        traced = isinstance(value, list | tuple) and any(isinstance(v, jax.core.Tracer) for v in jax.tree.leaves(value))
        value = jnp.asarray(value) if traced else _as_array(name, value)
    shape = value.shape
    if len(shape) > 1 and (shape[-1] == 1 < shape[-2] or (shape[-1] <= _MOST_COLUMNS and shape[-2] >= _FEWEST_ROWS)):
        raise InputError(
            f"{name} has shape {shape}, but time must be the last axis: pass one column, such as {name}[:, -1], "
            f"or the transpose {name}.T for several channels"
        )
    if not shape or not shape[-1] or (single and len(shape) > 1):
        wanted = "one channel, with time as its only axis" if single else "samples along the last axis"
        raise InputError(f"{name} has shape {shape}: pass {wanted}")
    return value.astype(float) if single and value.dtype.kind in "iub" else value


def _as_array(name: str, value: Any) -> np.ndarray:
    if isinstance(value, str | bytes | os.PathLike):
        raise InputError(f"{name} is a path or text, not samples: read the file first, as in read(path)")
    if hasattr(value, "stats"):
        raise InputError(f"{name} is an ObsPy trace, whose unit may be any: convert it with from_obspy")
    if "time" in getattr(value, "dims", ()) and hasattr(value, "dtype"):  # an xarray.DataArray
        value = value.transpose(..., "time")
    try:
        masked = np.ma.asarray(value) if np.ma.isMaskedArray(value) or _holds_masked(value) else None
        array = np.asarray(value if masked is None else masked)
        if array.dtype.kind == "O" or array.dtype == np.longdouble:
            array = array.astype(float)
    except (TypeError, ValueError, NotImplementedError):
        raise InputError(
            f"{name} is a {type(value).__name__} that makes no array: pass numbers in rows of one length"
        ) from None
    if masked is not None and np.ma.is_masked(masked):
        raise InputError(f"{name} has masked samples, which are gaps in the record: fill them or trim it")
    if array.dtype.kind in "USMm":
        raise InputError(f"{name} holds text or dates, not numbers: convert it to floats")
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def _holds_masked(value: Any) -> bool:
    return isinstance(value, list | tuple) and any(map(np.ma.isMaskedArray, value))
