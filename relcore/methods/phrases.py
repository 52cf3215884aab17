"""How a method's figures are put into plain words. Each method has a `Wording` of its own."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from relcore.fitted.rows import GroupRows, ModelRows, Row
from relcore.methods import registry
from relcore.methods.settings import TOTAL
from relcore.wording import bounds, model_name, number, percent, plain, unit_name, worse_way

Sentence = Callable[[GroupRows, ModelRows, str | None], str]
"""This takes a group, its quoted model and the unit of time. It may have nothing to say."""
Block = str | list[list[str]]
"""This is a line of text, or a table whose first row is its header."""
Blocks = Callable[[GroupRows, ModelRows, str | None], Iterable[Block]]

MOST_WORST = 3


class Topic(Enum):
    """These are the questions that the first screen of the report answers."""

    worse = auto()
    worst = auto()
    spares = auto()


@dataclass(frozen=True)
class Finding:
    """A line of the first screen."""

    topic: Topic
    subject: str
    text: str
    is_alarm: bool = False
    weight: int = 0
    """Where several analyses rank the groups, the one with the greatest weight is heard."""


Findings = Callable[[Sequence[GroupRows], GroupRows, str | None], Iterable[Finding]]
"""This takes the groups, the whole fleet and the unit of time."""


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
    listed_apart: tuple[str, ...] = ()
    """These quantities get no columns in the analysis's own table, however few their items."""
    shows_model: Callable[[GroupRows, ModelRows], bool] = lambda group, model: True
    shows_figure: Callable[[Row], bool] = lambda row: row["quantity"] != "hazard"
    """These two say what the headline has room for."""
    of_all: Callable[[Sequence[GroupRows], GroupRows, str | None], str] | None = None
    """This gives the sentence on the groups and the whole fleet, if that is not the fleet's own."""
    details: Blocks | None = None
    """This gives what to show of one group, in place of the list of its figures, if anything."""
    more_details: Blocks = lambda group, model, unit: ()
    """The report shows this of a group too."""
    cells: Callable[[GroupRows, ModelRows, str | None], dict[str, str]] | None = None
    """This gives a group's row in a table of many, by heading, in place of `columns`."""
    badness: Callable[[GroupRows, ModelRows], tuple[float, ...]] | None = None
    """This orders the groups, in place of their key figure."""
    findings: Findings | None = None
    """This gives the lines of the first screen. By default the worst groups are named."""


def wording_of(method: str) -> Wording:
    """Return the `WORDING` of a method's module `sentences`, or else the usual one."""
    sentences = registry.optional_part(method, "sentences")
    return sentences.WORDING if sentences else Wording()


def as_one_group(whole: GroupRows) -> GroupRows:
    """Return the rows for all groups together, with the figures named as a group's are."""

    def renamed(model: ModelRows) -> ModelRows:
        if not (model.estimates and model.estimates[0]["quantity"].startswith(TOTAL)):
            return model
        rows = [{**row, "quantity": row["quantity"].removeprefix(TOTAL)} for row in model.estimates]
        return replace(model, estimates=[*rows])

    return replace(whole, models={name: renamed(model) for name, model in whole.models.items()})


def group_name(group: GroupRows) -> str:
    """Return a name such as "site Lyon, type B"."""
    names = (f"{column} {label or '(blank)'}" for column, label in group.labels.items())
    return ", ".join(names) or "The whole fleet"


def worst_groups(figures: Sequence[tuple[GroupRows, Row | None]]) -> list[tuple[GroupRows, Row]]:
    """Return the few groups whose figure is worst even at its better bound.

    By its estimate alone, a group of two units with one failure would always lead.
    """

    def at_best(row: Row) -> float | None:
        way = worse_way(row["quantity"])
        bound = row["lower_bound" if way > 0 else "upper_bound"]
        return way * bound if way and bound else None

    ranked = [(group, row) for group, row in figures if row and group.n_failures and at_best(row)]
    ranked.sort(key=lambda pair: -(at_best(pair[1]) or 0))
    return ranked[: min(MOST_WORST, len(figures) - 1)]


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
    return life_sentence(model, unit, f"Under the {model_name(model.name)} model")


def _ageing(model: ModelRows) -> str:
    shape = model.first("shape") if model.name == "weibull" else None
    if shape is None or shape["lower_bound"] is None or shape["upper_bound"] is None:
        return ""
    if shape["lower_bound"] > 1:
        return "Units wear out: their hazard rises with age."
    if shape["upper_bound"] < 1:
        return "Failures come early: the hazard falls with age."
    return "The data do not show whether units wear out."
