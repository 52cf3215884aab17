"""Writes the summary folder: a table for each analysis, the long tables, and the headline."""

import json
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from relcore.errors import printable
from relcore.files import file_stem, is_device, replacing
from relcore.fitted.rows import FigureKey, ModelRows, figure_key
from relcore.methods.phrases import wording_of
from relcore.report import alerts
from relcore.report.brief import answers
from relcore.report.changes import Change, change_table, going_back, notable_changes
from relcore.report.headline import WIDTH, headline, warning
from relcore.report.reading import remarks
from relcore.report.sections import Analysed
from relcore.report.stored import groups_of, time_unit
from relcore.report.text import aligned, write_csv
from relcore.report.workbook import Table, write_workbook
from relcore.store import history
from relcore.store.database import reading
from relcore.store.digests import Row
from relcore.store.history import Run, StoredAnalysis
from relcore.store.tables import RESULT_ROWS
from relcore.wording import figure_name, percent, unit_name

FOLDER = "summary"
HEADLINE = "headline.txt"
WORKBOOK = "summary.xlsx"
MOST_ITEMS = 20
MOST_ALERTS = 15
NEAR_ONE = 0.9999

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


def write_summary(out: Path) -> list[Path]:
    """Write the summary of the newest run, and return the paths of its files.

    The tables of analyses that the run no longer has are removed.
    """
    with reading(out) as connection:
        run = history.stored_run(connection)
        analyses = list(run.analyses())
        inputs = run.inputs
        flagged = history.flagged_changes(connection, run.run_id)
        before = history.run_before(connection, run)
        conclusions = list(alerts.conclusion_changes(before, run)) if before else []
        changes, caveat = notable_changes(flagged, before, run), going_back(before, run)
        dropped = set(history.analysis_names(connection)) - {analysis.name for analysis in analyses}

    wide = {
        analysis.name: wide_table(analysis, run.run_id, time_unit(analysis, run))
        for analysis in analyses
    }
    tables = {file_stem(name): table for name, table in wide.items()}
    tables |= {view: long_table(view, analyses, run.run_id) for view in ("estimates", "fits")}
    sheets = [*_front_sheets(run, analyses, flagged), *wide.items()]
    text = "\n\n".join(_sections(run, analyses, changes, conclusions, caveat, inputs)) + "\n"

    folder = out / FOLDER
    with ExitStack() as together:  # No file is replaced until all of them are written.
        for stem, (header, rows) in tables.items():
            partial = together.enter_context(replacing(folder / f"{stem}.csv"))
            with partial.open("w", encoding="utf-8", newline="") as file:
                write_csv(file, header, rows)
        partial = together.enter_context(replacing(folder / WORKBOOK))
        write_workbook(partial, sheets)
        partial = together.enter_context(replacing(folder / HEADLINE))
        partial.write_text(text, "utf-8")
    for name in dropped:
        (folder / f"{file_stem(name)}.csv").unlink(missing_ok=True)
    for name in filter(is_device, [*wide, *dropped]):  # relcore 0.1 wrote such a table unsuffixed.
        with suppress(OSError):
            (folder / f"{name}.csv").unlink()
    return [folder / HEADLINE, folder / WORKBOOK, *(folder / f"{stem}.csv" for stem in tables)]


def _front_sheets(
    run: Run, analyses: Sequence[StoredAnalysis], flagged: Sequence[Row]
) -> Iterator[tuple[str, Table]]:
    """Yield the workbook's sheets that come before those of the analyses, each with its name."""
    facts: list[list[Any]] = [
        ["run", run.run_id],
        ["published", run.record["created_at"]],
        ["label", run.record["label"]],
        ["digest", run.digest],
    ]
    if run.as_of:
        facts.append(["as of", run.as_of])
    yield "Run", (["", ""], facts)
    if any(analysis.rows("verdicts") for analysis in analyses):
        judged = [replace(one, views={"verdicts": alerts.beside_figures(one)}) for one in analyses]
        yield "Verdicts", long_table("verdicts", judged, run.run_id, alerts.FIGURE_COLUMNS)
    if flagged:
        yield "Changes", (list(flagged[0]), (list(row.values()) for row in flagged))


def _sections(
    run: Run,
    analyses: Sequence[StoredAnalysis],
    changes: Sequence[Change],
    changed_conclusions: Sequence[str],
    caveat: str,
    inputs: Sequence[Row],
) -> Iterator[str]:
    """Yield the sections of the headline file.

    What needs attention comes last, where a terminal leaves it in view.
    """
    dated = f", as of {run.as_of}" if run.as_of else ""
    yield f"Run {run.run_id}, {run.record['created_at']}{dated}"
    for analysis in analyses:
        yield "\n".join(headline(analysis, run))
    if warnings := list(_input_warnings(inputs)):
        yield "\n".join(["Input files", *warnings])

    previous_run = run.run_id - 1
    if changed_conclusions:
        lines = [f"  {printable(line)}" for line in changed_conclusions[:MOST_ALERTS]]
        n_more = len(changed_conclusions) - MOST_ALERTS
        if n_more > 0:
            lines.append(f"  and {n_more:,} more; `relcore diff --all` lists them")
        yield "\n".join([f"Changed since run {previous_run}", *lines])

    title = f"Moved by more than their uncertainty since run {previous_run}"
    yield from _alert_section(title, change_table(changes, run), "latest_changes")

    verdicts = alerts.verdict_table(run, analyses)
    title = f"Requirements: {alerts.verdict_counts(verdicts)}"
    yield from _alert_section(title, verdicts, "latest_verdicts")
    yield from _brief([Analysed(analysis, run) for analysis in analyses])
    if caveat:
        yield "\n".join(warning(caveat))
    yield f"Digest: {run.digest}"


