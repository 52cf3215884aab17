"""What a result means, in plain words."""

from collections.abc import Callable, Sequence

from relcore.report.arrange import GroupRows, ModelRows
from relcore.report.overview import key_figure
from relcore.store.digests import Row
from relcore.wording import bounds, counted, figure_name, number, percent, plain, unit_name


def _amount(row: Row, with_bounds: bool = True) -> str:
    text = f"{number(row['value'], 3)} {unit_name(row)}".strip()
    return text + _within(row) * with_bounds


def _within(row: Row) -> str:
    return f" ({percent(row['confidence'])} bounds: {bounds(row, 3)})" if bounds(row) else ""


def _first(model: ModelRows, quantity: str) -> Row | None:
    return next(
        (
            row
            for row in model.estimates
            if row["quantity"] == quantity and row["value"] is not None
        ),
        None,
    )


def _at(row: Row, unit: str | None) -> str:
    return f"{plain(row['at_value'])} {unit or 'units of time'}"


def _life(model: ModelRows, unit: str | None) -> str:
    said = []
    if row := _first(model, "quantile"):
        said.append(f"{percent(row['at_value'])} of units fail by {_amount(row)}")
    if row := _first(model, "reliability"):
        said.append(f"the chance of lasting {_at(row, unit)} is {_amount(row)}")
    name = {"posterior": "the priors and the data together", "prior": "the priors alone"}.get(
        model.name
    )
    under = f"By {name}" if name else f"Under the {model.name} model"
    return f"{under}, {', and '.join(said)}.{_ageing(model)}" if said else ""


def _ageing(model: ModelRows) -> str:
    row = _first(model, "shape") if model.name == "weibull" else None
    if row is None or row["lower_bound"] is None or row["upper_bound"] is None:
        return ""
    if row["lower_bound"] > 1:
        return " Units wear out: their hazard rises with age."
    return (
        " Failures come early: the hazard falls with age."
        if row["upper_bound"] < 1
        else " The data do not show whether units wear out."
    )


def _zero_failure(model: ModelRows, unit: str | None) -> str:
    row = _first(model, "reliability") or _first(model, "failure_probability")
    if row is None or not row["confidence"]:
        return ""
    sure = f"With {percent(row['confidence'])} confidence"
    if row["quantity"] == "reliability" and row["at_value"] is None:
        return f"{sure}, the chance of passing a demand is at least {number(row['value'], 3)}."
    if row["quantity"] == "reliability":
        return (
            f"{sure}, the chance of lasting {_at(row, unit)} is at least {number(row['value'], 3)}."
        )
    return f"{sure}, the chance of failing a demand is at most {number(row['value'], 3)}."


def _at_use(model: ModelRows, unit: str | None) -> str:
    said = _life(model, unit)
    return said and f"At use conditions, {said[0].lower()}{said[1:]}"


def _repair(model: ModelRows, unit: str | None) -> str:
    if (row := _first(model, "expected_failures")) is None:
        return ""
    failures = f"{number(row['value'], 3)} failures on average by {_at(row, unit)}"
    return f"Under the {model.name} model, a new system has {failures}{_within(row)}."


def _handbook(model: ModelRows, unit: str | None) -> str:
    rows = [
        row
        for row in model.estimates
        if row["quantity"] == "failure_rate" and row["value"] is not None
    ]
    if not rows:
        return ""
    worst = max(rows, key=lambda row: row["value"])
    return f"Calibrated on the returns, {model.name} finds {worst['item']} the harshest profile, at {_amount(worst)}."


