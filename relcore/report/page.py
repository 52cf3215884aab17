"""The report: one HTML file, from the store alone."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from relcore.charts.chart import Chart
from relcore.errors import printable
from relcore.files import write_text
from relcore.methods import registry
from relcore.report import alerts, overview, sentences
from relcore.report.alerts import Table, cut
from relcore.report.arrange import GroupRows, by_group, figure_key, time_unit
from relcore.report.gallery import Gallery
from relcore.report.headline import Caution, cautions, comparison_table, details
from relcore.report.reading import remarks
from relcore.report.text import is_number
from relcore.store import history
from relcore.store.database import reading
from relcore.store.history import Run, StoredAnalysis

FILE_NAME = "report.html"
MOST_ROWS = 25
MOST_INPUTS = 200
MOST_WARNINGS = 12


@dataclass
class Detail:
    group: str
    sentence: str
    blocks: list[str | Table]
    pictures: list[tuple[str, str]] = field(default_factory=list)
    """Each with its title."""


@dataclass
class Section:
    name: str
    method: str
    about: str
    reference: str
    sentence: str
    overview: Detail | None
    details: list[Detail]
    warnings: list[Caution]
    n_groups: int


def write_report(
    out: Path, run_id: int | None = None, path: Path | None = None
) -> tuple[list[Path], list[str]]:
    """The files of the report, and the plots that had to be drawn. With a `path`, that is the only file written."""
    gallery = Gallery(out, keeps=path is None)
    with reading(out) as connection:
        page = _page(connection, history.whole(history.stored_run(connection, run_id)), gallery)
    write_text(path or out / FILE_NAME, page)
    return [path or out / FILE_NAME, *gallery.close()], gallery.drawn


def remove_report(out: Path) -> None:
    (out / FILE_NAME).unlink(missing_ok=True)
    Gallery(out, keeps=True).close()


def _page(connection: sa.Connection, run: Run, gallery: Gallery) -> str:
    import jinja2

    analyses = list(run.analyses())
    verdicts = alerts.verdict_table(run, analyses)
    changes = alerts.change_table(history.flagged_changes(connection, run.run_id), analyses, run)
    inputs = [
        [
            row["dataset"],
            row["path"],
            f"{row['rows_read']:,}",
            f"{row['rows_used']:,}",
            row["sha256"],
        ]
        for row in run.rows("inputs")
    ]
    said = [
        f"{row['path']}: {remark}"
        for row in run.rows("inputs")
        for remark in remarks(json.loads(row["reading"]) | dict(row))
    ]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"text": lambda value: printable(str(value)), "inline": _inline}
    environment.tests["figure"] = is_number
    return environment.get_template(FILE_NAME).render(
        run=run,
        verdicts=cut(verdicts, MOST_ROWS),
        verdict_counts=alerts.verdict_counts(verdicts),
        changes=cut(changes, MOST_ROWS // 2),
        n_changes=len(changes) - 1,
        turned=alerts.changed_conclusions(connection, run),
        input_remarks=said,
        sections=[_section(connection, run, analysis, gallery) for analysis in analyses],
        inputs=cut(
            [["data set", "file", "rows read", "rows used", "SHA-256"], *inputs], MOST_INPUTS
        ),
        most_warnings=MOST_WARNINGS,
    )


def _inline(svg: str) -> str:
    """Inside HTML, an SVG needs no namespaces, and takes its size from the page."""
    opening, _, rest = svg.partition(">")
    return (
        re.sub(r' (xmlns(:xlink)?|width|height|version)="[^"]*"', "", opening)
        + ' role="img">'
        + rest
    )


def _section(
    connection: sa.Connection, run: Run, analysis: StoredAnalysis, gallery: Gallery
) -> Section:
    groups, unit, verdicts = by_group(analysis), time_unit(analysis, run), analysis.rows("verdicts")

    def pictures(group: str, charts: Sequence[Chart | None]) -> list[tuple[str, str]]:
        return [
            (chart.title, gallery.picture(analysis.name, group, chart)) for chart in charts if chart
        ]

    found, seen = [], set()
    for group, texts in _charted(analysis, groups):
        charts: list[Chart | None] = [Chart.from_json(text) for text in texts if text not in seen]
        seen |= set(texts)
        if row := overview.key_figure(group, verdicts):
            rows = history.figure_history(connection, analysis.name, run.run_id, row)
            charts.append(
                overview.history(
                    rows, [each for each in verdicts if figure_key(each) == figure_key(row)], unit
                )
            )
        said = sentences.sentence(analysis.method, group, unit)
        found.append(
            Detail(group.key, said, list(details(group, unit)), pictures(group.key, charts))
        )
    together = None
    if len(groups) > 1:
        blocks = list(comparison_table(groups, unit, MOST_ROWS))
        together = Detail(
            "", "", blocks, pictures("", [overview.comparison(groups, verdicts, unit)])
        )
    said = sentences.of_groups(groups, verdicts, unit) if together else found[0].sentence
    method = registry.method(analysis.method)
    return Section(
        analysis.name,
        analysis.method,
        method.about,
        method.reference,
        said,
        together,
        found,
        list(cautions(groups)),
        len(groups),
    )


def _charted(
    analysis: StoredAnalysis, groups: Sequence[GroupRows]
) -> Iterator[tuple[GroupRows, list[str]]]:
    """The groups that have charts, and at least one."""
    charts: dict[Any, list[str]] = {}
    for row in analysis.rows("curves"):
        charts.setdefault(row["group_key"], []).append(row["chart"])
    for group in [group for group in groups if group.key in charts] or groups[:1]:
        yield group, charts.get(group.key, [])