def _brief(analyses: Sequence[Analysed]) -> Iterator[str]:
    """Yield the report's first screen, as far as methods have findings of their own."""
    for answer in answers([one for one in analyses if one.wording.findings], [], is_first=True):
        lines = [answer.title]
        for name, finding in answer.findings:
            text = f"{': '.join(filter(None, [finding.subject, finding.text]))} [{name}]"
            lines += textwrap.wrap(
                printable(text), WIDTH, initial_indent="  ", subsequent_indent="    "
            )
        if answer.n_more:
            lines.append(f"  and {answer.n_more:,} more, above")
        yield "\n".join(lines)


def _alert_section(title: str, table: alerts.Cells, view: str) -> Iterator[str]:
    """Yield a section with a table's first rows, unless the table has only its header."""
    if len(table) <= 1:
        return
    first_rows, n_more = alerts.cut(table, MOST_ALERTS)
    lines = [title, *aligned(first_rows, "  ")]
    if n_more:
        lines.append(f"  and {n_more:,} more, in the view {view}")
    yield "\n".join(lines)


def _input_warnings(inputs: Sequence[Row]) -> Iterator[str]:
    """Yield the lines of the warnings about each input file."""
    for row in inputs:
        for message in remarks(json.loads(row["reading"]) | dict(row)):
            yield from warning(f"{row['path']}: {message}")


def long_table(
    view: str, analyses: Sequence[StoredAnalysis], run_id: int | None, more: Sequence[str] = ()
) -> Table:
    """Return the analyses' rows of one view, with the columns of the store and any `more`."""
    names = [*(column.name for column in history.content_columns(RESULT_ROWS[view])), *more]
    rows = (
        [run_id, analysis.name, analysis.method, *(row[name] for name in names)]
        for analysis in analyses
        for row in analysis.rows(view)
    )
    return ["run_id", "analysis", "method", *names], rows


def wide_table(analysis: StoredAnalysis, run_id: int, unit: str | None) -> Table:
    """Return a table with a row for each group and model, best model first.

    It has a column for each figure, and for each of its bounds.
    """
    groups = groups_of(analysis)
    figure_columns = _figure_columns(analysis, unit)
    fit_columns = {
        column: heading
        for column, heading in _FIT_HEADINGS.items()
        if any(fit[column] is not None for fit in analysis.fits)
    }
    headings = [
        "model",
        "units",
        "failures",
        *fit_columns.values(),
        *figure_columns,
        "message",
        "run",
    ]
    labels = [f"{label} (group)" if label in headings else label for label in groups[0].labels]

    rows = []
    for group in groups:
        for model in [*group.ranked, *group.unranked]:
            if not model.fit and not model.estimates:
                continue
            fit = model.fit or _STAND_IN_FIT
            cells = [
                *group.label_cells(groups[0].labels),
                model.name,
                group.n_units,
                group.n_failures,
                *map(fit.get, fit_columns),
                *_figure_cells(model, figure_columns),
            ]
            rows.append([*map(_rounded, cells), fit["message"], run_id])
    return [*labels, *headings], rows


def _figure_cells(model: ModelRows, columns: dict[str, tuple[FigureKey, str]]) -> list[Any]:
    """Return a model's cell for each column, or None where it lacks that figure."""
    estimates = {figure_key(row): row for row in model.estimates}
    return [estimates[key][field] if key in estimates else None for key, field in columns.values()]


def _figure_columns(analysis: StoredAnalysis, unit: str | None) -> dict[str, tuple[FigureKey, str]]:
    """Return the headings of the figures' columns, each with the figure and the field under it."""
    columns = {}
    for key, rows in _tabulated_figures(analysis):
        name = figure_name(rows[0], unit)
        units = {unit_name(row) for row in rows}
        shared_unit = units.pop() if len(units) == 1 else ""
        heading = f"{name} ({shared_unit})" if shared_unit else name
        columns[heading] = (key, "value")
        for side in ("lower", "upper"):
            field = f"{side}_bound"
            levels = (row["confidence"] for row in rows if row[field] is not None)
            if level := next(levels, None):
                columns[f"{name}: {side} {percent(level)} bound"] = (key, field)
        if len({row["confidence"] for row in rows} - {None}) > 1:
            columns[f"{name}: confidence"] = (key, "confidence")
    return columns


def _tabulated_figures(analysis: StoredAnalysis) -> list[tuple[FigureKey, list[Row]]]:
    """Return the figures that get columns, in order, each with its rows of all groups."""
    by_figure: dict[FigureKey, list[Row]] = {}
    for row in analysis.estimates:
        by_figure.setdefault(figure_key(row), []).append(row)
    items = {(quantity, item) for quantity, item, _ in by_figure}
    n_items = Counter(quantity for quantity, _ in items)

    def order(key: FigureKey) -> int:
        quantity, _, _ = key
        return _COLUMN_ORDER.get(quantity, _LAST_IN_ORDER)

    # A figure for each of many units belongs in the long table.
    apart = {quantity for quantity, count in n_items.items() if count > MOST_ITEMS}
    apart.update(wording_of(analysis.method).listed_apart)
    kept = [(quantity, item, at) for quantity, item, at in by_figure if quantity not in apart]
    return [(key, by_figure[key]) for key in sorted(kept, key=order)]


def _rounded(value: Any) -> Any:
    """Return a float to 7 digits, or to 12 if it is a reliability so high that it needs them."""
    if not isinstance(value, float):
        return value
    digits = 12 if NEAR_ONE < value < 1 else 7
    return float(f"{value:.{digits}g}")
