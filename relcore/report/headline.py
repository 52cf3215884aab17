"""The figures that a run prints: each analysis's best model, its key figures, and every warning."""

import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from relcore.diagnostics import SEPARATOR
from relcore.errors import listed, printable
from relcore.models.zero_failure.figures import ESTIMATORS, RULES
from relcore.report.arrange import GroupRows, ModelRows, by_group, figure_key, time_unit
from relcore.report.text import aligned
from relcore.store.digests import Row
from relcore.store.history import Run, StoredAnalysis
from relcore.wording import bounds, counted, figure_name, number, percent, unit_name

WIDTH = 110
MOST_IN_DETAIL = 2
MOST_GROUPS = 40
MOST_FIGURES = 40
MOST_ITEMS = 10

Block = str | list[list[str]]
"""A line of text, or a table whose first row is its header."""

_GRAVE = (
    "fits badly",
    "conflict with",
    "differs between",
    "do not fit",
    "does not fit",
    "move away",
    "may be in",
    "get no more",
    "as if removed",
    "running time is lost",
    "without the survivors",
)


@dataclass(frozen=True)
class Caution:
    text: str
    grave: bool
    """Whether a figure is missing or may mislead, and is not merely rough."""

    def __str__(self) -> str:
        return self.text


def headline(analysis: StoredAnalysis, run: Run | None = None) -> list[str]:
    groups, unit = by_group(analysis), time_unit(analysis, run)
    if len(groups) <= MOST_IN_DETAIL:
        blocks = [
            block
            for group in groups
            for block in details(group, unit, f"{group.key}: " * bool(group.key))
        ]
    else:
        blocks = list(comparison_table(groups, unit, MOST_GROUPS))
    lines = [
        line
        for block in blocks
        for line in (
            [f"  {printable(block)}"] if isinstance(block, str) else aligned(block, "    ")
        )
    ]
    return [f"{printable(analysis.name)} ({analysis.method})", *lines, *_lines(groups)]


def warnings(analysis: StoredAnalysis) -> list[str]:
    return _lines(by_group(analysis))


def _lines(groups: Sequence[GroupRows]) -> list[str]:
    return [line for each in cautions(groups) for line in warning(each.text)]


def warning(text: str) -> list[str]:
    return textwrap.wrap(printable(text), WIDTH, initial_indent="  ! ", subsequent_indent="    ")


def details(group: GroupRows, unit: str | None, opening: str = "") -> Iterator[Block]:
    per_demand = group.lead and figure_key(group.lead.estimates[0]) == (
        "failure_probability",
        "",
        None,
    )
    facts = (
        [] if group.n_units is None else [counted(group.n_units, "trial" if per_demand else "unit")]
    )
    facts += [] if group.n_failures is None else [counted(group.n_failures, "failure")]
    if opening or facts:
        yield f"{opening}{', '.join(facts)}".removesuffix(": ")
    if group.ranked:
        best, *others = group.ranked
        assert best.fit
        behind = ", ".join(
            f"{model.name} +{model.fit['aic'] - best.fit['aic']:.1f}"
            for model in others
            if model.fit
        )
        yield (
            f"Best model: {best.name} (AIC {best.fit['aic']:,.1f}; {behind})"
            if others
            else f"Model: {best.name}"
        )
        yield from _figures(best, unit)
    unranked = [model for model in group.models.values() if model.estimates and not model.rank]
    estimators = [
        model
        for model in unranked
        if model.name in (*ESTIMATORS, *RULES) and model.estimates[0]["confidence"] is not None
    ]
    updated = any(model.name == "posterior" for model in unranked)
    for model in unranked:
        if (
            model not in estimators
            and model.name != "sensitivity"
            and not (model.name == "prior" and updated)
        ):
            yield f"Model: {model.name}"
            yield from _figures(model, unit)
    if estimators:
        yield _estimators(estimators, unit)


