"""The summary folder: a readable table for each analysis, the long tables, and the headline."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from relcore.errors import printable
from relcore.files import file_stem, replacing
from relcore.report import alerts
from relcore.report.arrange import by_group, figure_key, time_unit
from relcore.report.headline import headline, warning
from relcore.report.reading import remarks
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


def write_summary(out: Path) -> list[Path]:
    """Shows the newest run, and removes the tables of analyses that it no longer has."""
    with reading(out) as connection:
        run = history.stored_run(connection)
        analyses, flagged = list(run.analyses()), history.flagged_changes(connection, run.run_id)
        turned = alerts.changed_conclusions(connection, run)
        dropped = set(history.analysis_names(connection)) - {analysis.name for analysis in analyses}
    folder = out / FOLDER
    verdicts, changes = (
        alerts.verdict_table(run, analyses),
        alerts.change_table(flagged, analyses, run),
    )
    wide = {
        analysis.name: wide_table(analysis, run.run_id, time_unit(analysis, run))
        for analysis in analyses
    }
    tables = {file_stem(name): table for name, table in wide.items()}
    tables |= {view: long_table(view, analyses, run.run_id) for view in ("estimates", "fits")}
    with ExitStack() as together:  # No table is replaced until all of them are written.
        for stem, table in tables.items():
            partial = together.enter_context(replacing(folder / f"{stem}.csv"))
            with partial.open("w", encoding="utf-8", newline="") as file:
                write_csv(file, *table)
        sheets = [*_front_sheets(run, analyses, flagged), *wide.items()]
        write_workbook(together.enter_context(replacing(folder / WORKBOOK)), sheets)
        text = "\n\n".join(_sections(run, analyses, verdicts, changes, turned)) + "\n"
        together.enter_context(replacing(folder / HEADLINE)).write_text(text, "utf-8")
    for name in dropped:
        (folder / f"{file_stem(name)}.csv").unlink(missing_ok=True)
    return [folder / HEADLINE, folder / WORKBOOK, *(folder / f"{stem}.csv" for stem in tables)]


def _front_sheets(
    run: Run, analyses: Sequence[StoredAnalysis], flagged: Sequence[Row]
) -> Iterator[tuple[str, Table]]:
    facts = [
        ["run", run.run_id],
        ["published", run.record["created_at"]],
        ["label", run.record["label"]],
    ]
    yield "Run", (["", ""], [*facts, ["digest", run.digest]])
    if any(analysis.rows("verdicts") for analysis in analyses):
        yield "Verdicts", long_table("verdicts", analyses, run.run_id)
    if flagged:
        yield "Changes", (list(flagged[0]), (list(row.values()) for row in flagged))


def _sections(
    run: Run,
    analyses: Sequence[StoredAnalysis],
    verdicts: alerts.Table,
    changes: alerts.Table,
    turned: Sequence[str],
) -> Iterator[str]:
    """What needs attention comes last, where a terminal leaves it in view."""
    yield f"Run {run.run_id}, {run.record['created_at']}"
    yield from ("\n".join(headline(each, run)) for each in analyses)
    if said := list(_input_warnings(run.rows("inputs"))):
        yield "\n".join(["Input files", *said])
    if turned:
        lines = [f"  {printable(line)}" for line in turned[:MOST_ALERTS]]
        if len(turned) > MOST_ALERTS:
            lines.append(
                f"  and {len(turned) - MOST_ALERTS:,} more; `relcore diff --all` lists them"
            )
        yield "\n".join([f"Changed since run {run.run_id - 1}", *lines])
    for title, table, view in (
        (
            f"Moved by more than their uncertainty since run {run.run_id - 1}",
            changes,
            "latest_changes",
        ),
        (f"Requirements: {alerts.verdict_counts(verdicts)}", verdicts, "latest_verdicts"),
    ):
        if len(table) > 1:
            first, others = alerts.cut(table, MOST_ALERTS)
            more = [f"  and {others:,} more, in the view {view}"] if others else []
            yield "\n".join([title, *aligned(first, "  "), *more])
    yield f"Digest: {run.digest}"


def _input_warnings(inputs: Sequence[Row]) -> Iterator[str]:
    for row in inputs:
        for message in remarks(json.loads(row["reading"]) | dict(row)):
            yield from warning(f"{row['path']}: {message}")


def long_table(view: str, analyses: Sequence[StoredAnalysis], run_id: int | None) -> Table:
    """The view's own columns."""
    names = [column.name for column in RESULT_ROWS[view].columns if not column.primary_key]
    rows = (
        [run_id, analysis.name, analysis.method, *(row[name] for name in names)]
        for analysis in analyses
        for row in analysis.rows(view)
    )
    return ["run_id", "analysis", "method", *names], rows


