"""Users' formulas. Python's parser reads one; only the arithmetic and functions listed here are ever carried out."""

import ast
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from relcore.errors import InputError, nearest, quoted
from relcore.samples.arrays import Array

LONGEST = 1_000
DEEPEST = 40

Dual = tuple[Array, Array | None]
"""A value and its derivative; None where that is 0."""

# Each function, with its derivative.
_UNARY: dict[str, tuple[Callable[[Array], Array], Callable[[Array], Array]]] = {
    "exp": (np.exp, np.exp),
    "expm1": (np.expm1, np.exp),
    "log": (np.log, lambda x: 1 / x),
    "log1p": (np.log1p, lambda x: 1 / (1 + x)),
    "log10": (np.log10, lambda x: 1 / (x * np.log(10))),
    "sqrt": (np.sqrt, lambda x: 0.5 / np.sqrt(x)),
    "abs": (np.abs, np.sign),
    "tanh": (np.tanh, lambda x: 1 / np.cosh(x) ** 2),
    "gamma": (special.gamma, lambda x: special.gamma(x) * special.digamma(x)),
    "erf": (special.erf, lambda x: 2 * np.exp(-x * x) / np.sqrt(np.pi)),
    "normal_cdf": (special.ndtr, lambda x: np.exp(-x * x / 2) / np.sqrt(2 * np.pi)),
}
# Each operation, with its derivatives in the first and the second argument.
_BINARY: dict[object, tuple[Callable[[Array, Array], Array], ...]] = {
    ast.Add: (np.add, lambda a, b: np.array(1.0), lambda a, b: np.array(1.0)),
    ast.Sub: (np.subtract, lambda a, b: np.array(1.0), lambda a, b: np.array(-1.0)),
    ast.Mult: (np.multiply, lambda a, b: b, lambda a, b: a),
    ast.Div: (np.divide, lambda a, b: 1 / b, lambda a, b: -a / b**2),
    ast.Pow: (np.power, lambda a, b: b * a ** (b - 1), lambda a, b: a**b * np.log(a)),
    "max": (np.maximum, lambda a, b: 1.0 * (a >= b), lambda a, b: 1.0 * (a < b)),
    "min": (np.minimum, lambda a, b: 1.0 * (a < b), lambda a, b: 1.0 * (a >= b)),
}
FUNCTIONS = (*_UNARY, "max", "min")
CONSTANTS = {"pi": np.pi}

_Node = Callable[[Mapping[str, Array], str | None], Dual]


@dataclass(frozen=True)
class Formula:
    names: tuple[str, ...]
    """The variables that it uses, such as `t` or `shape[1]`."""
    _root: _Node

    def __call__(self, variables: Mapping[str, Array]) -> Array:
        return self._root(variables, None)[0]

    def with_slope(self, variables: Mapping[str, Array], along: str) -> tuple[Array, Array]:
        """The value, and its exact derivative in one variable."""
        value, slope = self._root(variables, along)
        return value, np.broadcast_to(0.0 if slope is None else slope, np.shape(value))


def parse(text: str) -> Formula:
    if len(text) > LONGEST:
        raise InputError(f"a formula may be {LONGEST:,} characters long. Shorten it.")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(" ".join(text.split()), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"{quoted(text)} is not a formula. Write it as in (t / a) ** b, with each * spelt out."
        ) from None
    names: dict[str, None] = {}
    root = _compile(tree.body, names, 0)
    return Formula(tuple(names), root)


def _compile(node: ast.expr, names: dict[str, None], depth: int) -> _Node:
    if depth > DEEPEST:
        raise InputError(f"a formula may be nested {DEEPEST} deep. Simplify it.")

    def inner(child: ast.expr) -> _Node:
        return _compile(child, names, depth + 1)

    match node:
        case ast.Constant(value=int() | float() as number) if (
            not isinstance(number, bool) and abs(number) < 1e308
        ):
            return _constant(number)
        case ast.Name(id=name) if name in CONSTANTS:
            return _constant(CONSTANTS[name])
        case ast.Name(id=name):
            return _variable(name, names)
        case ast.Subscript(value=ast.Name(id=name), slice=ast.Name(id=item)):
            return _variable(f"{name}[{item}]", names)
        case ast.Subscript(
            value=ast.Name(id=name), slice=ast.Constant(value=int() | str() as label)
        ):
            return _variable(f"{name}[{label}]", names)
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _binary(
                ast.Mult, _constant(-1 if isinstance(sign, ast.USub) else 1), inner(operand)
            )
        case ast.BinOp(op=ast.BitXor()):
            raise InputError("write a power as **, not ^.")
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _BINARY:
            return _binary(type(operator), inner(left), inner(right))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            if name not in FUNCTIONS:
                raise InputError(
                    f"{quoted(name)} is not a known function. {nearest(name, FUNCTIONS)}"
                )
            if len(arguments) != (1 if name in _UNARY else 2):
                raise InputError(
                    f"{name} takes {'one argument' if name in _UNARY else 'two arguments'}."
                )
            return (
                _unary(name, inner(arguments[0]))
                if name in _UNARY
                else _binary(name, *map(inner, arguments))
            )
    raise InputError(
        f"{quoted(ast.unparse(node))} is not allowed. A formula takes numbers, parameters, + - * / ** and the "
        f"functions {', '.join(FUNCTIONS)}."
    )


def _constant(number: float) -> _Node:
    return lambda variables, along: (np.array(float(number)), None)


def _variable(name: str, names: dict[str, None]) -> _Node:
    names[name] = None
    return lambda variables, along: (
        np.asarray(variables[name], float),
        np.array(1.0) if name == along else None,
    )


def _chain(outer: Array, inner: Array) -> Array:
    # Where the argument stands still, as max(t − c, 0) does before c, an infinite outer slope does not count.
    return np.where(inner == 0, 0.0, outer * inner)


def _unary(name: str, argument: _Node) -> _Node:
    function, derivative = _UNARY[name]

    def node(variables: Mapping[str, Array], along: str | None) -> Dual:
        x, slope = argument(variables, along)
        return function(x), None if slope is None else _chain(derivative(x), slope)

    return node


def _binary(operation: object, *arguments: _Node) -> _Node:
    function, *derivatives = _BINARY[operation]

    def node(variables: Mapping[str, Array], along: str | None) -> Dual:
        (a, b), slopes = zip(*(argument(variables, along) for argument in arguments), strict=True)
        parts = [
            _chain(each(a, b), slope)
            for each, slope in zip(derivatives, slopes, strict=True)
            if slope is not None
        ]
        return function(a, b), sum(parts[1:], parts[0]) if parts else None

    return node
