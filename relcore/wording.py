"""Names and numbers as an engineer would write them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

Row = Mapping[str, Any]

USUAL_DIGITS = 4
MOST_DIGITS = 17
"""So many significant digits tell any two floats apart."""
MOST_DECIMALS = 15

# Outside these limits a number is written with an exponent.
_LARGEST_WHOLE = 1e15
_SMALLEST_FIXED = 1e-3
_LARGEST_FIXED = 1e9

_NEAR_ONE = 0.99
_CHOSEN_DECIMALS = 8
"""A share with no more decimals than this is taken to be one that somebody chose."""

_BEFORE_A_TIME = {
    "reliability": "reliability at",
    "hazard": "hazard at",
    "failure_probability": "failure probability by",
    "expected_failures": "expected failures by",
    "spares": "spares for",
    "expected_cost": "expected cost by",
    "calendar_factor": "drift and season over",
    "unit_risk": "chance of failing within",
    "incidence": "share failed by",
    "importance": "importance at",
    "gain_if_perfect": "gain if perfect at",
}
_IN_WORDS = {
    "last_year_rate": "last year's failure rate",
    "decision": "decision (1 accept, 0 go on, -1 reject)",
    "outlasts": "chance to outlast the baseline",
    "p_value": "p-value",
    "current_mtbf": "current MTBF",
    "time_to_goal": "time to the goal",
    "frailty_variance": "variance between units or groups",
}
MODELS_IN_WORDS = {
    "fixed_confidence": "zero-failure bound",
    "integrated_confidence": "zero-failure prediction",
    "pooled_weibull": "the fleet's weibull",
    "pooled_exponential": "the fleet's exponential",
    "kaplan_meier": "Kaplan-Meier",
    "cox": "Cox",
    "log_rank": "log-rank test",
    "birnbaum_saunders": "Birnbaum-Saunders",
    "inverse_gaussian": "inverse Gaussian",
    "frechet": "Fréchet",
    "mle": "maximum likelihood",
    "poisson_frailty": "poisson with frailty",
    "power_law_frailty": "power law with frailty",
    "gamma_random": "gamma with random rates",
    "wiener_random": "wiener with random drifts",
    "fides_ic": "FIDES",
    "mil217_ic": "MIL-HDBK-217",
}
_WORSE_IF_HIGHER = {
    *("hazard", "rate", "failure_rate", "failure_probability", "relative_hazard", "relative_rate"),
    *("expected_failures", "spares", "expected_cost", "cost_rate", "last_year_rate", "alarm"),
    *("incidence", "hazard_ratio", "rate_ratio"),
}
_BETTER_IF_HIGHER = {
    *("reliability", "quantile", "mean_life", "scale", "mu", "remaining_life"),
    *("current_mtbf", "growth_rate"),
    *("time_ratio", "quantile_ratio", "outlasts", "reliability_without", "quantile_without"),
}
_PLURAL_UNITS = {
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


def number(value: float | None, digits: int = USUAL_DIGITS) -> str:
    """Return a figure to about so many significant digits, or a dash for None."""
    if value is None:
        return "-"
    if value == round(value) and abs(value) < _LARGEST_WHOLE:
        return f"{value:,.0f}"
    if not _SMALLEST_FIXED <= abs(value) < _LARGEST_FIXED:
        return f"{value:.{digits}g}"
    if _NEAR_ONE < value < 1:
        # Next to 1, a reliability gets two digits of its distance from 1.
        decimals = 1 - math.floor(math.log10(1 - value))
    else:
        decimals = digits - 1 - math.floor(math.log10(abs(value)))
    decimals = min(max(0, decimals), MOST_DECIMALS)
    return f"{value:,.{decimals}f}"


def plain(value: float) -> str:
    """Return a setting, such as a time, with all its digits."""
    return f"{value:,.12g}"


def percent(share: float) -> str:
    """Return a share as a percentage, with all its digits if chosen, and rounded if computed."""
    if round(share, _CHOSEN_DECIMALS) == share:
        return f"{100 * share:.10g}%"
    return f"{100 * share:.0f}%" if 0.01 <= share <= 0.99 else f"{100 * share:.4g}%"


def figure_name(row: Row, time_unit: str | None = None) -> str:
    """Return an estimate's name, such as "B10 life" or "reliability at 8,000 hours"."""
    name = _quantity_name(row["quantity"], row["at_value"], time_unit)
    return f"{name} [{row['item']}]" if row["item"] else name


