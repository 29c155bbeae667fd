"""Predictors, written as formulas so that a stored model carries them as plain text."""

import ast
import operator
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from bayes_gm.errors import InputError
from bayes_gm.population.scenario import Scenario

DEFAULT_PREDICTORS = (
    "M - 6.5",
    "(M - 6.5) ** 2",
    "log(hypot(Rrup, 6) / 30)",
    "(M - 6.5) * log(hypot(Rrup, 6) / 30)",
    "log(Vs30 / 400)",
    # Soft soil amplifies less where the shaking is strong.
    "log(min(Vs30, 500) / 500) / (1 + (hypot(Rrup, 6) / 20) ** 2 * exp(6.5 - M))",
)

_FUNCTIONS: dict[str, Callable[..., Array]] = {
    "log": jnp.log,
    "exp": jnp.exp,
    "sqrt": jnp.sqrt,
    "tanh": jnp.tanh,
    "hypot": jnp.hypot,
    "min": jnp.minimum,
    "max": jnp.maximum,
}
_OPERATORS: dict[type, Callable[..., Array]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: jnp.power,
}


def design(predictors: Sequence[str], scenario: Scenario) -> Float[Array, "*batch predictors+1"]:
    """1, then each formula's value. Formulas use M, Rrup, Rjb, Vs30, and the indicators reverse and normal."""
    variables = {
        "M": scenario.magnitude,
        "Rrup": scenario.rrup,
        "Rjb": scenario.joyner_boore,
        "Vs30": scenario.vs30,
        "reverse": float(scenario.mechanism.startswith("reverse")),
        "normal": float(scenario.mechanism.startswith("normal")),
    }
    one = jnp.ones_like(jnp.asarray(scenario.magnitude) * variables["Rjb"] * scenario.vs30, float)
    return jnp.stack([one, *(one * _value(formula, variables) for formula in predictors)], axis=-1)


def uses_rjb(predictors: Sequence[str]) -> bool:
    return any("Rjb" in formula for formula in predictors)


def _value(formula: str, variables: dict[str, Any]) -> Any:
    def evaluate(node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.Name(id=name) if name in variables:
                return variables[name]
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -evaluate(operand)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](evaluate(left), evaluate(right))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if name in _FUNCTIONS:
                return _FUNCTIONS[name](*map(evaluate, arguments))
        raise SyntaxError

    try:
        return evaluate(ast.parse(formula.strip(), mode="eval").body)
    except (SyntaxError, TypeError, ArithmeticError, RecursionError):
        raise InputError(
            f"the predictor {formula!r} is not a formula: write it with numbers, + - * / **, "
            f"{', '.join(variables)} and the functions {', '.join(_FUNCTIONS)}"
        ) from None
