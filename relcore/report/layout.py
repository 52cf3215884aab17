"""What the report shows of each analysis."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import sqlalchemy as sa

from relcore.charts.chart import Chart
from relcore.fitted.rows import GroupRows
from relcore.methods import registry
from relcore.methods.phrases import Block
from relcore.methods.settings import TOTAL
from relcore.report import sentences
from relcore.report.cautions import Caution, cautions
from relcore.report.gallery import Gallery
from relcore.report.headline import Typesetter
from relcore.report.matrices import matrix_blocks
from relcore.report.plain import in_known_words, in_plain_words
from relcore.report.sections import Analysed
from relcore.store import lookups
from relcore.store.history import Run, StoredAnalysis
from relcore.store.scores import scores_of_whole_fleet
from relcore.wording import bounds, bounds_heading, model_name, number

MOST_ROWS = 1000
MOST_IN_MATRIX = 15


@dataclass
class Detail:
    """What the page shows of one group, or of all together."""

    group: str
    sentence: str
    blocks: list[Block]
    pictures: list[tuple[str, str]]
    """Each is a title and an SVG."""
    matrices: Sequence[Block] = ()
    """These are the Fisher matrix and its inverse, which the page folds away."""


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


@dataclass(frozen=True)
class SectionLayout:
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
        pictures = self._pictures(analysis, group.key, of_group)
        return Detail(group.key, sentence, blocks, pictures, _matrices(analysis.stored, group))

    def _history(self, analysis: Analysed, group: GroupRows) -> Chart | None:
        row = analysis.overview.key_figure(group)
        if row is None:
            return None
        if group is analysis.whole and analysis.with_whole[-1].models != group.models:
            row = {**row, "quantity": TOTAL + row["quantity"]}
        of_any_model = registry.method(analysis.stored.method).HAS_ONE_MODEL
        rows = lookups.figure_history(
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


def _matrices(analysis: StoredAnalysis, group: GroupRows) -> list[Block]:
    """Return the matrices of the model that is quoted, unless they are too wide for a page."""
    model = group.quoted
    if model is None:
        return []
    keys = group.values, model.name
    covariances, states = (
        [row for row in analysis.rows(view) if (row["group_values"], row["model"]) == keys]
        for view in ("covariances", "models")
    )
    if len(covariances) > MOST_IN_MATRIX**2:
        return []
    state = json.loads(states[0]["state"]) if states else {}
    model = replace(model, covariances=covariances, state=state)
    return list(matrix_blocks(model, model_name(model.name)))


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