def _quantity_name(quantity: str, at: Any, time_unit: str | None) -> str:
    """Return the name of a quantity at a time or a probability, or at None."""
    summed = quantity.removeprefix("total_")
    if summed != quantity and (summed in _BEFORE_A_TIME or summed in _IN_WORDS):
        return f"total {_quantity_name(summed, at, time_unit)}"
    if quantity == "quantile":
        return "median life" if at == 0.5 else f"B{100 * at:.10g} life"
    if quantity == "remaining_life":
        return "median remaining life" if at == 0.5 else f"B{100 * at:.10g} remaining life"
    if quantity == "quantile_ratio":
        return f"ratio of {_quantity_name('quantile', at, None)}"
    if quantity in ("quantile_without", "reliability_without"):
        return f"{_quantity_name(quantity.removesuffix('_without'), at, time_unit)} without"
    if quantity == "saving":
        return "share of cost saved"
    if quantity in _BEFORE_A_TIME and at is not None:
        name = f"{_BEFORE_A_TIME[quantity]} {plain(at)}"
        return f"{name} {time_unit}" if time_unit else name
    name = _IN_WORDS.get(quantity, quantity.replace("_", " "))
    name = name.replace(" p value", " p-value")
    name = name.replace("goodness of fit", "goodness of fit (p-value)")
    return name if at is None else f"{name} at {plain(at)}"


def model_name(name: str) -> str:
    """Return a model's name in words, for a reader who does not write configs."""
    return MODELS_IN_WORDS.get(name, name.replace("_", " "))


def level_name(item: str) -> str:
    """Return an item such as "supplier=B" in words."""
    return item.replace("=", " ", 1)


def worse_way(quantity: str) -> int:
    """Return 1 if a figure is the worse the higher it is, -1 if the reverse, and 0 if neither."""
    return (quantity in _WORSE_IF_HIGHER) - (quantity in _BETTER_IF_HIGHER)


def unit_name(row: Row) -> str:
    """Return an estimate's unit in words, such as "per hour" for 1/hours."""
    unit = row["unit"] or ""
    if not unit.startswith("1/"):
        return unit
    denominator = unit.removeprefix("1/")
    if denominator in _PLURAL_UNITS:
        denominator = denominator.removesuffix("s")
    return f"per {denominator}"


def bounds(row: Row, digits: int = USUAL_DIGITS) -> str:
    """Return an estimate's bounds, such as "120 to 340" or "at least 120", if it has any."""
    lower, upper = row["lower_bound"], row["upper_bound"]
    if lower is None and upper is None:
        return ""
    if lower is None:
        return f"at most {number(upper, digits)}"
    if upper is None:
        return f"at least {number(lower, digits)}"
    return f"{number(lower, digits)} to {number(upper, digits)}"


def bounds_heading(rows: Iterable[Row]) -> str:
    """Return words such as "95% bounds", if any of these rows has a bound."""
    return next((f"{percent(row['confidence'])} bounds" for row in rows if bounds(row)), "")


def counted(count: int, thing: str, plural: str = "") -> str:
    """Return a count with its noun, such as "1 row" or "1,200 rows"."""
    plural = plural or f"{thing}s"
    return f"{count:,} {thing if count == 1 else plural}"


def months_in_words(months: int, count: int) -> str:
    """Return a number of spans of so many months each, such as "12 quarters"."""
    if name := {1: "month", 3: "quarter", 6: "half-year", 12: "year"}.get(months):
        return counted(count, name)
    return f"{counted(count, 'span')} of {months} months"


def movement(row: Row, time_unit: str | None = None) -> list[str]:
    """Return the cells for a row of the view `comparisons`, with digits enough to show the move."""
    old, new = row["previous_value"], row["value"]
    digits = USUAL_DIGITS
    while digits < MOST_DIGITS and number(old, digits) == number(new, digits):
        digits += 1
    shift = "" if row["shift"] is None else f"{row['shift']:+.2f}"
    return [
        row["analysis"],
        row["group_key"],
        row["model"],
        figure_name(row, time_unit),
        number(old, digits),
        number(new, digits),
        shift,
        unit_name(row),
    ]
