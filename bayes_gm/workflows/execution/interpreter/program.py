"""A program as plain data: constants, and steps that each apply one operation."""

import io
import json
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from bayes_gm.workflows.execution.interpreter.operations import OPERATIONS


class Step(NamedTuple):
    """Values are numbered: first the inputs, then constants and results as they arise."""

    operation: str
    operands: list[int]
    settings: dict[str, Any]
    result: int


@dataclass(frozen=True)
class Program:
    """``outputs`` has the shape of the function's result, in lists and dicts, with a value's number at each leaf."""

    constants: dict[int, np.ndarray]
    steps: list[Step]
    outputs: Any

    def __call__(self, *inputs: Any) -> Any:
        values = dict(enumerate(map(np.asarray, inputs))) | self.constants
        with np.errstate(all="ignore"):  # as in XLA; the branch that a select drops may well divide by zero
            for operation, operands, result, spent in self._schedule:
                values[result] = operation(*[values[number] for number in operands])
                for number in spent:
                    del values[number]
        return _filled(self.outputs, values)

    @cached_property
    def _schedule(self) -> list[tuple]:
        """With the values that each step is the last to use. Freeing them keeps the work in the processor's cache."""
        schedule, needed = [], set(numbers_in(self.outputs))
        for name, operands, settings, result in reversed(self.steps):
            operation = partial(OPERATIONS[name], **settings) if settings else OPERATIONS[name]
            schedule.append((operation, operands, result, set(operands) - needed))
            needed.update(operands)
        return schedule[::-1]

    def to_bytes(self) -> bytes:
        """A line of JSON, then the constants' bytes."""
        layouts = [(number, value.dtype.str, value.shape) for number, value in self.constants.items()]
        heading = json.dumps([layouts, self.steps, self.outputs]).encode()
        return b"".join([heading, b"\n", *(value.tobytes() for value in self.constants.values())])

    @classmethod
    def from_bytes(cls, content: bytes) -> "Program":
        stream = io.BytesIO(content)
        layouts, steps, outputs = json.loads(stream.readline())
        constants = {}
        for number, dtype, shape in layouts:
            size = np.dtype(dtype).itemsize * int(np.prod(shape))
            constants[number] = np.frombuffer(stream.read(size), dtype).reshape(shape)
        return cls(constants, [Step(*step) for step in steps], outputs)


def numbers_in(outputs: Any) -> list[int]:
    if isinstance(outputs, int):
        return [outputs]
    parts = outputs.values() if isinstance(outputs, dict) else outputs or ()
    return [number for part in parts for number in numbers_in(part)]


def _filled(outputs: Any, values: dict[int, np.ndarray]) -> Any:
    if isinstance(outputs, dict):
        return {name: _filled(part, values) for name, part in outputs.items()}
    if isinstance(outputs, list | tuple):
        return tuple(_filled(part, values) for part in outputs)
    return outputs if outputs is None else values[outputs]
