"""The report: one HTML file, from the store alone."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import sqlalchemy as sa

from relcore.charts.chart import Chart
from relcore.errors import printable
from relcore.files import write_text
from relcore.fitted.rows import GroupRows
from relcore.methods import registry
from relcore.methods.phrases import wording_of
from relcore.report import alerts, sentences
from relcore.report.cautions import Caution, cautions
from relcore.report.gallery import Gallery
from relcore.report.headline import Block, Typesetter
from relcore.report.overview import Overview
from relcore.report.reading import remarks
from relcore.report.stored import groups_of, time_unit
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
    """What the page shows of one group, or of all together."""

    group: str
    sentence: str
    blocks: list[Block]
    pictures: list[tuple[str, str]]
    """Each is a title and an SVG."""


@dataclass
class Section:
    """What the page shows of one analysis."""

    name: str
    method: str
    about: str
    reference: str
    sentence: str
    overview: Detail | None
    details: list[Detail]
    cautions: list[Caution]
    n_groups: int


def write_report(
    out: Path, run_id: int | None = None, path: Path | None = None
) -> tuple[list[Path], list[str]]:
    """Write a run's report. Return its files, and the plots that had to be drawn.

    With a `path`, that is the only file written.
    """
    gallery = Gallery(out, keeps=path is None)
    with reading(out) as connection:
        page = _page(connection, history.whole(history.stored_run(connection, run_id)), gallery)
    path = path or out / FILE_NAME
    write_text(path, page)
    return [path, *gallery.close()], gallery.drawn


def remove_report(out: Path) -> None:
    (out / FILE_NAME).unlink(missing_ok=True)
    Gallery(out, keeps=True).close()


def _page(connection: sa.Connection, run: Run, gallery: Gallery) -> str:
    import jinja2

    analyses = list(run.analyses())
    verdicts = alerts.verdict_table(run, analyses)
    changes = alerts.change_table(history.flagged_changes(connection, run.run_id), analyses, run)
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
        verdicts=alerts.cut(verdicts, MOST_ROWS),
        verdict_counts=alerts.verdict_counts(verdicts),
        changes=alerts.cut(changes, MOST_ROWS // 2),
        n_changes=len(changes) - 1,
        turned=alerts.changed_conclusions(connection, run),
        input_remarks=list(_input_remarks(run)),
        sections=[_section(connection, run, analysis, gallery) for analysis in analyses],
        inputs=alerts.cut(_input_table(run), MOST_INPUTS),
        most_warnings=MOST_WARNINGS,
    )


def _input_table(run: Run) -> alerts.Cells:
    table = [["data set", "file", "rows read", "rows used", "SHA-256"]]
    for row in run.rows("inputs"):
        counts = f"{row['rows_read']:,}", f"{row['rows_used']:,}"
        table.append([row["dataset"], row["path"], *counts, row["sha256"]])
    return table


def _input_remarks(run: Run) -> Iterator[str]:
    for row in run.rows("inputs"):
        for remark in remarks(json.loads(row["reading"]) | dict(row)):
            yield f"{row['path']}: {remark}"


def _inline(svg: str) -> str:
    """Inside HTML, an SVG needs no namespaces, and takes its size from the page."""
    opening, _, rest = svg.partition(">")
    opening = re.sub(r' (xmlns(:xlink)?|width|height|version)="[^"]*"', "", opening)
    return f'{opening} role="img">{rest}'


def _section(
    connection: sa.Connection, run: Run, analysis: StoredAnalysis, gallery: Gallery
) -> Section:
    groups, wording = groups_of(analysis), wording_of(analysis.method)
    unit = time_unit(analysis, run)
    layout, overview = Typesetter(wording, unit), Overview(wording, analysis.rows("verdicts"), unit)

    def pictures(group: str, charts: Sequence[Chart | None]) -> list[tuple[str, str]]:
        drawable = filter(None, charts)
        return [(chart.title, gallery.picture(analysis.name, group, chart)) for chart in drawable]

    details = []
    for group, charts in _charted(analysis, groups):
        over_the_runs = None
        if row := overview.key_figure(group):
            rows = history.figure_history(connection, analysis.name, run.run_id, row)
            over_the_runs = overview.history(rows)
        sentence, blocks = sentences.of_group(group, overview), list(layout.details(group))
        drawn = pictures(group.key, [*charts, over_the_runs])
        details.append(Detail(group.key, sentence, blocks, drawn))

    together, sentence = None, details[0].sentence
    if len(groups) > 1:
        table = list(layout.comparison(groups, MOST_ROWS))
        together = Detail("", "", table, pictures("", [overview.comparison(groups)]))
        sentence = sentences.of_groups(groups, overview)
    method = registry.method(analysis.method)
    return Section(
        name=analysis.name,
        method=analysis.method,
        about=method.ABOUT,
        reference=method.REFERENCE,
        sentence=sentence,
        overview=together,
        details=details,
        cautions=list(cautions(groups)),
        n_groups=len(groups),
    )


def _charted(
    analysis: StoredAnalysis, groups: Sequence[GroupRows]
) -> list[tuple[GroupRows, list[Chart]]]:
    """Return the groups that have charts, or else the first. A chart that repeats is left out."""
    charts: dict[str, list[Chart]] = {}
    seen = set()
    for row in analysis.rows("curves"):
        of_group = charts.setdefault(row["group_values"], [])
        if row["chart"] not in seen:
            of_group.append(Chart.from_json(row["chart"]))
        seen.add(row["chart"])
    charted = [(group, charts[group.values]) for group in groups if group.values in charts]
    return charted or [(groups[0], [])]
