"""A forecast, in plain words."""

from collections.abc import Iterator, Sequence

from relcore.fitted.rows import GroupRows, ModelRows, Row
from relcore.methods.phrases import Block, Finding, Topic, Wording, duration, within
from relcore.methods.settings import TOTAL
from relcore.methods.zero_failure.sentences import resting_on_no_failure
from relcore.wording import counted, months_in_words, number, percent

MOST_RISKS = 5
MOST_HORIZONS = 2
NOTABLE_FACTOR = 1.15


def _failures_ahead(model: ModelRows, failures: Row, unit: str | None) -> str:
    fleet = counted(round(model.value("units_in_service")), "unit")
    return (
        f"Over the next {duration(failures, unit)}, expect {number(failures['value'], 3)} failures "
        f"among the {fleet} in service{within(failures)}."
    )


def _record(model: ModelRows, horizon: float) -> str:
    if model.figure("back_tests", horizon) is None:
        return ""
    held, tests, months = (
        round(model.value(name, horizon))
        for name in ("back_tests_held", "back_tests", "back_test_months")
    )
    spans = months_in_words(months, tests)
    return f"Tried on the past, the bounds held in {held} of the last {spans}."


def _calendar(model: ModelRows, horizon: float) -> str:
    factor = model.value("calendar_factor", horizon)
    if factor > NOTABLE_FACTOR or factor < 1 / NOTABLE_FACTOR:
        return f"Drift and season make that {number(factor, 2)} times what age alone would give."
    return ""


def sentence(group: GroupRows, model: ModelRows, unit: str | None) -> str:
    failures, spares = model.first("expected_failures"), model.first("spares")
    if not (failures and spares):
        return "There is no forecast for these horizons; the warnings say why."
    stock = counted(round(spares["value"]), "spare")
    sentences = [
        _failures_ahead(model, failures, unit),
        _calendar(model, failures["at_value"]),
        f"{stock} will do with {percent(spares['confidence'])} probability.",
        _record(model, failures["at_value"]),
    ]
    return " ".join(filter(None, sentences))


def _riskiest(group: GroupRows, model: ModelRows, unit: str | None) -> Iterator[Block]:
    rows = [row for row in model.rows_of("unit_risk") if row["value"]]
    rows = [row for row in rows if row["at_value"] == rows[0]["at_value"]][:MOST_RISKS]
    if rows:
        header = ["most at risk: unit, or age", f"chance of failing in {duration(rows[0], unit)}"]
        yield [header, *([row["item"], f"{number(100 * row['value'], 3)}%"] for row in rows)]


def _findings(groups: Sequence[GroupRows], whole: GroupRows, unit: str | None) -> Iterator[Finding]:
    model = whole.quoted
    rows = model.estimates if model else []
    stocks = [row for row in rows if row["quantity"] == "spares" and row["value"] is not None]
    for spares in stocks[:MOST_HORIZONS]:
        assert model
        horizon = spares["at_value"]
        failures = model.figure("expected_failures", horizon)
        assert failures
        advice = f"{counted(round(spares['value']), 'spare')} for the next {duration(spares, unit)}"
        sentences = [
            f"That will do with {percent(spares['confidence'])} probability.",
            f"Expect {number(failures['value'], 3)} failures{within(failures)}.",
        ]
        apart = sum(group.quoted.value("spares", horizon) for group in groups if group.quoted)
        if len(groups) > 1 and apart > spares["value"]:
            sentences.append(
                f"If groups cannot share spares, their own stocks add up to {number(apart)}."
            )
        yield Finding(Topic.spares, advice, " ".join([*sentences, _record(model, horizon)]).strip())


def _shows_figure(row: Row) -> bool:
    return not row["quantity"].startswith((TOTAL, "unit_risk", "back_test"))


WORDING = Wording(
    resting_on_no_failure(sentence),
    key_figures=("expected_failures",),
    columns=("expected_failures", "spares"),
    listed_apart=("unit_risk",),
    shows_figure=_shows_figure,
    more_details=_riskiest,
    findings=_findings,
)
