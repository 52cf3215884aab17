"""The charts of a system: its reliability beside its blocks', and what each block costs it."""

from collections.abc import Iterator, Sequence

import numpy as np

from relcore.charts.chart import Axis, Chart, Series, band_name
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.inference.parameters import TIME
from relcore.inference.quantities import Level
from relcore.methods.system.run import SystemAnalysis
from relcore.methods.system.sentences import gains_at
from relcore.methods.system.settings import SYSTEM
from relcore.wording import plain

MOST_CURVES = 5
MOST_ROWS = 20


def charts(
    analysis: SystemAnalysis, group: GroupRows, models: Sequence[ModelRows]
) -> Iterator[Chart]:
    rows = group.models[SYSTEM]
    if not rows.estimates:
        return
    first = rows.first("reliability")
    gains = gains_at(rows, first["at_value"]) if first else []
    yield _reliability(analysis, [row["item"] for row in gains[:MOST_CURVES]])
    if first and len(gains) > 1:
        shown = gains[:MOST_ROWS][::-1]
        rises = [row["value"] for row in shown]
        points = Series("spans", "", rises, np.arange(len(shown)), np.zeros(len(shown)), rises)
        x = Axis(f"rise in reliability at {plain(first['at_value'])}", zero=True)
        y = Axis("", names=[row["item"] for row in shown])
        yield Chart("importance", "Gain from a perfect block", x, y, [points])


def _reliability(analysis: SystemAnalysis, blocks: Sequence[str]) -> Chart:
    figures, confidence = analysis.figures, analysis.settings.confidence
    ages = max(2 * analysis.typical_life, *analysis.times, 0) * np.linspace(0, 1, 41)
    new = np.zeros_like(ages)
    reliability = figures.value("reliability", ages, new)
    series = []
    if not figures.is_exact:
        lower, upper = figures.bounds_around(
            reliability, "reliability", ages, new, Level(confidence)
        )
        label = band_name(confidence, "simulated")
        series.append(Series("band", label, ages, lower=lower, upper=upper))
    series.append(Series("line", "system", ages, reliability))
    chances = analysis.block_chances(figures.best_hazards(ages))
    for colour, name in enumerate(blocks, 1):
        working = chances[name].working.reshape(-1, len(ages)).mean(axis=0)
        series.append(Series("dashed", f"one {name}", ages, working, colour=colour))
    x = Axis("age", TIME, zero=True)
    y = Axis("reliability", zero=True)
    return Chart("reliability", "Reliability of the system and its blocks", x, y, series)
