"""The bounds that a fitted model gives its user: computed anew, or looked up in its rows."""

import numpy as np
from numpy.typing import ArrayLike

from relcore.errors import InputError, nearest, quoted
from relcore.fitted.arguments import single_number
from relcore.fitted.figures import Figures
from relcore.fitted.rows import ModelRows, Row, key_of, split_key
from relcore.inference.quantities import Level
from relcore.samples.arrays import Array

# Where a side has no bound, the figure's own limit stands for it.
_LIMITS = {"reliability": (0.0, 1.0), "hazard": (0.0, np.inf), "expected_failures": (0.0, np.inf)}


def computed_bounds(
    figures: Figures, quantity: str, at: Array, age: Array, level: Level
) -> tuple[Array, Array]:
    """Return the lower and the upper bounds of a figure, within the values that it can take."""
    if not len(at):
        return at, at
    lower, upper = figures.bounds(quantity, at, age, level)
    is_positive = figures.distribution is None or figures.distribution.positive
    is_smooth = figures.distribution is not None and not figures.has_steps
    if is_smooth and quantity in ("reliability", "expected_failures"):
        # No time passes, so nothing can fail, unless the model allows lives below 0.
        is_certain = (at == 0) & (is_positive | (age > 0))
        value = 1.0 if quantity == "reliability" else 0.0
        lower, upper = np.where(is_certain, value, [lower, upper])
    least, most = _LIMITS.get(quantity, (0.0 if is_positive else -np.inf, np.inf))
    is_unasked_lower = (level.sides == "upper") & np.isnan(lower)
    is_unasked_upper = (level.sides == "lower") & np.isnan(upper)
    lower = np.where(is_unasked_lower, least, np.maximum(lower, least))
    upper = np.where(is_unasked_upper, most, np.minimum(upper, most))
    return lower, upper


def stored_row(rows: ModelRows, figures: Figures | str, key: str, at: ArrayLike | None) -> Row:
    """Return the row of a figure such as "shape[2]", or raise an error that says what there is."""
    quantity, item = split_key(key)
    if not rows.rows_of(quantity):
        raise InputError(_no_such_figure(rows, figures, key, None))
    point = None if at is None else single_number("`at`", at)
    row = rows.figure(quantity, point, item)
    if row is None:
        raise InputError(_no_such_figure(rows, figures, key, point))
    return row


def stored_bounds(row: Row) -> tuple[float, float]:
    """Return the lower and the upper bound in a row, which are NaN if it has neither."""
    lower, upper = row["lower_bound"], row["upper_bound"]
    if lower is None and upper is None:
        return np.nan, np.nan
    least, most = _LIMITS.get(row["quantity"], (-np.inf, np.inf))
    return least if lower is None else lower, most if upper is None else upper


def _no_such_figure(rows: ModelRows, figures: Figures | str, key: str, at: float | None) -> str:
    computable = () if isinstance(figures, str) else figures.quantities
    known = dict.fromkeys([*computable, *map(key_of, rows.estimates)])
    if key in known:
        where = "without `at`" if at is None else f"at {at:g}"
        return f"{rows.name} has no {key} {where}. The table `estimates` lists those it has."
    if isinstance(figures, str) and key in Figures.quantities:
        return figures
    return f"{rows.name} has no figure {quoted(key)}. {nearest(key, known)}"
