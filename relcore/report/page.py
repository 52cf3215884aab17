"""The report: one HTML file, from the store alone."""

import base64
import hashlib
import json
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import sqlalchemy as sa

from relcore.errors import printable
from relcore.files import write_text
from relcore.report import alerts
from relcore.report.brief import answers, doubts
from relcore.report.changes import change_table, going_back, notable_changes
from relcore.report.gallery import Gallery
from relcore.report.layout import MOST_ROWS, SectionLayout
from relcore.report.reading import remarks
from relcore.report.sections import Analysed
from relcore.report.text import is_number
from relcore.store import history, lookups
from relcore.store.database import reading
from relcore.store.history import Run
from relcore.wording import model_name

FILE_NAME = "report.html"
LONGEST_PLAIN_TABLE = 15
"""A table with more rows than this scrolls, and can be sorted and filtered."""
MOST_INPUTS = 200
MOST_WARNINGS = 12


def write_report(
    out: Path, run_id: int | None = None, path: Path | None = None
) -> tuple[list[Path], list[str]]:
    """Write a run's report. Return its files, and the plots that had to be drawn.

    With a `path`, that is the only file written.
    """
    gallery = Gallery(out, keeps=path is None)
    with reading(out) as connection:
        text = page(connection, history.whole(history.stored_run(connection, run_id)), gallery)
    path = path or out / FILE_NAME
    write_text(path, text)
    return [path, *gallery.close()], gallery.drawn


def remove_report(out: Path) -> None:
    (out / FILE_NAME).unlink(missing_ok=True)
    Gallery(out, keeps=True).close()


def page(connection: sa.Connection, run: Run, gallery: Gallery) -> str:
    """Return a run's report as HTML."""
    import jinja2

    stored = list(run.analyses())
    analyses = [Analysed(analysis, run) for analysis in stored]
    verdicts = alerts.verdict_table(run, stored, model_name)
    before = history.run_before(connection, run)
    changes = notable_changes(lookups.flagged_changes(connection, run.run_id), before, run)
    caveat, dates = going_back(before, run), lookups.run_dates(connection)
    layout = SectionLayout(connection, run, dates, gallery)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "text": lambda value: printable(str(value)),
        "inline": _inline,
        "number_columns": _number_columns,
    }
    script = Path(__file__).with_name("report.js").read_text(encoding="utf-8")
    return environment.get_template(FILE_NAME).render(
        run=run,
        has_run_before=before is not None,
        caveat=caveat,
        # Back in time, what is worse than in the run before is not getting worse.
        answers=answers(
            analyses, [] if caveat else changes, is_first=before is None or bool(caveat)
        ),
        doubts=doubts(analyses),
        verdicts=alerts.cut(verdicts, MOST_ROWS),
        verdict_counts=alerts.verdict_counts(verdicts),
        changes=alerts.cut(change_table(changes, run, model_name), MOST_ROWS),
        ways=Counter(change.way for change in changes),
        turned=list(alerts.conclusion_changes(before, run, of_models=False)) if before else [],
        input_remarks=list(_input_remarks(run)),
        sections=[layout.section(analysis) for analysis in analyses],
        inputs=alerts.cut(_input_table(run), MOST_INPUTS),
        most_warnings=MOST_WARNINGS,
        longest_plain_table=LONGEST_PLAIN_TABLE,
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _number_columns(table: alerts.TextTable) -> list[bool]:
    return [all(map(is_number, filter(None, column[1:]))) for column in zip(*table, strict=True)]


def _input_table(run: Run) -> alerts.TextTable:
    table = [["data set", "file", "rows read", "rows used", "SHA-256"]]
    for row in run.inputs:
        counts = f"{row['rows_read']:,}", f"{row['rows_used']:,}"
        table.append([row["dataset"], row["path"], *counts, row["sha256"]])
    return table


def _input_remarks(run: Run) -> Iterator[str]:
    for row in run.inputs:
        for remark in remarks(json.loads(row["reading"]) | dict(row)):
            yield f"{row['path']}: {remark}"


def _inline(svg: str) -> str:
    """Inside HTML, an SVG needs no namespaces, and takes its size from the page."""
    opening, _, rest = svg.partition(">")
    opening = re.sub(r' (xmlns(:xlink)?|width|height|version)="[^"]*"', "", opening)
    return f'{opening} role="img">{rest}'
