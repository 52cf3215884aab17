"""Writes the summary folder: a table for each analysis, the long tables, and the headline."""

import json
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from relcore.errors import printable
from relcore.files import file_stem, is_device, replacing
from relcore.report import alerts
from relcore.report.brief import answers
from relcore.report.changes import Change, change_table, going_back, notable_changes
from relcore.report.column_csv import write_columns
from relcore.report.headline import WIDTH, headline, warning
from relcore.report.reading import remarks
from relcore.report.sections import Analysed
from relcore.report.stored import time_unit
from relcore.report.text import aligned
from relcore.report.wide import MOST_ITEMS, WideTable, wide_table
from relcore.report.workbook import Table, write_workbook
from relcore.store import history, lookups
from relcore.store.columns import Column, coded
from relcore.store.database import reading
from relcore.store.digests import Row
from relcore.store.history import Run, StoredAnalysis
from relcore.store.tables import RESULT_ROWS

FOLDER = "summary"
HEADLINE = "headline.txt"
WORKBOOK = "summary.xlsx"
MOST_ALERTS = 15
MOST_CELLS_WITH_CURVES = 100_000

_KEYS = ("run_id", "analysis", "method")


def write_summary(out: Path) -> list[Path]:
    """Write the summary of the newest run, and return the paths of its files.

    The tables of analyses that the run no longer has are removed.
    """
    with reading(out) as connection:
        run = history.stored_run(connection)
        analyses = list(run.analyses())
        flagged = lookups.flagged_changes(connection, run.run_id)
        before = history.run_before(connection, run)
        conclusions = list(alerts.conclusion_changes(before, run)) if before else []
        changes, caveat = notable_changes(flagged, before, run), going_back(before, run)
        dropped = set(lookups.analysis_names(connection)) - {analysis.name for analysis in analyses}

        wide = {
            analysis.name: wide_table(analysis, run.run_id, time_unit(analysis, run))
            for analysis in analyses
        }
        tables = {view: _long_columns(view, analyses, run.run_id) for view in ("estimates", "fits")}
        sheets = list(_front_sheets(run, analyses, flagged))
        for name, table in wide.items():
            tables[file_stem(name)] = table.header, iter([table.columns])
            sheets.append((name, _sheet(table)))
        text = "\n\n".join(_sections(run, analyses, changes, conclusions, caveat)) + "\n"

    folder = out / FOLDER
    with ExitStack() as together:  # No file is replaced until all of them are written.
        for stem, (header, columns) in tables.items():
            partial = together.enter_context(replacing(folder / f"{stem}.csv"))
            with partial.open("wb") as file:
                write_columns(file, header, columns)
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
) -> Iterator[str]:
    """Yield the sections of the headline file.

    What needs attention comes last, where a terminal leaves it in view.
    """
    dated = f", as of {run.as_of}" if run.as_of else ""
    yield f"Run {run.run_id}, {run.record['created_at']}{dated}"
    for analysis in analyses:
        yield "\n".join(headline(analysis, run))
    if warnings := list(_input_warnings(run.inputs)):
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


def _alert_section(title: str, table: alerts.TextTable, view: str) -> Iterator[str]:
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
    names = [*_column_names(view), *more]
    rows = (
        [run_id, analysis.name, analysis.method, *(row[name] for name in names)]
        for analysis in analyses
        for row in analysis.rows(view)
    )
    return [*_KEYS, *names], rows


def _column_names(view: str) -> list[str]:
    return [column.name for column in history.content_columns(RESULT_ROWS[view])]


def _long_columns(
    view: str, analyses: Sequence[StoredAnalysis], run_id: int
) -> tuple[list[str], Iterator[Sequence[Column]]]:
    """Return the header of `long_table`, and each analysis's rows by column."""
    names = _column_names(view)

    def of(analysis: StoredAnalysis) -> list[Column]:
        rows = analysis.columns(view)
        everywhere = np.zeros(len(rows), np.intp)
        keys = (coded([key])[everywhere] for key in (run_id, analysis.name, analysis.method))
        return [*keys, *(rows.columns[name] for name in names)]

    return [*_KEYS, *names], map(of, analyses)


def _sheet(table: WideTable) -> Table:
    """Return an analysis's sheet. A huge one, which would be slow, loses its curves."""
    if not table.curves or len(table.header) * len(table.columns[0]) <= MOST_CELLS_WITH_CURVES:
        return table.header, table.rows()
    brief = table.without_curves()
    note = (
        f"The figures at over {MOST_ITEMS} points are left out. This analysis's CSV file has all."
    )
    return brief.header, chain(brief.rows(), [[note, *[None] * (len(brief.header) - 1)]])
