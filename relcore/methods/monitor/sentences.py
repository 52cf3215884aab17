"""A monitor's figures, in plain words."""

from collections.abc import Iterator, Sequence

from relcore.fitted.rows import GroupRows, ModelRows, Row
from relcore.methods.monitor.settings import LAST_YEAR
from relcore.methods.phrases import Block, Finding, Topic, Wording, group_name, worst_groups
from relcore.wording import bounds, counted, number, percent

LATEST_SHOWN = 12
MOST_NAMED = 3


def _span(model: ModelRows) -> str:
    """Return the periods that came nearest to an alarm, such as "in 2013-11"."""
    watched = [row["item"] for row in model.rows_of("failures")]
    first, *others = watched[-int(model.value("latest_periods")) :]
    return f"from {first} to {others[-1]}" if others else f"in {first}"


def _latest(model: ModelRows) -> str:
    failures = counted(round(model.value("latest_failures")), "failure")
    return f"{failures} {_span(model)}, against {_count(model.value('latest_expected'))} expected"


def _count(expected: float) -> str:
    return f"{expected:,.0f}" if expected >= 10 else number(expected, 2)


def _per_hundred(row: Row) -> Row:
    scaled = ("value", "lower_bound", "upper_bound")
    return {**row, **{name: row[name] and 100 * row[name] for name in scaled}}


def _yearly(row: Row) -> str:
    row = _per_hundred(row)
    return f"{number(row['value'], 2)} failures per 100 units a year ({bounds(row, 2)})"


def sentence(group: GroupRows, model: ModelRows, unit: str | None) -> str:
    if model.figure("latest_periods") is None:
        course = "There is no earlier period to compare with."
    elif model.value("alarm"):
        course = f"Failures have risen: {_latest(model)}."
    else:
        course = f"There is no alarm: {_latest(model)}."
    rate = model.first(LAST_YEAR)
    return f"{course} Over the last year of records there were {_yearly(rate)}." if rate else course


def _of_all(groups: Sequence[GroupRows], whole: GroupRows, unit: str | None) -> str:
    rising = [group_name(group) for group in groups if group.quoted and group.quoted.value("alarm")]
    of_groups = f"None of the {len(groups):,} groups raises an alarm."
    if rising:
        named = "; ".join(rising[:MOST_NAMED]) + ("; and more" if len(rising) > MOST_NAMED else "")
        of_groups = f"Failures have risen in {len(rising):,} of {len(groups):,} groups: {named}."
    fleet = whole.quoted
    if not (fleet and fleet.figure("latest_periods")):
        return of_groups
    course = "has risen too" if rising else "has risen"
    course = course if fleet.value("alarm") else "raises no alarm"
    return f"{of_groups} The fleet as a whole {course}, with {_latest(fleet)}."


def _details(group: GroupRows, model: ModelRows, unit: str | None) -> Iterator[Block]:
    by_figure = {(row["quantity"], row["item"]): row for row in model.estimates}
    periods = [item for quantity, item in by_figure if quantity == "failures"]
    table = [["period", "failures", "expected", "range", "per 100 units a year"]]
    for period in periods[-LATEST_SHOWN:]:
        expected, rate = (
            by_figure.get((name, period)) for name in ("expected_failures", "annual_rate")
        )
        table.append(
            [
                period,
                number(by_figure["failures", period]["value"]),
                *((_count(expected["value"]), bounds(expected)) if expected else ("", "")),
                number(_per_hundred(rate)["value"], 2) if rate else "",
            ]
        )
    yield table


def _cells(group: GroupRows, model: ModelRows, unit: str | None) -> dict[str, str]:
    rate = model.first(LAST_YEAR)
    is_tested = model.figure("latest_periods")
    level = f"{percent(rate['confidence'])} bounds" if rate else ""
    return {
        "alarm": "rising" if model.value("alarm") else "",
        "latest failures": number(model.value("latest_failures")) if is_tested else "",
        "expected": _count(model.value("latest_expected")) if is_tested else "",
        "per 100 units, last year": number(_per_hundred(rate)["value"], 2) if rate else "",
        **({level: bounds(_per_hundred(rate), 2)} if rate else {}),
    }


def _excess(model: ModelRows) -> float:
    is_raised = model.value("alarm")
    return model.value("latest_failures") - model.value("latest_expected") if is_raised else 0.0


def _badness(group: GroupRows, model: ModelRows) -> tuple[float, ...]:
    rate = model.first(LAST_YEAR)
    return _excess(model), rate["value"] if rate else 0.0


def _findings(groups: Sequence[GroupRows], whole: GroupRows, unit: str | None) -> Iterator[Finding]:
    models = [(group, group.quoted) for group in groups if group.quoted]
    rising = [pair for pair in models if pair[1].value("alarm")]
    for group, model in sorted(rising, key=lambda pair: -_excess(pair[1])):
        yield Finding(Topic.worse, group_name(group), f"{_latest(model)}.", is_alarm=True)
    fleet = whole.quoted
    if groups[0].labels and fleet and fleet.value("alarm"):
        yield Finding(Topic.worse, group_name(whole), f"{_latest(fleet)}.", is_alarm=True)
    elif not rising:
        yield Finding(
            Topic.worse, "", "Nothing has failed more than the earlier periods led one to expect."
        )
    for group, row in worst_groups([(group, model.first(LAST_YEAR)) for group, model in models]):
        text = f"{_yearly(row)}, among {counted(group.n_units or 0, 'unit')}."
        yield Finding(Topic.worst, group_name(group), text, weight=2)


WORDING = Wording(
    sentence,
    key_figures=(LAST_YEAR,),
    of_all=_of_all,
    details=_details,
    cells=_cells,
    badness=_badness,
    findings=_findings,
)
