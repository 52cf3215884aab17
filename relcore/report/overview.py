"""The charts that only the store can give: all groups together, and a figure over the runs."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from relcore.charts.chart import Axis, Chart, Numbers, Series
from relcore.fitted.rows import FigureKey, GroupRows, figure_key
from relcore.methods.phrases import Wording
from relcore.samples.timeline import day_number
from relcore.store.digests import Row
from relcore.wording import bounds_heading, figure_name, worse_way

MOST_NAMED = 50
MOST_RANKS = 400
# Figures that span more than this ratio go on a logarithmic axis.
WIDE_RATIO = 30


@dataclass(frozen=True)
class Overview:
    """Picks the figure that stands for each group of an analysis, and charts it."""

    wording: Wording
    verdicts: Sequence[Row]
    unit: str | None

    @cached_property
    def _required(self) -> set[FigureKey]:
        return set(map(figure_key, self.verdicts))

    def key_figure(self, group: GroupRows) -> Row | None:
        """Return the figure that a requirement is about, or else the one most asked for."""
        model, asked_for = group.quoted, self.wording.key_figures
        rows = [row for row in model.estimates if row["value"] is not None] if model else []

        def priority(row: Row) -> tuple[bool, bool, int]:
            quantity = row["quantity"]
            place = asked_for.index(quantity) if quantity in asked_for else len(asked_for)
            return figure_key(row) not in self._required, row["at_value"] == 0, place

        return min(rows, key=priority, default=None)

    def comparison(self, groups: Sequence[GroupRows]) -> Chart | None:
        """Return a chart of the key figure that most groups have."""
        rows = self.commonest_figure(groups)
        # The last row stands at the top of the chart, and is the worst.
        rows.sort(key=lambda row: (worse_way(row["quantity"]) or 1) * row["value"])
        if len(rows) < 2:
            return None
        title = "All groups"
        if len(rows) < len(groups):
            title = f"The {len(rows):,} groups, of {len(groups):,}, that have this figure"
        chart = self._by_name if len(rows) <= MOST_NAMED else self._by_rank
        return chart(rows, title)

    def worst_first(self, groups: Sequence[GroupRows]) -> list[GroupRows]:
        """Order the groups by their key figure. Those with no estimate of it come last."""
        if badness := self.wording.badness:
            return sorted(
                groups, key=lambda g: badness(g, g.quoted) if g.quoted else (), reverse=True
            )
        rows = {row["group_values"]: row for row in self.commonest_figure(groups)}

        def place(group: GroupRows) -> tuple[bool, float]:
            if row := rows.get(group.values):
                return False, -worse_way(row["quantity"]) * row["value"]
            return True, -(group.n_failures or 0)

        return sorted(groups, key=place)

    def commonest_figure(self, groups: Sequence[GroupRows]) -> list[Row]:
        """Return the rows of the key figure that most groups have."""
        keys = Counter(figure_key(row) for group in groups if (row := self.key_figure(group)))
        if not keys:
            return []
        ((key, _),) = keys.most_common(1)
        models = (model for group in groups if (model := group.quoted))
        rows = [row for model in models for row in model.estimates if figure_key(row) == key]
        # A zero-failure bound beside estimates would make the best group look the worst.
        rows = [row for row in rows if row["interval_method"] != "exact"] or rows
        return [row for row in rows if row["value"] is not None]

    def _by_name(self, rows: Sequence[Row], title: str) -> Chart:
        values, lower, upper = _values_and_bounds(rows)
        label = f"estimate, with {bounds_heading(rows)}" if bounds_heading(rows) else ""
        series = [Series("spans", label, values, np.arange(len(rows)), lower, upper)]
        series += [Series("mark", "requirement", [at], colour=1) for at in self._limits(rows[0])]
        names = Axis("", names=[row["group_key"] for row in rows])
        return Chart("groups", title, self._axis(rows), names, series)

    def _by_rank(self, rows: Sequence[Row], title: str) -> Chart:
        rows = rows[::-1]
        ranks = np.unique(np.linspace(0, len(rows) - 1, MOST_RANKS).round().astype(int))
        shown = [rows[rank] for rank in ranks.tolist()]
        series = [*_line_in_band(ranks + 1, shown, "estimate"), *self._levels(rows[0])]
        x = Axis("groups, the worst first", whole=True)
        return Chart("groups", title, x, self._axis(rows), series)

    def history(self, rows: Sequence[Row], dates: Mapping[int, str | None]) -> Chart | None:
        """Return a chart of one figure over the runs, by their dates if they have several.

        A run that lacks the figure leaves a gap.
        """
        last_day = dates[rows[-1]["run_id"]] or ""
        # Of the runs for one day the newest stands, and a later day is not yet history.
        by_day = {day: row for row in rows if (day := dates[row["run_id"]]) and day <= last_day}
        if len({row["result_id"] for row in by_day.values()}) > 1:
            x, axis = [day_number(day) for day in sorted(by_day)], Axis("as of", scale="date")
            rows = [by_day[day] for day in sorted(by_day)]
        elif len(set(dates.values()) - {None}) > 1:
            return None
        else:
            rows = [next(same) for _, same in groupby(rows, lambda row: row["result_id"])]
            x, axis = [row["run_id"] for row in rows], Axis("run", whole=True)
        known = [row for row in rows if row["value"] is not None]
        if len(known) < 2:
            return None
        series = _line_in_band(x, rows, "estimate")
        values = series[-1].y
        # A point between two gaps has no line to show it.
        if len(rows) <= MOST_NAMED or len(known) < len(rows):
            series.append(Series("points", "", x, values))
        return Chart("history", "History", axis, self._axis(known), series + self._levels(known[0]))

    def _limits(self, row: Row) -> list[float]:
        on_figure = (verdict for verdict in self.verdicts if figure_key(verdict) == figure_key(row))
        return sorted({float(verdict["requirement"].split()[-1]) for verdict in on_figure})

    def _levels(self, row: Row) -> list[Series]:
        return [Series("level", "requirement", [], [at], colour=1) for at in self._limits(row)]

    def _axis(self, rows: Sequence[Row]) -> Axis:
        numbers, first = np.array(_values_and_bounds(rows)), rows[0]
        least, most = np.nanmin(numbers), np.nanmax(numbers)
        is_wide = least > 0 and most > WIDE_RATIO * least and first["quantity"] != "reliability"
        name = figure_name(first, self.unit)
        return Axis(name, first["unit"] or "", "log" if is_wide else "linear")


def _values_and_bounds(rows: Sequence[Row]) -> list[list[float]]:
    columns = ("value", "lower_bound", "upper_bound")
    return [[np.nan if row[name] is None else row[name] for row in rows] for name in columns]


def _line_in_band(x: Numbers, rows: Sequence[Row], label: str) -> list[Series]:
    values, lower, upper = _values_and_bounds(rows)
    band = Series("band", bounds_heading(rows), x, lower=lower, upper=upper)
    return [band, Series("line", label, x, values)]
