"""Formulas that users write, with their exact derivatives.

Python's parser reads a formula, but it is never run as code: only the arithmetic and the functions
listed here are carried out. Derivatives come from forward-mode automatic differentiation.
"""

import ast
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from relcore.errors import InputError, nearest, quoted
from relcore.samples.arrays import Array

LONGEST = 1_000
DEEPEST = 40
# A larger number would overflow a float, or nearly so.
LARGEST_NUMBER = 1e308

Dual = tuple[Array, Array | None]
"""A value and its derivative. None stands for a derivative that is 0 everywhere."""

_Evaluator = Callable[[Mapping[str, Array], str | None], Dual]
"""A compiled expression. It takes the variables, and the name of any to differentiate by."""


class _UnaryOperation(NamedTuple):
    """A function of one argument, with its derivative."""

    function: Callable[[Array], Array]
    derivative: Callable[[Array], Array]


class _BinaryOperation(NamedTuple):
    """A function of two arguments, with its partial derivatives."""

    function: Callable[[Array, Array], Array]
    derivative_in_first: Callable[[Array, Array], Array]
    derivative_in_second: Callable[[Array, Array], Array]


def _one_if_less(a: Array, b: Array) -> Array:
    return np.asarray(a < b, float)


def _one_if_not_less(a: Array, b: Array) -> Array:
    return np.asarray(a >= b, float)


_UNARY_FUNCTIONS = {
    "exp": _UnaryOperation(np.exp, np.exp),
    "expm1": _UnaryOperation(np.expm1, np.exp),
    "log": _UnaryOperation(np.log, lambda x: 1 / x),
    "log1p": _UnaryOperation(np.log1p, lambda x: 1 / (1 + x)),
    "log10": _UnaryOperation(np.log10, lambda x: 1 / (x * np.log(10))),
    "sqrt": _UnaryOperation(np.sqrt, lambda x: 0.5 / np.sqrt(x)),
    "abs": _UnaryOperation(np.abs, np.sign),
    "tanh": _UnaryOperation(np.tanh, lambda x: 1 / np.cosh(x) ** 2),
    "gamma": _UnaryOperation(special.gamma, lambda x: special.gamma(x) * special.digamma(x)),
    "erf": _UnaryOperation(special.erf, lambda x: 2 * np.exp(-x * x) / np.sqrt(np.pi)),
    "normal_cdf": _UnaryOperation(special.ndtr, lambda x: np.exp(-x * x / 2) / np.sqrt(2 * np.pi)),
}
_BINARY_FUNCTIONS = {
    "max": _BinaryOperation(np.maximum, _one_if_not_less, _one_if_less),
    "min": _BinaryOperation(np.minimum, _one_if_less, _one_if_not_less),
}
_OPERATORS: dict[type[ast.operator], _BinaryOperation] = {
    ast.Add: _BinaryOperation(np.add, lambda a, b: np.array(1.0), lambda a, b: np.array(1.0)),
    ast.Sub: _BinaryOperation(np.subtract, lambda a, b: np.array(1.0), lambda a, b: np.array(-1.0)),
    ast.Mult: _BinaryOperation(np.multiply, lambda a, b: b, lambda a, b: a),
    ast.Div: _BinaryOperation(np.divide, lambda a, b: 1 / b, lambda a, b: -a / b**2),
    ast.Pow: _BinaryOperation(
        np.power, lambda a, b: b * a ** (b - 1), lambda a, b: a**b * np.log(a)
    ),
}
FUNCTIONS = (*_UNARY_FUNCTIONS, *_BINARY_FUNCTIONS)
CONSTANTS = {"pi": np.pi}


@dataclass(frozen=True)
class Formula:
    """A parsed formula. Call it with an array for each of its variables."""

    names: tuple[str, ...]
    """The variables that it uses, such as `t` or `shape[1]`, in the order of their first use."""
    _evaluate: _Evaluator

    def __call__(self, variables: Mapping[str, Array]) -> Array:
        value, _ = self._evaluate(variables, None)
        return value

    def with_slope(self, variables: Mapping[str, Array], along: str) -> tuple[Array, Array]:
        """Return the value, and its exact derivative in the variable named `along`."""
        value, slope = self._evaluate(variables, along)
        return value, np.broadcast_to(0.0 if slope is None else slope, np.shape(value))


def parse(text: str) -> Formula:
    """Return the formula that the text spells, or raise an InputError that says what is wrong."""
    if len(text) > LONGEST:
        raise InputError(f"a formula may be {LONGEST:,} characters long. Shorten it.")
    one_line = " ".join(text.split())
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(one_line, mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"{quoted(text)} is not a formula. Write it as in (t / a) ** b, with each * spelt out."
        ) from None
    names: list[str] = []
    evaluator = _compile(tree.body, names, depth=0)
    return Formula(tuple(dict.fromkeys(names)), evaluator)


