"""The figures that a run prints: each analysis's best model, its key figures, and every warning."""

import textwrap
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from relcore.errors import printable
from relcore.fitted.rows import (
    OTHER_ESTIMATORS,
    STAND_IN,
    GroupRows,
    ModelRows,
    figure_key,
)
from relcore.methods.phrases import Block, Wording
from relcore.report.cautions import cautions
from relcore.report.sections import Analysed
from relcore.report.stored import groups_of
from relcore.report.text import aligned
from relcore.store.digests import Row
from relcore.store.history import Run, StoredAnalysis
from relcore.wording import bounds, bounds_heading, counted, figure_name, number, percent, unit_name

WIDTH = 110
MOST_IN_DETAIL = 2
MOST_GROUPS = 40
MOST_FIGURES = 40
MOST_ITEMS = 10
MOST_COLUMNS = 4


def headline(analysis: StoredAnalysis, run: Run | None = None) -> list[str]:
    """Return the lines that stand for an analysis in the summary."""
    analysed = Analysed(analysis, run)
    layout, groups = Typesetter(analysed.wording, analysed.unit), analysed.groups
    blocks: list[Block] = []
    if len(groups) > MOST_IN_DETAIL or (analysed.whole and analysed.wording.cells):
        blocks += layout.comparison(analysed.worst_first, MOST_GROUPS)
    else:
        blocks += [block for group in groups for block in layout.details(group, group.key)]
    if analysed.whole and not analysed.wording.cells:
        blocks += layout.details(analysed.whole, "All groups together")
    lines = [f"{printable(analysis.name)} ({analysis.method})"]
    for block in blocks:
        lines += [f"  {printable(block)}"] if isinstance(block, str) else aligned(block, "    ")
    return lines + _warning_lines(analysed.with_whole)


def warnings(analysis: StoredAnalysis) -> list[str]:
    return _warning_lines(groups_of(analysis))


def _warning_lines(groups: Sequence[GroupRows]) -> list[str]:
    return [line for caution in cautions(groups) for line in warning(caution.text)]


def warning(text: str) -> list[str]:
    return textwrap.wrap(printable(text), WIDTH, initial_indent="  ! ", subsequent_indent="    ")


