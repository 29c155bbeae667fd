"""From a traced JAX function to a `Program`. Calls and loops are written out, and what is constant or repeated is done once."""

import inspect
import json
from collections.abc import Callable, Sequence
from functools import cache
from itertools import count
from typing import Any

import jax
import numpy as np
from jax.extend import core

from bayes_gm.workflows.execution.interpreter.operations import OPERATIONS
from bayes_gm.workflows.execution.interpreter.program import Program, Step, numbers_in

# The parameter that holds the body, for each primitive that only calls one.
_CALLS = {"jit": "jaxpr", "closed_call": "call_jaxpr", "custom_jvp_call": "call_jaxpr", "custom_vjp_call": "call_jaxpr"}
_IDENTITIES = ("stop_gradient", "copy", "copy_p")
_LONGEST_LOOP = 64


class UntranslatableError(Exception):
    """The function needs something that only XLA does."""


def translate(function: Callable[..., Any], inputs: Sequence[Any]) -> Program:
    """``function`` takes arrays like these, and gives arrays in built-in containers."""
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(*inputs)
    writer = _Writer(len(inputs))
    outputs = jax.tree.unflatten(jax.tree.structure(shapes), writer.call(traced, range(len(inputs))))

    steps, needed = [], set(numbers_in(outputs))
    for step in reversed(writer.steps):
        if step.result in needed:
            steps.append(step)
            needed.update(step.operands)
    constants = {number: value for number, value in writer.constants.items() if number in needed}
    return Program(constants, steps[::-1], outputs)


class _Writer:
    """Gathers steps. Its methods take and give the numbers of values."""

    def __init__(self, inputs: int) -> None:
        self.constants: dict[int, np.ndarray] = {}
        self.steps: list[Step] = []
        self._numbers = count(inputs)
        self._known: dict[tuple, int] = {}

    def call(self, traced: Any, operands: Sequence[int]) -> list[int]:
        jaxpr = traced.jaxpr
        numbers = dict(zip(jaxpr.invars, operands, strict=True))
        for variable, value in zip(jaxpr.constvars, traced.consts, strict=True):
            if not isinstance(variable.aval.dtype, np.dtype):
                raise UntranslatableError("a random key")
            numbers[variable] = self._constant(np.asarray(value, variable.aval.dtype))

        def number_of(atom: Any) -> int:
            is_literal = isinstance(atom, core.Literal)
            return self._constant(np.asarray(atom.val, atom.aval.dtype)) if is_literal else numbers[atom]

        for equation in jaxpr.eqns:
            results = self._equation(equation, [number_of(atom) for atom in equation.invars])
            numbers.update(zip(equation.outvars, results, strict=True))
        return [number_of(atom) for atom in jaxpr.outvars]

    def _equation(self, equation: Any, operands: list[int]) -> list[int]:
        name, parameters = equation.primitive.name, dict(equation.params)
        if name in _CALLS:
            return self.call(parameters[_CALLS[name]], operands)
        if name in _IDENTITIES:
            return operands
        if name == "scan":
            return self._loop(equation, operands)
        if name in ("split", "unstack"):
            return self._pieces(equation, operands[0])
        if name == "gather":
            fills = parameters["mode"] == jax.lax.GatherScatterMode.FILL_OR_DROP
            parameters["fill"] = np.asarray(parameters["fill_value"]).item() if fills else None
        if name in ("scatter", "scatter-add"):
            parameters |= {"clips": parameters["mode"] == jax.lax.GatherScatterMode.CLIP, "adds": name != "scatter"}
            name = "scatter"
        is_plain = all(isinstance(variable.aval.dtype, np.dtype) for variable in equation.outvars)
        if name not in OPERATIONS or not is_plain or not parameters.keys() >= set(_setting_names(name)):
            raise UntranslatableError(name)
        return [self._step(name, operands, **{key: parameters[key] for key in _setting_names(name)})]

    def _loop(self, equation: Any, operands: list[int]) -> list[int]:
        """One that only carries values along, as `fori_loop` does."""
        body, length = equation.params["jaxpr"], equation.params["length"]
        shapes = [[variable.aval.shape for variable in side] for side in (equation.invars, equation.outvars)]
        if (
            shapes != [[aval.shape for aval in side] for side in (body.in_avals, body.out_avals)]
            or length > _LONGEST_LOOP
        ):
            raise UntranslatableError("scan")
        fixed = len(operands) - len(equation.outvars)
        carried = operands[fixed:]
        for _ in range(length):
            carried = self.call(body, operands[:fixed] + carried)
        return carried

    def _pieces(self, equation: Any, operand: int) -> list[int]:
        shape, axis = equation.invars[0].aval.shape, equation.params["axis"]
        edges = np.cumsum([0, *equation.params.get("sizes", [1] * shape[axis])])
        pieces = []
        for variable, start, stop in zip(equation.outvars, edges[:-1], edges[1:], strict=True):
            starts, stops = [0] * len(shape), list(shape)
            starts[axis], stops[axis] = start, stop
            piece = self._step("slice", [operand], start_indices=starts, limit_indices=stops, strides=None)
            pieces.append(self._step("reshape", [piece], new_sizes=variable.aval.shape, dimensions=None))
        return pieces

    def _step(self, name: str, operands: list[int], **settings: Any) -> int:
        text = json.dumps(settings, default=_plain) if settings else "{}"
        key = (name, text, *operands)
        if key not in self._known:
            step = Step(name, operands, json.loads(text), next(self._numbers))
            # A broadcast is free when it runs, and would be large to store.
            if name != "broadcast_in_dim" and all(number in self.constants for number in operands):
                self.constants[step.result] = np.array(
                    Program({n: self.constants[n] for n in operands}, [step], step.result)()
                )
            else:
                self.steps.append(step)
            self._known[key] = step.result
        return self._known[key]

    def _constant(self, value: np.ndarray) -> int:
        key = (value.dtype.str, value.shape, value.tobytes())
        if key not in self._known:
            self._known[key] = next(self._numbers)
            self.constants[self._known[key]] = value.copy(order="C")
        return self._known[key]


@cache
def _setting_names(name: str) -> list[str]:
    if isinstance(operation := OPERATIONS[name], np.ufunc):
        return []
    return [key for key, each in inspect.signature(operation).parameters.items() if each.kind is each.KEYWORD_ONLY]


def _plain(value: Any) -> Any:
    return value.name if isinstance(value, np.dtype) else value.item()
