"""The figures that a run prints: each analysis's best model, its key figures, and every warning."""

import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from relcore.errors import listed, printable
from relcore.inference.status import SEPARATOR
from relcore.report.arrange import GroupRows, ModelRows, by_group, figure_key, time_unit
from relcore.report.text import aligned
from relcore.report.wording import bounds, counted, figure_name, number, percent, unit_name
from relcore.store.digests import Row
from relcore.store.history import StoredAnalysis
from relcore.zero_failure.figures import ESTIMATORS, RULES

WIDTH = 110
MOST_IN_DETAIL = 2
MOST_GROUPS = 40
MOST_FIGURES = 40
MOST_ITEMS = 10


def headline(analysis: StoredAnalysis) -> list[str]:
    groups, unit = by_group(analysis), time_unit(analysis)
    lines = [f"{printable(analysis.name)} ({analysis.method})"]
    if len(groups) <= MOST_IN_DETAIL:
        lines += [line for group in groups for line in _detail(group, unit)]
    else:
        lines += _comparison(groups, unit)
    return [*lines, *_warnings(groups)]


def warnings(analysis: StoredAnalysis) -> list[str]:
    return list(_warnings(by_group(analysis)))


def warning(text: str) -> list[str]:
    return textwrap.wrap(printable(text), WIDTH, initial_indent="  ! ", subsequent_indent="    ")


def _detail(group: GroupRows, unit: str | None) -> Iterator[str]:
    per_demand = group.lead and figure_key(group.lead.estimates[0]) == ("failure_probability", "", None)
    facts = [] if group.n_units is None else [counted(group.n_units, "trial" if per_demand else "unit")]
    facts += [] if group.n_failures is None else [counted(group.n_failures, "failure")]
    if opening := ": ".join(filter(None, [printable(group.key), ", ".join(facts)])):
        yield f"  {opening}"
    if group.ranked:
        best, *others = group.ranked
        assert best.fit
        behind = ", ".join(f"{model.name} +{model.fit['aic'] - best.fit['aic']:.1f}" for model in others if model.fit)
        yield f"  Best model: {best.name} (AIC {best.fit['aic']:,.1f}; {behind})" if others else f"  Model: {best.name}"
        yield from _figures(best, unit)
    unranked = [model for model in group.models.values() if model.estimates and not model.rank]
    estimators = [model for model in unranked if model.name in (*ESTIMATORS, *RULES)]
    updated = any(model.name == "posterior" for model in unranked)
    for model in unranked:
        if model not in estimators and model.name != "sensitivity" and not (model.name == "prior" and updated):
            yield f"  {model.name}"
            yield from _figures(model, unit)
    if estimators:
        yield from _estimators(estimators, unit)


def _figures(model: ModelRows, unit: str | None) -> list[str]:
    items = Counter(row["quantity"] for row in model.estimates if row["item"])
    many = [
        quantity
        for quantity, count in items.items()
        if count > MOST_ITEMS and quantity not in ("handbook_value", "tests")
    ]
    rows = [row for row in model.estimates if row["quantity"] not in ("hazard", *many)]
    rows = [row for row in rows if row["value"] or row["quantity"] != "optimality_gap"]
    level = next((f"{percent(row['confidence'])} bounds" for row in rows if bounds(row)), "")
    table = [[figure_name(row, unit), number(row["value"]), bounds(row), unit_name(row)] for row in rows[:MOST_FIGURES]]
    more = [f"{items[quantity]:,} figures of {quantity.replace('_', ' ')}" for quantity in many]
    more += [f"{len(rows) - MOST_FIGURES:,} more figures"] * (len(rows) > MOST_FIGURES)
    more = [f"    and {' and '.join(more)}, in estimates.csv"] * bool(more)
    return aligned([["", "estimate", level, ""], *table], "    ") + more


