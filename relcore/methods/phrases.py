"""How a method's figures are put into plain words. Each method has a `Wording` of its own."""

from collections.abc import Callable
from dataclasses import dataclass

from relcore.fitted.rows import GroupRows, ModelRows, Row
from relcore.methods import registry
from relcore.wording import bounds, number, percent, plain, unit_name

Sentence = Callable[[GroupRows, ModelRows, str | None], str]
"""This takes a group, its quoted model and the unit of time. It may have nothing to say."""


@dataclass(frozen=True)
class Wording:
    """What the summary and the report need to know of a method."""

    sentence: Sentence = lambda group, model, unit: ""
    key_figures: tuple[str, ...] = (
        "quantile",
        "reliability",
        "failure_rate",
        "failure_probability",
    )
    """These are the quantities that people ask for, the first of them first."""
    columns: tuple[str, ...] = ("quantile", "failure_rate")
    """These quantities stand in a table of many groups, before the reliability."""
    listed_in_full: tuple[str, ...] = ()
    """The headline shows every item of these quantities, however many there are."""
    shows_model: Callable[[GroupRows, ModelRows], bool] = lambda group, model: True
    shows_figure: Callable[[Row], bool] = lambda row: row["quantity"] != "hazard"
    """These two say what the headline has room for."""


def wording_of(method: str) -> Wording:
    """Return the `WORDING` of a method's module `sentences`, or else the usual one."""
    sentences = registry.optional_part(method, "sentences")
    return sentences.WORDING if sentences else Wording()


def amount(row: Row) -> str:
    """Return a figure with its unit, as in "3,140 hours"."""
    return f"{number(row['value'], 3)} {unit_name(row)}".strip()


def within(row: Row) -> str:
    """Return a figure's bounds in brackets, after a space, or nothing if it has none."""
    return f" ({percent(row['confidence'])} bounds: {bounds(row, 3)})" if bounds(row) else ""


def bounded(row: Row) -> str:
    return amount(row) + within(row)


def duration(row: Row, unit: str | None) -> str:
    """Return the time that a figure is at."""
    return f"{plain(row['at_value'])} {unit or 'units of time'}"


def life_sentence(model: ModelRows, unit: str | None, opening: str) -> str:
    """Return a sentence on a B-life and a reliability, and one on wear if the model can tell."""
    clauses = []
    if row := model.first("quantile"):
        clauses.append(f"{percent(row['at_value'])} of units fail by {bounded(row)}")
    if row := model.first("reliability"):
        clauses.append(f"the chance of lasting {duration(row, unit)} is {bounded(row)}")
    if not clauses:
        return ""
    return " ".join(filter(None, [f"{opening}, {', and '.join(clauses)}.", _ageing(model)]))


def under_the_model(group: GroupRows, model: ModelRows, unit: str | None) -> str:
    return life_sentence(model, unit, f"Under the {model.name} model")


def _ageing(model: ModelRows) -> str:
    shape = model.first("shape") if model.name == "weibull" else None
    if shape is None or shape["lower_bound"] is None or shape["upper_bound"] is None:
        return ""
    if shape["lower_bound"] > 1:
        return "Units wear out: their hazard rises with age."
    if shape["upper_bound"] < 1:
        return "Failures come early: the hazard falls with age."
    return "The data do not show whether units wear out."
