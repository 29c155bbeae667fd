"""Predictors, written as formulas so that a stored model carries them as plain text."""

import ast
import math
import operator
from collections.abc import Callable, Mapping, Sequence

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from bayes_gm.errors import InputError, quoted
from bayes_gm.population.scenario import Scenario

_Value = Array | np.ndarray | float
DEFAULT_PREDICTORS = (
    "M - 6.5",
    "(M - 6.5) ** 2",
    "log(hypot(Rrup, 6) / 30)",
    "(M - 6.5) * log(hypot(Rrup, 6) / 30)",
    "log(Vs30 / 400)",
    # Soft soil amplifies less where the shaking is strong.
    "log(min(Vs30, 500) / 500) / (1 + (hypot(Rrup, 6) / 20) ** 2 * exp(6.5 - M))",
)
_DISTANCE = "log(hypot(Rrup, 5) / 30)"
FORECAST_PREDICTORS = (
    "M - 6",
    "(M - 6) ** 2",
    _DISTANCE,
    f"(M - 6) * {_DISTANCE}",
    "Rrup / 100",
    "(M - 6) * Rrup / 100",
    # Shaking saturates within a distance that grows with the rupture.
    "log(hypot(Rrup, exp(0.5 * M - 0.8)) / hypot(Rrup, 5))",
    "log(hypot(Rrup, 60) / 60)",
    "log(hypot(Rrup, 6) / hypot(Rjb, 6))",
    "log(Vs30 / 400)",
    "log(max(Vs30, 760) / 760)",
    "log(min(Vs30, 300) / 300)",
    "log(min(Vs30, 600) / 600) / (1 + (hypot(Rrup, 6) / 20) ** 2 * exp(6.5 - M))",
    "reverse",
    "normal",
)
REGIONAL_PREDICTORS = (
    # Catalogues and stress drops differ most for small earthquakes.
    "min(M - 5.5, 0)",
    f"min(M - 5, 0) * {_DISTANCE}",
    _DISTANCE,
    "Rrup / 100",
    "log(Vs30 / 400)",
)

MOST_PREDICTORS = 100
_LONGEST_FORMULA = 1000  # characters
_DEEPEST_FORMULA = 100  # operations within each other
_LARGEST_POWER = 100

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
    variables: dict[str, _Value] = {
        "M": scenario.magnitude,
        "Rrup": scenario.rrup,
        "Rjb": scenario.joyner_boore,
        "Vs30": scenario.vs30,
        "reverse": float(scenario.mechanism.startswith("reverse")),
        "normal": float(scenario.mechanism.startswith("normal")),
    }
    intercept = jnp.ones_like(jnp.asarray(scenario.magnitude) * variables["Rjb"] * scenario.vs30, float)
    columns = [intercept * _value(formula, variables) for formula in predictors]
    return jnp.stack([intercept, *columns], axis=-1)


def uses_rjb(predictors: Sequence[str]) -> bool:
    return any("Rjb" in formula for formula in predictors)


def check_limits(formula: str) -> None:
    """Refuse a formula that is too long or too deep to parse safely, or whose power can only overflow."""
    name = f"the predictor {quoted(formula)}"
    if len(formula) > _LONGEST_FORMULA:
        raise InputError(f"{name} has over {_LONGEST_FORMULA:,} characters: shorten it")
    too_deep = InputError(f"{name} is nested over {_DEEPEST_FORMULA} deep: simplify it")
    if _bracket_depth(formula) > _DEEPEST_FORMULA:
        raise too_deep
    try:
        tree = ast.parse(formula.strip(), mode="eval")
    except (RecursionError, MemoryError):
        raise too_deep from None
    except (SyntaxError, ValueError):
        return  # `design` says how to write one
    level: list[ast.AST] = [tree.body]
    for _ in range(_DEEPEST_FORMULA + 1):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise too_deep
    for node in ast.walk(tree):
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow) and abs(_constant(node.right)) > _LARGEST_POWER:
            raise InputError(f"{name} has a power beyond {_LARGEST_POWER}: lower it")


def _bracket_depth(formula: str) -> int:
    depth = deepest = 0
    for letter in formula:
        if letter == "(":
            depth += 1
            deepest = max(deepest, depth)
        elif letter == ")":
            depth -= 1
    return deepest


def _constant(node: ast.expr) -> float:
    """The value of arithmetic on numbers alone, and NaN for anything else."""
    try:
        match node:
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -_constant(operand)
            case ast.BinOp(left=left, op=ast.Pow(), right=right):
                return math.pow(_constant(left), _constant(right))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return float(_OPERATORS[type(op)](_constant(left), _constant(right)))
    except ArithmeticError:
        return math.inf
    except ValueError:
        return math.nan
    return math.nan


def _value(formula: str, variables: Mapping[str, _Value]) -> _Value:
    def evaluate(node: ast.expr) -> _Value:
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

    check_limits(formula)
    try:
        return evaluate(ast.parse(formula.strip(), mode="eval").body)
    except (SyntaxError, TypeError, ValueError, ArithmeticError):
        raise InputError(
            f"the predictor {quoted(formula, 120)} is not a formula: write it with numbers, + - * / **, "
            f"{', '.join(variables)} and the functions {', '.join(_FUNCTIONS)}"
        ) from None
