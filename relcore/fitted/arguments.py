"""The times, shares and ages that a user gives a fitted model, and the shape of its answers."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relcore.errors import InputError, quoted
from relcore.samples.arrays import Array


def _numbers(what: str, given: ArrayLike) -> Array:
    try:
        if np.asarray(given).dtype.kind in "mM":
            raise InputError(
                f"{what} must be a plain number in the model's unit, not a date or a duration."
            )
        return np.asarray(given, float)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a number or numbers, not {quoted(given)}.") from None


def single_number(what: str, given: ArrayLike) -> float:
    """Return the one number at which a stored figure is asked for."""
    numbers = _numbers(what, given)
    if numbers.size != 1:
        raise InputError(f"For a stored figure, {what} must be a single number.")
    return float(numbers.item())


def flat_arguments(
    quantity: str, at: ArrayLike | None, age: ArrayLike
) -> tuple[Array, Array, tuple[int, ...]]:
    """Check a figure's times or shares, and its ages. Return both flat, and the answer's shape."""
    what = "A share" if quantity == "quantile" else "A time"
    if at is None and quantity != "mean_life":
        example = 0.1 if quantity == "quantile" else 1000
        raise InputError(f'{what} is needed, as in bounds("{quantity}", {example}).')
    points = _numbers(what, 0.0 if at is None else at)
    ages = _numbers("`age`", age)
    if quantity == "quantile" and not ((points > 0) & (points < 1)).all():
        raise InputError("A share must lie between 0 and 1. For the B10 life, write 0.1.")
    if not all(((numbers >= 0) & (numbers < np.inf)).all() for numbers in (points, ages)):
        raise InputError("A time or an age must be a finite number, and not negative.")
    if ages.any() and quantity != "reliability":
        raise InputError("Only a reliability takes an `age`.")
    try:
        points, ages = np.broadcast_arrays(points, ages)
    except ValueError:
        raise InputError(
            "The times and `age` differ in length. Give one age, or one each."
        ) from None
    return points.ravel(), ages.ravel(), points.shape


def shaped(values: Array, shape: tuple[int, ...]) -> Any:
    """Return an array of the arguments' shape, or a float for a single number."""
    return values.reshape(shape) if shape else float(values[0])
