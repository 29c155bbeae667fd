"""What users pass where a kernel takes samples: lists, records, and NumPy's many kinds of array."""

import inspect
import math
import os
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from functools import wraps
from itertools import chain
from typing import Any, Protocol, TypeGuard, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from bayes_gm.clock import delayed_stack, start_delays
from bayes_gm.errors import InputError
from bayes_gm.forks import refuse_forked_process

Function = TypeVar("Function", bound=Callable[..., Any])

# A last axis this short, below one this long, holds a table's columns and not time.
_MOST_COLUMNS, _FEWEST_ROWS = 7, 16
_SAME_STEP = 1e-6  # relative; it allows for a step that was stored in float32


class _Record(Protocol):
    """What is needed of a `Record`, whose module lies above the kernels."""

    acceleration: Float[np.ndarray, " npts"]
    dt: float
    npts: int
    start_time: datetime | None


class _Arguments:
    """A call's arguments. They are not bound to the signature, as ``dt`` may be missing from among them."""

    def __init__(self, signature: inspect.Signature, positional: list[object], named: dict[str, object]) -> None:
        self.signature = signature
        self.parameters = list(signature.parameters)
        self.positional = positional
        self.named = named

    def get(self, name: str) -> object:
        position = self.parameters.index(name)
        return self.positional[position] if position < len(self.positional) else self.named.get(name)

    def replace(self, name: str, value: object) -> None:
        position = self.parameters.index(name)
        if position < len(self.positional):
            self.positional[position] = value
        else:
            self.named[name] = value

    def supply_step(self, dt: float) -> None:
        """Add the records' time step to a call that leaves it out, or check the one that it gives."""
        position = self.parameters.index("dt")
        try:
            given = self.signature.bind(*self.positional, **self.named).arguments["dt"]
        except TypeError:
            given = self.named.get("dt")
        if given is not None and np.ndim(given) == 0:
            if not isinstance(given, jax.core.Tracer) and not np.isclose(given, dt, rtol=_SAME_STEP, atol=0):
                raise InputError(
                    f"dt is {given}, but the record's time step is {dt:g} s: leave dt out, and name the later arguments"
                )
        elif len(self.positional) >= position:
            self.positional.insert(position, dt)
        else:
            self.named["dt"] = dt


def takes_samples(*names: str, single: bool = False) -> Callable[[Function], Function]:
    """Let the named arguments be lists, any numeric array, or a `Record`, whose time step may then be left out.

    Several records go on one clock. With ``single``, each argument must be one channel.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)

        @wraps(function)
        def call(*args: Any, **kwargs: Any) -> Any:
            refuse_forked_process()
            arguments = _Arguments(signature, list(args), kwargs)
            given = {name: arguments.get(name) for name in names if arguments.get(name) is not None}
            values, dt = _without_records(given)
            for name, value in values.items():
                arguments.replace(name, _as_samples(name, value, single))
            if dt is not None and "dt" in signature.parameters:
                arguments.supply_step(dt)
            return function(*arguments.positional, **arguments.named)

        return cast(Function, call)

    return decorate


def _is_record(value: object) -> TypeGuard[_Record]:
    return hasattr(type(value), "start_time") and hasattr(value, "acceleration")


def _is_record_list(value: object) -> TypeGuard[Sequence[_Record]]:
    return isinstance(value, list | tuple) and len(value) > 0 and all(map(_is_record, value))


def _common_step(records: Sequence[_Record]) -> float:
    dt = records[0].dt
    for record in records:
        if not math.isclose(record.dt, dt, rel_tol=_SAME_STEP):
            raise InputError(
                f"the records have time steps of {dt:g} and {record.dt:g} s: bring them to one with resample"
            )
    return dt


def _stacked(records: Sequence[_Record]) -> Float[np.ndarray, "records npts"]:
    """A batch, whose members need not be of one earthquake: they start together."""
    return delayed_stack([record.acceleration for record in records], np.zeros(len(records)))


def _on_one_clock(records: Sequence[_Record], dt: float) -> Float[np.ndarray, "records npts"]:
    starts = [record.start_time for record in records]
    durations = [record.npts * dt for record in records]
    delays = start_delays(starts, durations)
    return delayed_stack([record.acceleration for record in records], delays / dt)


def _without_records(given: Mapping[str, object]) -> tuple[Mapping[str, object], float | None]:
    """The arguments with each `Record`, or list of them, as an array; and their time step."""
    records = {name: value for name, value in given.items() if _is_record(value)}
    lists = {name: value for name, value in given.items() if _is_record_list(value)}
    all_records = [*records.values(), *chain.from_iterable(lists.values())]
    if not all_records:
        return given, None
    dt = _common_step(all_records)
    arrays = {name: _stacked(members) for name, members in lists.items()}
    if records:
        arrays.update(zip(records, _on_one_clock(list(records.values()), dt), strict=True))
    return {**given, **arrays}, dt


def _as_samples(name: str, value: Any, single: bool) -> Any:
    if not isinstance(value, jax.Array):
        value = jnp.asarray(value) if _holds_tracer(value) else _as_array(name, value)
    shape = value.shape
    if _is_table(shape):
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


def _is_table(shape: tuple[int, ...]) -> bool:
    """Whether time seems to run down the columns."""
    if len(shape) < 2:
        return False
    rows, columns = shape[-2:]
    is_column_vector = columns == 1 and rows > 1
    return is_column_vector or (columns <= _MOST_COLUMNS and rows >= _FEWEST_ROWS)


def _holds_tracer(value: object) -> bool:
    if not isinstance(value, list | tuple):
        return False
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value))


def _holds_masked(value: object) -> bool:
    return isinstance(value, list | tuple) and any(map(np.ma.isMaskedArray, value))
