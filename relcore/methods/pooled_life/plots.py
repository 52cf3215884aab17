"""A group's survival as the fleet informs it, against the group's own records."""

from collections.abc import Iterator, Sequence

import numpy as np

from relcore.charts.chart import Axis, Chart, Series, band_name
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.inference.parameters import TIME
from relcore.inference.quantities import Level
from relcore.methods.pooled_life.run import PooledLifeAnalysis
from relcore.models.life.kaplan_meier import kaplan_meier

POINTS = 60


def charts(
    analysis: PooledLifeAnalysis, group: GroupRows, models: Sequence[ModelRows]
) -> Iterator[Chart]:
    rows = models[0] if models else group.quoted
    if not (rows and rows.state):
        return
    figures = analysis.restore(group, rows).figures
    sample = analysis.sample_of(group)
    assert not isinstance(figures, str)
    confidence = analysis.settings.confidence
    new = np.zeros(POINTS)
    ages = np.linspace(0, analysis.longest, POINTS)
    _, own = kaplan_meier(sample, ages[ages <= sample.longest[0]].tolist(), [], Level(confidence))
    seen = [figure for figure in own if figure.name.quantity == "reliability" and len(figure.value)]
    name = "with the fleet" if group.labels else "a group not yet seen"
    series = [
        Series("line", name, ages, figures.value("reliability", ages, new)),
        Series(
            "step",
            "the records alone",
            [figure.name.at or 0.0 for figure in seen],
            [figure.value[0] for figure in seen],
            colour=None,
        ),
    ]
    if group.labels:
        lower, upper = figures.bounds("reliability", ages, new, Level(confidence))
        band = Series("band", band_name(confidence, "posterior"), ages, lower=lower, upper=upper)
        series.insert(0, band)
    yield Chart("survival", "Survival", Axis("age", TIME), Axis("reliability", top=1.0), series)