def _figures(model: ModelRows, unit: str | None) -> list[Block]:
    items = Counter(row["quantity"] for row in model.estimates if row["item"])
    many = [
        quantity
        for quantity, count in items.items()
        if count > MOST_ITEMS and quantity not in ("handbook_value", "tests")
    ]
    rows = [row for row in model.estimates if row["quantity"] not in ("hazard", *many)]
    rows = [row for row in rows if row["value"] or row["quantity"] != "optimality_gap"]
    level = next((f"{percent(row['confidence'])} bounds" for row in rows if bounds(row)), "")
    table = [
        [figure_name(row, unit), number(row["value"]), bounds(row), unit_name(row)]
        for row in rows[:MOST_FIGURES]
    ]
    more = [f"{items[quantity]:,} figures of {quantity.replace('_', ' ')}" for quantity in many]
    more += [f"{len(rows) - MOST_FIGURES:,} more figures"] * (len(rows) > MOST_FIGURES)
    return [
        [["", "estimate", level, ""], *table],
        *[f"and {' and '.join(more)}, in estimates.csv"] * bool(more),
    ]


def _estimators(models: Sequence[ModelRows], unit: str | None) -> Block:
    """One-sided figures side by side, each with the confidence that it amounts to."""
    keys = _key_figures(
        [row for model in models for row in model.estimates], ("failure_rate", "mean_life"), 3
    )
    table = [["estimator (confidence)", *(_heading(row, unit) for row in keys)]]
    for model in models:
        own = {figure_key(row): row for row in model.estimates}
        cells = [own.get(figure_key(row)) for row in keys]
        if any(cells):
            table.append([model.name, *(_with_level(row) if row else "" for row in cells)])
    return table


def _with_level(row: Row) -> str:
    if row["value"] is None or row["confidence"] is None:
        return number(row["value"])
    return f"{number(row['value'])} ({percent(row['confidence'])})"


def comparison_table(groups: Sequence[GroupRows], unit: str | None, most: int) -> Iterator[Block]:
    most_failed = {
        id(group) for group in sorted(groups, key=lambda group: -(group.n_failures or 0))[:most]
    }
    shown = [group for group in groups if id(group) in most_failed]
    rows = [row for group in shown if (lead := group.lead) for row in lead.estimates]
    keys = _key_figures(
        rows,
        ("quantile", "failure_rate", "expected_failures", "spares", "replacement_age", "saving"),
        2,
    )
    for figures in (lead.estimates for group in shown if (lead := group.lead)):
        if len(keys) < 4 and not set(map(figure_key, figures)) & set(map(figure_key, keys)):
            keys.append(figures[0])
    level = next((f"{percent(row['confidence'])} bounds" for row in rows if bounds(row)), "")
    header = [*groups[0].labels, "units", "failures", "best model"]
    table = [header + [cell for row in keys for cell in (_heading(row, unit), level)]]
    for group in shown:
        lead = group.lead
        own = {figure_key(row): row for row in lead.estimates} if lead else {}
        counts = [
            "" if count is None else f"{count:,}" for count in (group.n_units, group.n_failures)
        ]
        cells = [*group.labels.values(), *counts, lead.name if lead else "none"]
        for row in (own.get(figure_key(key)) for key in keys):
            # A figure that is only a bound must not be read as an estimate.
            estimate = row and row["interval_method"] != "exact"
            cells += [number(row["value"]) if row and estimate else "", bounds(row) if row else ""]
        table.append(cells)
    yield table
    if len(shown) < len(groups):
        yield f"These {len(shown)} of {len(groups):,} groups have the most failures; the summary table has all."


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


def cautions(groups: Sequence[GroupRows]) -> Iterator[Caution]:
    """Each message once, with the models and groups that it is about."""
    about: dict[str, tuple[dict[str, None], dict[str, None]]] = defaultdict(lambda: ({}, {}))
    fits = [model.fit for group in groups for model in group.models.values() if model.fit]
    for fit in fits:
        for message in filter(None, fit["message"].split(SEPARATOR)):
            about[message][0][fit["model"]] = about[message][1][fit["group_key"]] = None
    lost = {
        model.fit["message"].split(SEPARATOR)[0]
        for group in groups
        if not group.lead
        for model in group.models.values()
        if model.fit
    }
    lost |= {fit["message"].split(SEPARATOR)[0] for fit in fits if fit["status"] == "failed"}
    n_models = len({fit["model"] for fit in fits})
    for message, (models, keys) in about.items():
        who = [listed(models)] if len(models) < n_models else []
        if len(groups) > 1:
            named = "; ".join(list(keys)[:3]) + "; ..." * (len(keys) > 3)
            who.append(
                "all groups"
                if len(keys) == len(groups)
                else f"{counted(len(keys), 'group')}: {named}"
            )
        grave = message in lost or any(words in message for words in _GRAVE)
        yield Caution(f"{message} [{' in '.join(who)}]" if who else message, grave)
