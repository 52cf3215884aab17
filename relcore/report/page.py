"""The report: one HTML file, from the store alone."""

import base64
import hashlib
import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import sqlalchemy as sa

from relcore.charts.chart import Chart
from relcore.errors import printable
from relcore.files import write_text
from relcore.fitted.rows import GroupRows
from relcore.methods import registry
from relcore.methods.phrases import Block
from relcore.methods.settings import TOTAL
from relcore.report import alerts, sentences
from relcore.report.brief import answers, doubts
from relcore.report.cautions import Caution, cautions
from relcore.report.changes import change_table, going_back, notable_changes
from relcore.report.gallery import Gallery
from relcore.report.headline import Typesetter
from relcore.report.plain import in_known_words, in_plain_words
from relcore.report.reading import remarks
from relcore.report.sections import Analysed
from relcore.report.text import is_number
from relcore.store import history
from relcore.store.database import reading
from relcore.store.history import Run, StoredAnalysis
from relcore.store.scores import scores_of_whole_fleet
from relcore.wording import bounds, bounds_heading, model_name, number

FILE_NAME = "report.html"
MOST_ROWS = 1000
LONGEST_PLAIN_TABLE = 15
"""A table with more rows than this scrolls, and can be sorted and filtered."""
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
    whole: Detail | None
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

    stored = list(run.analyses())
    analyses = [Analysed(analysis, run) for analysis in stored]
    verdicts = alerts.verdict_table(run, stored, model_name)
    before = alerts.run_before(connection, run)
    changes = notable_changes(history.flagged_changes(connection, run.run_id), before, run)
    caveat, dates = going_back(before, run), history.run_dates(connection)
    layout = _Layout(connection, run, dates, gallery)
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


def _number_columns(table: alerts.Cells) -> list[bool]:
    return [all(map(is_number, filter(None, column[1:]))) for column in zip(*table, strict=True)]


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


@dataclass(frozen=True)
class _Layout:
    """Lays out the sections of one run."""

    connection: sa.Connection
    run: Run
    dates: Mapping[int, str | None]
    gallery: Gallery

    def section(self, analysis: Analysed) -> Section:
        groups, overview = analysis.groups, analysis.overview
        charts = _stored_charts(analysis.stored)
        charted = [group for group in analysis.worst_first if group.values in charts]
        details = [self._detail(analysis, group, charts) for group in charted or groups[:1]]

        together, sentence = None, details[0].sentence
        if len(analysis.with_whole) > 1:
            layout = Typesetter(analysis.wording, analysis.unit, model_name)
            table = list(layout.comparison(analysis.worst_first, MOST_ROWS))
            together = Detail(
                "", "", table, self._pictures(analysis, "", [overview.comparison(groups)])
            )
            sentence = sentences.of_groups(groups, overview)
        whole = self._detail(analysis, analysis.whole, charts) if analysis.whole else None
        if analysis.whole and analysis.wording.of_all:
            sentence = analysis.wording.of_all(groups, analysis.whole, analysis.unit)
        elif whole and whole.sentence:
            sentence = whole.sentence
        (whole or details[0]).blocks += self._scores(analysis)
        method = registry.method(analysis.stored.method)
        return Section(
            name=analysis.name,
            method=analysis.stored.method.replace("_", " "),
            about=method.ABOUT,
            reference=method.REFERENCE,
            sentence=sentence,
            whole=whole,
            overview=together,
            details=details,
            cautions=list(
                cautions(analysis.with_whole, partial(in_plain_words, unit=analysis.unit))
            ),
            n_groups=len(groups),
        )

    def _detail(
        self, analysis: Analysed, group: GroupRows, charts: Mapping[str, list[Chart]]
    ) -> Detail:
        wording, unit = analysis.wording, analysis.unit
        name = "All groups together" if group is analysis.whole else ""
        blocks = list(Typesetter(wording, unit, model_name).details(group, name))
        if group.quoted:
            blocks += wording.more_details(group, group.quoted, unit)
        of_group = [*charts.get(group.values, ()), self._history(analysis, group)]
        sentence = sentences.of_group(group, analysis.overview)
        return Detail(group.key, sentence, blocks, self._pictures(analysis, group.key, of_group))

    def _history(self, analysis: Analysed, group: GroupRows) -> Chart | None:
        row = analysis.overview.key_figure(group)
        if row is None:
            return None
        if group is analysis.whole and analysis.with_whole[-1].models != group.models:
            row = {**row, "quantity": TOTAL + row["quantity"]}
        of_any_model = registry.method(analysis.stored.method).HAS_ONE_MODEL
        rows = history.figure_history(
            self.connection, analysis.name, self.run.run_id, row, of_any_model
        )
        dates = {row["run_id"]: self.dates[row["run_id"]] for row in rows}
        return analysis.overview.history(rows, dates)

    def _scores(self, analysis: Analysed) -> Iterator[Block]:
        """Yield the forecasts that were published under this name, beside what happened."""
        rows = scores_of_whole_fleet(self.connection, analysis.name, self.run.run_id)
        if rows:
            yield [
                ["forecast of", "up to", "expected", bounds_heading(rows), "happened"],
                *(
                    [
                        row["as_of"],
                        row["ends_on"],
                        number(row["expected"], 3),
                        bounds(row),
                        number(row["actual"]),
                    ]
                    for row in rows[:MOST_ROWS]
                ),
            ]

    def _pictures(
        self, analysis: Analysed, group: str, charts: Sequence[Chart | None]
    ) -> list[tuple[str, str]]:
        drawable = [_with_plain_legend(chart) for chart in charts if chart]
        return [(one.title, self.gallery.picture(analysis.name, group, one)) for one in drawable]


def _with_plain_legend(chart: Chart) -> Chart:
    """Name in words the models that lead a legend's entries."""
    series = [replace(one, label=in_known_words(one.label)) for one in chart.series]
    return replace(chart, series=series, title=in_known_words(chart.title))


def _stored_charts(analysis: StoredAnalysis) -> dict[str, list[Chart]]:
    """Return the charts of each group that has any. A chart that repeats is left out."""
    charts: dict[str, list[Chart]] = {}
    seen = set()
    for row in analysis.rows("curves"):
        of_group = charts.setdefault(row["group_values"], [])
        if row["chart"] not in seen:
            of_group.append(Chart.from_json(row["chart"]))
        seen.add(row["chart"])
    return charts
