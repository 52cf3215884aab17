"""Requirements on an analysis's figures, and each group's verdicts."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import pyarrow as pa
import pyarrow.compute as pc
from pydantic import model_validator

from relcore.errors import InputError
from relcore.models.zero_failure.figures import ESTIMATORS, RULES, is_upper_bound
from relcore.settings import Number, Settings

MET, NOT_MET, INCONCLUSIVE = "met", "not_met", "inconclusive"

Row = Mapping[str, Any]

_TEXT = pa.string()
_VERDICTS = pa.schema(
    {
        **dict.fromkeys(("group_key", "group_values", "model", "quantity", "item"), _TEXT),
        "at_value": pa.float64(),
        **dict.fromkeys(("requirement", "verdict"), _TEXT),
    }
)
# A verdict comes from these only if they are named.
_ASIDE = {"prior", "sensitivity", *ESTIMATORS, *RULES}
_UNCERTAIN = ("scale_median", "shape_median")
"""Figures that have no bounds of their own, and yet are not exact."""


class Requirement(Settings):
    """A limit that a figure must be shown to keep."""

    quantity: str
    at: Number | None = None
    """The figure's time or share; by default each that there is."""
    item: str | None = None
    """By default each that there is."""
    model: str | None = None
    """By default each group's best."""
    at_least: Number | None = None
    at_most: Number | None = None

    @model_validator(mode="after")
    def _has_limit(self) -> Self:
        if self.at_least is None and self.at_most is None:
            raise InputError("a requirement needs `at_least` or `at_most`. Add one.")
        return self

    def concerns(self, row: Row) -> bool:
        return (
            row["quantity"] == self.quantity
            and self.at in (None, row["at_value"])
            and self.item in (None, row["item"])
        )


def verdicts(requirements: Sequence[Requirement], fits: pa.Table, estimates: pa.Table) -> pa.Table:
    rows = []
    if requirements:
        wanted = pc.is_in(estimates["quantity"], pa.array([each.quantity for each in requirements]))
        models, figures = _by_group(fits), _by_group(estimates.filter(wanted))
        rows = [
            row
            for group, own in models.items()
            for each in requirements
            for row in _judged(each, own, figures[group])
        ]
    return pa.Table.from_pylist(rows, _VERDICTS)


def _by_group(table: pa.Table) -> dict[str, list[Row]]:
    found = defaultdict(list)
    for row in table.to_pylist():
        found[row["group_values"]].append(row)
    return found


def _judged(requirement: Requirement, fits: Sequence[Row], figures: Sequence[Row]) -> Iterator[Row]:
    figures = [row for row in figures if requirement.concerns(row)]
    model = requirement.model or _default_model(fits, [row["model"] for row in figures])
    # With no free parameter, AIC is just the likelihood.
    known = any(
        row["model"] == model
        and row["aic"] is not None
        and row["aic"] == -2 * row["log_likelihood"]
        for row in fits
    )
    asked = {
        "quantity": requirement.quantity,
        "item": requirement.item or "",
        "at_value": requirement.at,
    }
    for row in [row for row in figures if row["model"] == model] or [{}]:
        for words, limit, sign in (
            ("at least", requirement.at_least, 1),
            ("at most", requirement.at_most, -1),
        ):
            if limit is not None:
                verdict = _verdict(row, limit, sign, known) if row else INCONCLUSIVE
                yield {
                    **fits[0],
                    **(row or asked),
                    "model": model,
                    "requirement": f"{words} {limit:.12g}",
                    "verdict": verdict,
                }


def _default_model(fits: Sequence[Row], offering: Sequence[str]) -> str:
    names = [row["model"] for row in fits]
    leading = [row["model"] for row in fits if row["rank"] == 1]
    if "fixed_confidence" in names or ("fixed_confidence" in offering and not leading):
        return "fixed_confidence"
    leading += [name for name in names if name == "posterior"]
    others = [
        name
        for name in offering
        if name not in _ASIDE and not any(row["rank"] and row["model"] == name for row in fits)
    ]
    if leading and (leading[0] in offering or not others):
        return leading[0]
    return (
        others[0]
        if others
        else "fixed_confidence"
        if fits[0]["status"] == "no_failures"
        else names[0]
    )


def _verdict(row: Row, limit: float, sign: int, known: bool) -> str:
    lower, upper, value = row["lower_bound"], row["upper_bound"], row["value"]
    if known or (row["quantity"], value) == ("remaining_life", 0):  # Such a unit has failed.
        lower = upper = value
    elif row["interval_method"] is None and row["std_error"] is None:
        if row["quantity"] == "spares" or (
            row["confidence"] is None and row["quantity"] not in _UNCERTAIN
        ):
            lower = upper = value
        elif (
            row["confidence"] and row["model"] != "mle"
        ):  # A zero-failure figure bounds its quantity from one side.
            lower, upper = (None, value) if is_upper_bound(row["quantity"]) else (value, None)
    near, far = (lower, upper)[::sign]
    if near is not None and sign * near >= sign * limit:
        return MET
    return NOT_MET if far is not None and sign * far < sign * limit else INCONCLUSIVE