@dataclass(frozen=True)
class Typesetter:
    """Lays one analysis's figures out as lines and tables."""

    wording: Wording
    unit: str | None
    named: Callable[[str], str] = str
    """This gives the name under which to show a model."""

    def details(self, group: GroupRows, name: str = "") -> Iterator[Block]:
        """Yield one group's counts, its best model, and the figures that have no rank."""
        if opening := ": ".join(filter(None, [name, _counts(group)])):
            yield opening
        details, quoted = self.wording.details, group.quoted
        if details and quoted and (blocks := list(details(group, quoted, self.unit))):
            yield from blocks
            return
        if group.ranked:
            yield _ranking(group.ranked, self.named)
            yield from self._figures(group.ranked[0])
        estimators = []
        for model in group.unranked:
            if _is_zero_failure_estimator(model):
                estimators.append(model)
            elif group.ranked and model.n_free is not None:
                continue  # A fit that could get no rank is not quoted beside one that did.
            elif model.estimates and self.wording.shows_model(group, model):
                if group.n_units is not None or group.key or not name:
                    yield f"Model: {self.named(model.name)}"
                yield from self._figures(model)
        if estimators:
            yield self._estimators(estimators)

    def _figures(self, model: ModelRows) -> Iterator[Block]:
        shown = list(filter(self.wording.shows_figure, model.estimates))
        n_items = Counter(row["quantity"] for row in shown if row["item"])
        too_many = {
            quantity: count
            for quantity, count in n_items.items()
            if count > MOST_ITEMS and quantity not in self.wording.listed_in_full
        }
        rows = [row for row in shown if row["quantity"] not in too_many]
        table = [["", "estimate", bounds_heading(rows), ""]]
        for row in rows[:MOST_FIGURES]:
            name = figure_name(row, self.unit)
            table.append([name, number(row["value"]), bounds(row), unit_name(row)])
        yield table
        more = [f"{n:,} figures of {name.replace('_', ' ')}" for name, n in too_many.items()]
        if len(rows) > MOST_FIGURES:
            more.append(f"{len(rows) - MOST_FIGURES:,} more figures")
        if more:
            yield f"and {' and '.join(more)}, in estimates.csv"

    def _estimators(self, models: Sequence[ModelRows]) -> Block:
        """Return one-sided figures side by side, each with the confidence that it amounts to."""
        rows = [row for model in models for row in model.estimates]
        columns = _key_figures(rows, ("failure_rate", "mean_life"), 3)
        table = [["estimator (confidence)", *map(self._heading, columns)]]
        for model in models:
            figures = _in_columns(model, columns)
            if any(figures):
                table.append(
                    [self.named(model.name), *(_with_level(row) if row else "" for row in figures)]
                )
        return table

    def comparison(self, groups: Sequence[GroupRows], most: int) -> Iterator[Block]:
        """Yield a table with a row for each of the first groups."""
        labels, shown = list(groups[0].labels), groups[:most]
        header, figures = (self._own_cells if self.wording.cells else self._key_cells)(shown)
        table = [[*labels, "units", "failures", *header]]
        for group, cells in zip(shown, figures, strict=True):
            sizes = ["" if n is None else f"{n:,}" for n in (group.n_units, group.n_failures)]
            table.append([*group.label_cells(labels), *sizes, *cells])
        yield table
        if len(shown) < len(groups):
            counts = f"{len(shown):,} of {len(groups):,}"
            yield f"These are the worst {counts} groups; the summary table has all."

    def _own_cells(self, groups: Sequence[GroupRows]) -> tuple[list[str], list[list[str]]]:
        cells = self.wording.cells
        rows = [cells(g, g.quoted, self.unit) if cells and g.quoted else {} for g in groups]
        header = list(dict.fromkeys(heading for row in rows for heading in row))
        return header, [[row.get(heading, "") for heading in header] for row in rows]

    def _key_cells(self, groups: Sequence[GroupRows]) -> tuple[list[str], list[list[str]]]:
        shown = [(group, group.quoted) for group in groups]
        models = [model for _, model in shown if model]
        columns = self._columns(models)
        level = bounds_heading([row for model in models for row in model.estimates])
        has_bounds = [
            any(row and bounds(row) for row in column)
            for column in zip(*(_in_columns(m, columns) for m in models), strict=True)
        ]
        header = ["best model"]
        for row, is_bounded in zip(columns, has_bounds, strict=True):
            header += [self._heading(row), level] if is_bounded else [self._heading(row)]
        table = []
        for _, model in shown:
            cells = [self.named(model.name) if model else "none"]
            for figure, is_bounded in zip(_in_columns(model, columns), has_bounds, strict=True):
                # A figure that is only a bound must not be read as an estimate.
                is_estimate = figure and figure["interval_method"] != "exact"
                cells.append(number(figure["value"]) if figure and is_estimate else "")
                if is_bounded:
                    cells.append(bounds(figure) if figure else "")
            table.append(cells)
        return header, table

    def _columns(self, models: Sequence[ModelRows]) -> list[Row]:
        """Return the key figures, and one more for each model that has none of those."""
        rows = [row for model in models for row in model.estimates]
        columns = _key_figures(rows, self.wording.columns, 2)
        for model in models:
            if len(columns) < MOST_COLUMNS and not any(_in_columns(model, columns)):
                columns.append(model.estimates[0])
        return columns

    def _heading(self, row: Row) -> str:
        name = figure_name(row, self.unit)
        return f"{name} ({unit_name(row)})" if row["unit"] else name


def _counts(group: GroupRows) -> str:
    model = group.quoted
    is_per_demand = model and figure_key(model.estimates[0]) == ("failure_probability", "", None)
    counts = {"trial" if is_per_demand else "unit": group.n_units, "failure": group.n_failures}
    return ", ".join(counted(n, thing) for thing, n in counts.items() if n is not None)


def _ranking(ranked: Sequence[ModelRows], named: Callable[[str], str]) -> str:
    if len(ranked) == 1:
        return f"Model: {named(ranked[0].name)}"
    (best, best_aic), *others = [
        (named(model.name), model.fit["aic"]) for model in ranked if model.fit
    ]
    behind = ", ".join(f"{name} +{aic - best_aic:.1f}" for name, aic in others)
    return f"Best model: {best} (AIC {best_aic:,.1f}; {behind})"


def _is_zero_failure_estimator(model: ModelRows) -> bool:
    """A decision may bear an estimator's name too, but its first figure has no confidence."""
    is_named_so = model.name == STAND_IN or model.name in OTHER_ESTIMATORS
    return is_named_so and bool(model.estimates) and model.estimates[0]["confidence"] is not None


def _in_columns(model: ModelRows | None, columns: Sequence[Row]) -> list[Row | None]:
    """Return a model's row of the same figure as each of these, where it has one."""
    rows = {figure_key(row): row for row in model.estimates} if model else {}
    return [rows.get(figure_key(column)) for column in columns]


def _with_level(row: Row) -> str:
    if row["value"] is None or row["confidence"] is None:
        return number(row["value"])
    return f"{number(row['value'])} ({percent(row['confidence'])})"


def _key_figures(rows: Sequence[Row], preferred: Sequence[str], most: int) -> list[Row]:
    """Return the first row of each preferred quantity, and last a reliability if there is one."""
    first: dict[str, Row] = {}
    for row in sorted(rows, key=lambda row: row["at_value"] == 0):
        first.setdefault(row["quantity"], row)
    last = [first.pop("reliability")] if "reliability" in first else []
    chosen = [first[name] for name in preferred if name in first] or list(first.values())
    return chosen[: most - len(last)] + last
