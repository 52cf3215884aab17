"""Names and numbers as an engineer would write them."""

import math
from collections.abc import Mapping
from typing import Any

Row = Mapping[str, Any]

_AT = {
    "reliability": "reliability at",
    "hazard": "hazard at",
    "failure_probability": "failure probability by",
    "expected_failures": "expected failures by",
    "spares": "spares for",
}
_PLURALS = {
    "seconds",
    "minutes",
    "hours",
    "days",
    "weeks",
    "months",
    "years",
    "cycles",
    "miles",
    "demands",
}


def number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return "-"
    if value == round(value) and abs(value) < 1e15:
        return f"{value:,.0f}"
    if value and 1e-3 <= abs(value) < 1e9:
        # Next to 1, a reliability's digits are those of its distance from 1.
        near_one = 0.99 < value < 1
        size = math.floor(math.log10(1 - value if near_one else abs(value)))
        decimals = min(max(0, (1 if near_one else digits - 1) - size), 15)
        return f"{value:,.{decimals}f}"
    return f"{value:.{digits}g}"


def plain(value: float) -> str:
    """A setting, such as a time, with all its digits."""
    return f"{value:,.12g}"


def percent(share: float) -> str:
    """A level that was chosen keeps its digits; one that was computed is rounded."""
    if round(share, 8) == share:
        return f"{100 * share:.10g}%"
    return f"{100 * share:.0f}%" if 0.01 <= share <= 0.99 else f"{100 * share:.4g}%"


def figure_name(row: Row, time_unit: str | None = None) -> str:
    """Such as "B10 life" or "reliability at 8,000 hours"."""
    quantity, at = row["quantity"], row["at_value"]
    name = (
        quantity.replace("_", " ")
        .replace(" p value", " p-value")
        .replace("goodness of fit", "goodness of fit (p-value)")
    )
    if quantity == "quantile":
        name = "median life" if at == 0.5 else f"B{100 * at:.10g} life"
    elif quantity in _AT and at is not None:
        name = " ".join(filter(None, [_AT[quantity], plain(at), time_unit]))
    elif quantity == "remaining_life":
        name = "median remaining life" if at == 0.5 else f"B{100 * at:.10g} remaining life"
    elif quantity == "saving":
        name = "share of cost saved"
    elif at is not None:
        name = f"{name} at {plain(at)}"
    return f"{name} [{row['item']}]" if row["item"] else name


def unit_name(row: Row) -> str:
    unit = row["unit"] or ""
    if not unit.startswith("1/"):
        return unit
    return f"per {unit[2:-1] if unit[2:] in _PLURALS else unit[2:]}"


def bounds(row: Row, digits: int = 4) -> str:
    lower, upper = row["lower_bound"], row["upper_bound"]
    if lower is None:
        return "" if upper is None else f"at most {number(upper, digits)}"
    return (
        f"at least {number(lower, digits)}"
        if upper is None
        else f"{number(lower, digits)} to {number(upper, digits)}"
    )


def counted(count: int, thing: str, plural: str = "") -> str:
    return f"{count:,} {thing if count == 1 else plural or thing + 's'}"


def movement(row: Row, time_unit: str | None = None) -> list[str]:
    """A row of the view `comparisons`, with enough digits to show the change."""
    digits = next(
        (n for n in range(4, 17) if number(row["value"], n) != number(row["previous_value"], n)), 17
    )
    values = number(row["previous_value"], digits), number(row["value"], digits)
    shift = "" if row["shift"] is None else f"{row['shift']:+.2f}"
    return [
        row["analysis"],
        row["group_key"],
        row["model"],
        figure_name(row, time_unit),
        *values,
        shift,
        unit_name(row),
    ]