def _estimators(models: Sequence[ModelRows], unit: str | None) -> list[str]:
    """One-sided figures side by side, each with the confidence that it amounts to."""
    keys = _key_figures([row for model in models for row in model.estimates], ("failure_rate", "mean_life"), 3)
    table = [["estimator (confidence)", *(_heading(row, unit) for row in keys)]]
    for model in models:
        own = {figure_key(row): row for row in model.estimates}
        cells = [own.get(figure_key(row)) for row in keys]
        if any(cells):
            table.append([model.name, *(_with_level(row) if row else "" for row in cells)])
    return aligned(table, "    ")


def _with_level(row: Row) -> str:
    if row["value"] is None or row["confidence"] is None:
        return number(row["value"])
    return f"{number(row['value'])} ({percent(row['confidence'])})"


def _comparison(groups: Sequence[GroupRows], unit: str | None) -> list[str]:
    most_failed = {id(group) for group in sorted(groups, key=lambda group: -(group.n_failures or 0))[:MOST_GROUPS]}
    shown = [group for group in groups if id(group) in most_failed]
    rows = [row for group in shown if (lead := group.lead) for row in lead.estimates]
    keys = _key_figures(rows, ("quantile", "failure_rate", "expected_failures"), 2)
    for figures in (lead.estimates for group in shown if (lead := group.lead)):
        if len(keys) < 4 and not set(map(figure_key, figures)) & set(map(figure_key, keys)):
            keys.append(figures[0])
    level = next((f"{percent(row['confidence'])} bounds" for row in rows if bounds(row)), "")
    header = [*groups[0].labels, "units", "failures", "best model"]
    table = [header + [cell for row in keys for cell in (_heading(row, unit), level)]]
    for group in shown:
        lead = group.lead
        own = {figure_key(row): row for row in lead.estimates} if lead else {}
        counts = ["" if count is None else f"{count:,}" for count in (group.n_units, group.n_failures)]
        cells = [*group.labels.values(), *counts, lead.name if lead else "none"]
        for row in (own.get(figure_key(key)) for key in keys):
            # A figure that is only a bound must not be read as an estimate.
            estimate = row and row["interval_method"] != "exact"
            cells += [number(row["value"]) if row and estimate else "", bounds(row) if row else ""]
        table.append(cells)
    left_out = f"    These {len(shown)} of {len(groups):,} groups have the most failures; the summary table has all."
    return aligned(table, "    ") + [left_out] * (len(shown) < len(groups))


def _key_figures(rows: Sequence[Row], preferred: Sequence[str], most: int) -> list[Row]:
    """The first row of each of the quantities that people ask for first, ending with reliability if there is one."""
    first: dict[str, Row] = {}
    for row in rows:
        first.setdefault(row["quantity"], row)
    last = [first.pop(name) for name in ("reliability",) if name in first]
    chosen = [first[name] for name in preferred if name in first] or list(first.values())
    return chosen[: most - len(last)] + last


def _heading(row: Row, unit: str | None) -> str:
    return figure_name(row, unit) + (f" ({unit_name(row)})" if row["unit"] else "")


def _warnings(groups: Sequence[GroupRows]) -> Iterator[str]:
    """Each message once, with the models and groups that it is about."""
    about: dict[str, tuple[dict[str, None], dict[str, None]]] = defaultdict(lambda: ({}, {}))
    fits = [model.fit for group in groups for model in group.models.values() if model.fit]
    for fit in fits:
        for message in filter(None, fit["message"].split(SEPARATOR)):
            about[message][0][fit["model"]] = about[message][1][fit["group_key"]] = None
    n_models = len({fit["model"] for fit in fits})
    for message, (models, keys) in about.items():
        who = [listed(models)] if len(models) < n_models else []
        if len(groups) > 1:
            named = "; ".join(list(keys)[:3]) + "; ..." * (len(keys) > 3)
            who.append("all groups" if len(keys) == len(groups) else f"{counted(len(keys), 'group')}: {named}")
        yield from warning(f"{message} [{' in '.join(who)}]" if who else message)
