"""The charts that only the store can give: all of an analysis's groups together, and a figure over the runs."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from relcore.charts.chart import Axis, Chart, Series
from relcore.report.arrange import GroupRows, figure_key
from relcore.store.digests import Row
from relcore.wording import figure_name, percent

MOST_NAMED = 30
MOST_RANKS = 400

_KEY_FIGURES = (
    *(
        "replacement_age",
        "cost_rate",
        "quantile",
        "expected_failures",
        "reliability",
        "failure_rate",
    ),
    *("failure_probability", "total_tests", "tests", "test_time"),
)


def key_figure(group: GroupRows, verdicts: Sequence[Row] = ()) -> Row | None:
    """The figure that a requirement is about, or else the one that people ask for first."""
    rows = [row for row in group.lead.estimates if row["value"] is not None] if group.lead else []
    required = set(map(figure_key, verdicts))

    def priority(row: Row) -> tuple[bool, int]:
        quantity = row["quantity"]
        return figure_key(row) not in required, _KEY_FIGURES.index(
            quantity
        ) if quantity in _KEY_FIGURES else 99

    return min(rows, key=priority, default=None)


def _column(rows: Sequence[Row], name: str) -> list[float]:
    return [np.nan if row[name] is None else row[name] for row in rows]


def _axis(rows: Sequence[Row], unit: str | None) -> Axis:
    ends = np.array([_column(rows, name) for name in ("value", "lower_bound", "upper_bound")])
    wide = (
        np.nanmin(ends) > 0
        and np.nanmax(ends) > 30 * np.nanmin(ends)
        and rows[0]["quantity"] != "reliability"
    )
    return Axis(figure_name(rows[0], unit), rows[0]["unit"] or "", "log" if wide else "linear")


def _bounds_name(rows: Sequence[Row]) -> str:
    levels = (
        row["confidence"]
        for row in rows
        if row["lower_bound"] is not None or row["upper_bound"] is not None
    )
    return next((f"{percent(level)} bounds" for level in levels), "")


def _limits(verdicts: Sequence[Row], row: Row) -> list[float]:
    return sorted(
        {
            float(each["requirement"].split()[-1])
            for each in verdicts
            if figure_key(each) == figure_key(row)
        }
    )


def comparison(
    groups: Sequence[GroupRows], verdicts: Sequence[Row], unit: str | None
) -> Chart | None:
    """Of the key figure that most groups have."""
    keys = Counter(
        figure_key(row) for group in groups if (row := key_figure(group, verdicts[:100]))
    )
    if not keys:
        return None
    ((key, _),) = keys.most_common(1)
    own = [
        row
        for group in groups
        if group.lead
        for row in group.lead.estimates
        if figure_key(row) == key
    ]
    # A zero-failure bound beside estimates would make the best group look the worst.
    own = [row for row in own if row["interval_method"] != "exact"] or own
    rows = sorted((row for row in own if row["value"] is not None), key=lambda row: row["value"])
    if len(rows) < 2:
        return None
    axis, limits = _axis(rows, unit), _limits(verdicts, rows[0])
    title = (
        "All groups"
        if len(rows) == len(groups)
        else f"The {len(rows):,} groups, of {len(groups):,}, that have this figure"
    )
    if len(rows) <= MOST_NAMED:
        values, lower, upper = (
            _column(rows, name) for name in ("value", "lower_bound", "upper_bound")
        )
        label = _bounds_name(rows) and f"estimate, with {_bounds_name(rows)}"
        series = [Series("spans", label, values, np.arange(len(rows)), lower, upper)]
        series += [Series("mark", "requirement", [limit], colour=1) for limit in limits]
        return Chart(
            "groups", title, axis, Axis("", names=[row["group_key"] for row in rows]), series
        )
    ranks = np.unique(np.linspace(0, len(rows) - 1, MOST_RANKS).round().astype(int))
    rows = [rows[rank] for rank in ranks.tolist()]
    series = [
        Series(
            "band",
            _bounds_name(rows),
            ranks + 1,
            lower=_column(rows, "lower_bound"),
            upper=_column(rows, "upper_bound"),
        ),
        Series("line", "estimate", ranks + 1, _column(rows, "value")),
        *(Series("level", "requirement", [], [limit], colour=1) for limit in limits),
    ]
    return Chart(
        "groups", title, Axis("groups, in order of the estimate", whole=True), axis, series
    )


def history(rows: Sequence[Row], verdicts: Sequence[Row], unit: str | None) -> Chart | None:
    """`rows` are one figure's, in the runs that changed its analysis."""
    if len(rows) < 2:
        return None
    runs, values, axis = _column(rows, "run_id"), _column(rows, "value"), _axis(rows, unit)
    series = [
        Series(
            "band",
            _bounds_name(rows),
            runs,
            lower=_column(rows, "lower_bound"),
            upper=_column(rows, "upper_bound"),
        ),
        Series("line", rows[0]["model"], runs, values),
        *[Series("points", "", runs, values)] * (len(rows) <= MOST_NAMED),
        *(
            Series("level", "requirement", [], [limit], colour=1)
            for limit in _limits(verdicts, rows[0])
        ),
    ]
    return Chart("history", "History", Axis("run", whole=True), axis, series)