def _compile(node: ast.expr, names: list[str], depth: int) -> _Evaluator:
    """Return the evaluator of an expression, and add the variables that it uses to `names`."""
    if depth > DEEPEST:
        raise InputError(f"a formula may be nested {DEEPEST} deep. Simplify it.")

    def compiled(child: ast.expr) -> _Evaluator:
        return _compile(child, names, depth + 1)

    match node:
        case ast.Constant(value=int() | float() as number) if _is_plain_number(number):
            return _constant(number)
        case ast.Name(id=name) if name in CONSTANTS:
            return _constant(CONSTANTS[name])
        case ast.Name(id=name):
            return _variable(name, names)
        case ast.Subscript(value=ast.Name(id=name), slice=ast.Name(id=item)):
            return _variable(f"{name}[{item}]", names)
        case ast.Subscript(value=ast.Name(id=name), slice=ast.Constant(value=int() | str() as key)):
            return _variable(f"{name}[{key}]", names)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return _binary(_OPERATORS[ast.Mult], _constant(-1), compiled(operand))
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return _binary(_OPERATORS[ast.Mult], _constant(1), compiled(operand))
        case ast.BinOp(op=ast.BitXor()):
            raise InputError("write a power as **, not ^.")
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
            return _binary(_OPERATORS[type(operator)], compiled(left), compiled(right))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            return _call(name, arguments, compiled)
    raise InputError(
        f"{quoted(ast.unparse(node))} is not allowed. A formula takes numbers, parameters, "
        f"+ - * / ** and the functions {', '.join(FUNCTIONS)}."
    )


def _is_plain_number(number: float) -> bool:
    return not isinstance(number, bool) and abs(number) < LARGEST_NUMBER


def _call(
    name: str, arguments: Sequence[ast.expr], compiled: Callable[[ast.expr], _Evaluator]
) -> _Evaluator:
    """Return the evaluator of a call, if the function is known and has the right arguments."""
    if name in _UNARY_FUNCTIONS:
        if len(arguments) != 1:
            raise InputError(f"{name} takes one argument.")
        return _unary(_UNARY_FUNCTIONS[name], compiled(arguments[0]))
    if name in _BINARY_FUNCTIONS:
        if len(arguments) != 2:
            raise InputError(f"{name} takes two arguments.")
        return _binary(_BINARY_FUNCTIONS[name], compiled(arguments[0]), compiled(arguments[1]))
    raise InputError(f"{quoted(name)} is not a known function. {nearest(name, FUNCTIONS)}")


def _constant(number: float) -> _Evaluator:
    def evaluate(variables: Mapping[str, Array], along: str | None) -> Dual:
        return np.array(float(number)), None

    return evaluate


def _variable(name: str, names: list[str]) -> _Evaluator:
    names.append(name)

    def evaluate(variables: Mapping[str, Array], along: str | None) -> Dual:
        slope = np.array(1.0) if name == along else None
        return np.asarray(variables[name], float), slope

    return evaluate


def _unary(operation: _UnaryOperation, argument: _Evaluator) -> _Evaluator:
    function, derivative = operation

    def evaluate(variables: Mapping[str, Array], along: str | None) -> Dual:
        x, slope = argument(variables, along)
        if slope is None:
            return function(x), None
        return function(x), _chain_rule(derivative(x), slope)

    return evaluate


def _binary(operation: _BinaryOperation, first: _Evaluator, second: _Evaluator) -> _Evaluator:
    function, derivative_in_first, derivative_in_second = operation

    def evaluate(variables: Mapping[str, Array], along: str | None) -> Dual:
        a, slope_of_a = first(variables, along)
        b, slope_of_b = second(variables, along)
        slope = None
        if slope_of_a is not None:
            slope = _chain_rule(derivative_in_first(a, b), slope_of_a)
        if slope_of_b is not None:
            through_b = _chain_rule(derivative_in_second(a, b), slope_of_b)
            slope = through_b if slope is None else slope + through_b
        return function(a, b), slope

    return evaluate


def _chain_rule(outer: Array, inner: Array) -> Array:
    """Return the product of two derivatives, which is 0 wherever the inner one is.

    Where an argument stands still, as max(t − c, 0) does before c, an infinite outer derivative
    must not turn the product into NaN.
    """
    return np.where(inner == 0, 0.0, outer * inner)