def wide_table(analysis: StoredAnalysis, run_id: int, unit: str | None) -> Table:
    """A row for each group and model, best model first; a column for each figure and each of its bounds."""
    groups = by_group(analysis)
    columns = _figure_columns(analysis, unit)
    facts = {"status": "status", "rank": "rank", "aic": "AIC"}
    facts = {
        key: name
        for key, name in facts.items()
        if any(row[key] is not None for row in analysis.fits)
    }
    labels = list(groups[0].labels)
    own = ["model", "units", "failures", *facts.values(), *columns, "message", "run"]
    header = [*(f"{label} (group)" if label in own else label for label in labels), *own]
    rows = []
    for group in groups:
        for model in [*group.ranked, *(model for model in group.models.values() if not model.rank)]:
            if not model.fit and not model.estimates:
                continue
            found = {figure_key(row): row for row in model.estimates}
            figures = [
                found[key][field] if key in found else None for key, field in columns.values()
            ]
            fit = model.fit or {
                "status": "zero-failure figure",
                "message": "Each figure is a one-sided bound.",
            }
            cells = [
                *group.labels.values(),
                model.name,
                group.n_units,
                group.n_failures,
                *map(fit.get, facts),
            ]
            rows.append([*map(_rounded, cells + figures), fit["message"], run_id])
    return header, rows


def _figure_columns(
    analysis: StoredAnalysis, unit: str | None
) -> dict[str, tuple[tuple[str, str, float | None], str]]:
    """Each heading, with the figure and the field under it."""
    rows: dict[tuple[str, str, float | None], list[Row]] = {}
    for row in analysis.estimates:
        rows.setdefault(figure_key(row), []).append(row)
    # A figure for each of many units belongs in the long table.
    items = Counter(quantity for quantity, _ in {key[:2] for key in rows})
    rows = {key: found for key, found in rows.items() if items[key[0]] <= MOST_ITEMS}
    # The figures that every model gives come before the parameters, which differ from model to model.
    leading = {
        "quantile": 0,
        "reliability": 1,
        "mean_life": 2,
        "failure_rate": 3,
        "failure_probability": 3,
    }
    columns = {}
    for key, found in sorted(rows.items(), key=lambda pair: leading.get(pair[0][0], 4)):
        name = figure_name(found[0], unit)
        units = {unit_name(row) for row in found}
        columns[f"{name} ({units.pop()})" if len(units) == 1 and "" not in units else name] = (
            key,
            "value",
        )
        for side in ("lower", "upper"):
            if level := next(
                (row["confidence"] for row in found if row[f"{side}_bound"] is not None), None
            ):
                columns[f"{name}: {side} {percent(level)} bound"] = (key, f"{side}_bound")
        if len({row["confidence"] for row in found} - {None}) > 1:
            columns[f"{name}: confidence"] = (key, "confidence")
    return columns


def _rounded(value: Any) -> Any:
    if not isinstance(value, float):
        return value
    return float(f"{value:.12g}" if 0.9999 < value < 1 else f"{value:.7g}")