def _plan(model: ModelRows, unit: str | None) -> str:
    tests, timed = (
        _first(model, "total_tests") or _first(model, "tests"),
        [row for row in model.estimates if row["quantity"] == "test_time"],
    )
    more = "more " * any(row["quantity"].endswith("_demonstrated") for row in model.estimates)
    each = f" of {_amount(row)} each" if (row := _first(model, "time_per_test")) else ""
    needs = (
        [counted(round(tests["value"]), f"{more}test") + each]
        if tests and (tests["value"] or not timed)
        else []
    )
    needs += (
        [
            f"{number(sum(row['value'] for row in timed), 3)} {more}{unit_name(timed[0]) or 'units of time'} on test"
        ]
        if timed
        else []
    )
    parts = _first(model, "components")
    redundancy = f", with {counted(round(parts['value']), 'component')}" if parts else ""
    allowed = _first(model, "allowed_failures")
    failures = (
        f", with at most {counted(round(allowed['value']), 'failure')}"
        if allowed and allowed["value"]
        else ""
    )
    return f"The plan needs {' and '.join(needs)}{redundancy}{failures}."


def _forecast(model: ModelRows, unit: str | None) -> str:
    row, spares, units = (
        _first(model, name) for name in ("expected_failures", "spares", "units_in_service")
    )
    if not (row and spares and units):
        return "There is no forecast for these horizons; the warnings say why."
    fleet, stock = counted(round(units["value"]), "unit"), counted(round(spares["value"]), "spare")
    return (
        f"Over the next {_at(row, unit)}, expect {number(row['value'], 3)} failures among the {fleet} in service"
        f"{_within(row)}. {stock} will do with {percent(spares['confidence'])} probability."
    )


def _replacement(model: ModelRows, unit: str | None) -> str:
    age, saving = _first(model, "replacement_age"), _first(model, "saving")
    if age is None:
        if model.name == "integrated_confidence":
            return "They cannot show wear, and so no age for a planned replacement."
        doubt = saving and saving["upper_bound"]
        return (
            "At the estimate, no planned replacement pays"
            + ", though the data do not rule one out" * bool(doubt)
            + "."
        )
    saves = (
        f" That saves {100 * saving['value']:.3g}% against running to failure." if saving else ""
    )
    return f"The cost is lowest with a planned action at {_amount(age)}.{saves}"


_BY_METHOD: dict[str, Callable[[ModelRows, str | None], str]] = {
    **dict.fromkeys(("life_fit", "degradation", "bayes_weibull"), _life),
    "zero_failure": _zero_failure,
    "accelerated_life": _at_use,
    "handbook_calibration": _handbook,
    "repair_fit": _repair,
    "demonstration": _plan,
    "forecast": _forecast,
    "replacement": _replacement,
}


def sentence(method: str, group: GroupRows, unit: str | None) -> str:
    model = group.lead
    if model is None:
        return "There is no estimate; the warnings say why."
    if model.name == "fixed_confidence" and (said := _zero_failure(model, unit)):
        return "Nothing has failed. " * (group.n_failures == 0) + said
    if method in _BY_METHOD and (said := _BY_METHOD[method](model, unit)):
        stands_in = model.name == "integrated_confidence" and method in ("forecast", "replacement")
        return "Nothing has failed, so this rests on the zero-failure figures. " * stands_in + said
    row = key_figure(group)
    return (
        f"Under the {model.name} model, the {figure_name(row, unit)} is {_amount(row)}."
        if row
        else ""
    )


def of_groups(groups: Sequence[GroupRows], verdicts: Sequence[Row], unit: str | None) -> str:
    keyed = [
        (row, group)
        for group in groups
        if (row := key_figure(group, verdicts[:100])) and row["interval_method"] != "exact"
    ]
    lacking = sum(group.lead is None for group in groups)
    said = (
        f"There are {len(groups):,} groups"
        + f", of which {lacking:,} have no estimate" * bool(lacking)
        + "."
    )
    if keyed:
        names = [figure_name(row, unit) for row, _ in keyed]
        name = max(dict.fromkeys(names), key=names.count)
        ends = sorted(
            (pair for pair, own in zip(keyed, names, strict=True) if own == name),
            key=lambda pair: pair[0]["value"],
        )
        if len(ends) > 1:
            low, high = (
                f"{_amount(row, False)} for {group.key}" for row, group in (ends[0], ends[-1])
            )
            among = (
                f"Among the {len(ends):,} that have one, the"
                if len(ends) < len(groups) - lacking
                else "The"
            )
            said += f" {among} {name} runs from {low} to {high}."
    return said
