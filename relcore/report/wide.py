"""An analysis's table for people: a row for each group and model, and a column for each figure."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore.methods.phrases import wording_of
from relcore.report.stored import groups_of
from relcore.samples.arrays import Array, Ints
from relcore.store.columns import Column, ColumnRows, cells_of, coded
from relcore.store.digests import Row
from relcore.store.history import StoredAnalysis
from relcore.wording import figure_name, percent, unit_name

MOST_ITEMS = 20
NEAR_ONE = 0.9999
DIGITS = 7
DIGITS_NEAR_ONE = 12
_NEAR_TIE = 1e-3
_LARGEST_EXACT_POWER = 22
_POWERS = np.array([float(10**power) for power in range(_LARGEST_EXACT_POWER + 1)])

_FIT_HEADINGS = {"status": "status", "rank": "rank", "aic": "AIC"}
_STAND_IN_FIT = {"status": "zero-failure figure", "message": "Each figure is a one-sided bound."}

# The figures that every model gives come before the parameters, which differ from model to model.
_COLUMN_ORDER = {
    "quantile": 0,
    "reliability": 1,
    "mean_life": 2,
    "failure_rate": 3,
    "failure_probability": 3,
}
_LAST_IN_ORDER = 4


@dataclass(frozen=True)
class WideTable:
    """The table's columns, in order."""

    header: list[str]
    columns: list[Column]
    curves: set[int]
    """The places of the columns whose quantity is given at very many points."""

    def without_curves(self) -> "WideTable":
        kept = [place for place in range(len(self.header)) if place not in self.curves]
        return WideTable([self.header[i] for i in kept], [self.columns[i] for i in kept], set())

    def rows(self) -> Iterator[tuple[Any, ...]]:
        return zip(*map(cells_of, self.columns), strict=True)


def wide_table(analysis: StoredAnalysis, run_id: int, unit: str | None) -> WideTable:
    """Return the table, with each group's best model first."""
    groups = groups_of(analysis)
    lines = [
        (group, model)
        for group in groups
        for model in [*group.ranked, *group.unranked]
        if model.fit or model.estimates
    ]
    fits = [model.fit or _STAND_IN_FIT for _, model in lines]
    named: dict[str, Column] = {
        "model": coded(model.name for _, model in lines),
        "units": coded(group.n_units for group, _ in lines),
        "failures": coded(group.n_failures for group, _ in lines),
    }
    for column, heading in _FIT_HEADINGS.items():
        cells = [fit.get(column) for fit in fits]
        if any(fit[column] is not None for fit in analysis.fits):
            named[heading] = _rounded(np.array(cells, float)) if column == "aic" else coded(cells)

    line_of = {(group.values, model.name): line for line, (group, model) in enumerate(lines)}
    figures, curves = _figure_columns(analysis, line_of, unit)
    closing = {"message": coded(fit["message"] for fit in fits), "run": coded([run_id] * len(fits))}
    headings = [*named, *figures, *closing]
    names = list(groups[0].labels)
    labels = zip(*(group.label_cells(names) for group, _ in lines), strict=True)
    header = [f"{name} (group)" if name in headings else name for name in names] + headings
    return WideTable(
        header,
        [*map(coded, labels), *named.values(), *figures.values(), *closing.values()],
        {place for place, heading in enumerate(header) if heading in curves},
    )


def _figure_columns(
    analysis: StoredAnalysis, line_of: dict[tuple[str, str], int], unit: str | None
) -> tuple[dict[str, Array], set[str]]:
    """Return the columns of the figures and bounds by heading, and the headings of any curves."""
    estimates = analysis.columns("estimates")
    _, firsts, of_row = np.unique(
        estimates.key_numbers(["group_values", "model"]), return_index=True, return_inverse=True
    )
    lines = [line_of[row["group_values"], row["model"]] for row in estimates.take(firsts)]
    numbered = ColumnRows({**estimates.columns, "line": np.array(lines, float)[of_row]})

    figures = _tabulated_figures(analysis, numbered)
    n_points = Counter((first["quantity"], first["item"]) for first, _ in figures)
    columns: dict[str, Array] = {}
    curves = set()
    for first, places in figures:
        rows = numbered.take(places)
        for heading, field in _headings(figure_name(first, unit), rows):
            column = np.full(len(line_of), np.nan)
            column[rows.floats("line").astype(np.intp)] = rows.floats(field)
            columns[heading] = _rounded(column)
            if n_points[first["quantity"], first["item"]] > MOST_ITEMS:
                curves.add(heading)
    return columns, curves


def _tabulated_figures(analysis: StoredAnalysis, estimates: ColumnRows) -> list[tuple[Row, Ints]]:
    """Return the figures that get columns, in order, each as its first row and its rows' places."""
    places = estimates.places_by(["quantity", "item", "at_value"])
    firsts = list(estimates.take(np.array([rows[0] for rows in places], np.intp)))
    items = {(row["quantity"], row["item"]) for row in firsts}
    n_items = Counter(quantity for quantity, _ in items)

    # A figure for each of many units belongs in the long table.
    apart = {quantity for quantity, count in n_items.items() if count > MOST_ITEMS}
    apart.update(wording_of(analysis.method).listed_apart)
    kept = [pair for pair in zip(firsts, places, strict=True) if pair[0]["quantity"] not in apart]
    return sorted(kept, key=lambda pair: _COLUMN_ORDER.get(pair[0]["quantity"], _LAST_IN_ORDER))


def _headings(name: str, rows: ColumnRows) -> Iterator[tuple[str, str]]:
    """Yield the headings of one figure's columns, each with the field that stands under it."""
    units = {unit_name(rows[places[0]]) for places in rows.places_by(["unit"])}
    shared_unit = units.pop() if len(units) == 1 else ""
    yield f"{name} ({shared_unit})" if shared_unit else name, "value"
    confidence = rows.floats("confidence")
    for side in ("lower", "upper"):
        levels = confidence[~np.isnan(rows.floats(f"{side}_bound"))]
        if len(levels) and levels[0] > 0:
            yield f"{name}: {side} {percent(float(levels[0]))} bound", f"{side}_bound"
    if len(np.unique(confidence[~np.isnan(confidence)])) > 1:
        yield f"{name}: confidence", "confidence"


@np.errstate(all="ignore")
def _rounded(values: Array) -> Array:
    """Round to 7 digits, or to 12 where a reliability is so high that it needs them."""
    digits = np.where((values > NEAR_ONE) & (values < 1), DIGITS_NEAR_ONE, DIGITS)
    decimals = digits - 1 - np.floor(np.log10(np.abs(values)))
    # A whole number over an exact power of ten is the float that its digits spell.
    is_plain = (decimals >= 0) & (decimals <= _LARGEST_EXACT_POWER)
    power = _POWERS[np.where(is_plain, decimals, 0).astype(np.intp)]
    scaled = values * power
    rounded = np.rint(scaled) / power
    is_plain &= np.abs(np.abs(scaled - np.rint(scaled)) - 0.5) > _NEAR_TIE
    for place in np.flatnonzero(~is_plain & np.isfinite(values)).tolist():
        rounded[place] = float(f"{values[place]:.{digits[place]}g}")
    return rounded
