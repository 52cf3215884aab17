"""The charts of a comparison: the levels together, their likelihood contours, and the ratios."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from relcore.charts.chart import Axis, Chart, Series
from relcore.charts.forest import forest
from relcore.charts.lives import MOST_LEVELS, empirical, most_failed, probability_by_level, steps
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.inference.fit import Fit
from relcore.inference.parameters import TIME
from relcore.inference.roots import rising_root
from relcore.methods.compare.levels import ComparedLevels
from relcore.methods.compare.run import CompareAnalysis
from relcore.methods.compare.settings import LOG_RANK, MODELS
from relcore.models.comparison.joint import JointLikelihood
from relcore.samples.arrays import Array
from relcore.wording import figure_name, percent

_ANGLES = np.linspace(0, 2 * np.pi, 73)
# A contour is sought up to this many times as far out as the ellipse of the information lies.
_FARTHEST_RADIUS = 8.0
_FAILURES_FOR_ELLIPSE = 2000


def charts(
    analysis: CompareAnalysis, group: GroupRows, models: Sequence[ModelRows]
) -> Iterator[Chart]:
    levels = analysis.levels(analysis.records_of(group))
    shown = _shown_levels(levels)
    best = next((rows for rows in models if rows.name != LOG_RANK), None)
    if best and (saved := analysis.restore(group, best).fit):
        model = MODELS[best.name]
        lives = levels.lives.levels
        values = [
            np.array([best.value(parameter.name, item=item) for item in levels.items])
            for parameter in model.parameters
        ]
        chart = probability_by_level(model, lives, levels.items, values, shown=shown)
        yield replace(chart, caption=model.name)
        if saved.whole.n_free[0] == len(saved.parameters) and len(model.parameters) == 2:
            yield _contours(saved.whole, levels, shown, analysis.settings.confidence)
    if levels.lives.failures.any():
        yield _survival(levels, shown)
    if len(levels.items) > 2:
        yield from _ratios(best, group.models.get(LOG_RANK))


def _shown_levels(levels: ComparedLevels) -> list[int]:
    """Return the baseline, and the levels with the most failures that the palette has room for."""
    busiest = most_failed(levels.lives.levels, MOST_LEVELS)
    return sorted(list(dict.fromkeys([levels.baseline or 0, *busiest]))[:MOST_LEVELS])


def _survival(levels: ComparedLevels, shown: Sequence[int]) -> Chart:
    lives = levels.lives.levels
    series = []
    for colour, level in enumerate(shown):
        longest = float(lives.longest[level])
        if curve := empirical(lives, level):
            series.append(
                Series("step", levels.items[level], *steps(curve, longest), colour=colour)
            )
        elif not lives.n_failures[level]:
            series.append(Series("step", levels.items[level], [0, longest], [1, 1], colour=colour))
    axes = Axis("age", TIME, zero=True), Axis("reliability")
    return Chart("survival", "Survival by level, with no model", *axes, series)


def _contours(fit: Fit, levels: ComparedLevels, shown: Sequence[int], confidence: float) -> Chart:
    assert isinstance(fit.likelihood, JointLikelihood)
    members = fit.likelihood.members[0].tolist()
    parameters = fit.likelihood.levels.parameters
    # The spread goes up the page, whichever of the two parameters it is.
    up = int(parameters[1].name == "sigma")
    series = []
    for colour, level in enumerate(shown):
        if level in members:
            values = _contour(fit, members.index(level), confidence)
            x, y = values[1 - up], values[up]
            series.append(Series("line", levels.items[level], x[1:], y[1:], colour=colour))
            series.append(Series("points", "", x[:1], y[:1], colour=colour))
    x_axis, y_axis = (
        Axis(p.name, p.unit, "log" if p.low == 0 else "linear")
        for p in (parameters[1 - up], parameters[up])
    )
    return Chart("contours", f"{percent(confidence)} likelihood contours", x_axis, y_axis, series)


def _contour(fit: Fit, place: int, confidence: float) -> list[Array]:
    """Return the parameters at one level's estimate, and then around its confidence region."""
    assert isinstance(fit.likelihood, JointLikelihood)
    likelihood = fit.likelihood.levels
    own = slice(2 * place, 2 * place + 2)
    level = fit.likelihood.members[0, place]
    centre = fit.point[:, own]
    limit = chdtri(2, 1 - confidence)
    axes = np.linalg.cholesky(fit.covariance[0, own, own]) * np.sqrt(limit)
    directions = np.c_[np.cos(_ANGLES), np.sin(_ANGLES)] @ axes.T
    box = likelihood.box.take(np.array([level]))
    maximum = likelihood(centre, np.array([level]))

    def at(radius: Array, angle: Array) -> Array:
        point = centre + radius[:, None] * directions[angle.astype(np.intp)]
        return point.clip(box.lower, box.upper)

    def beyond(radius: Array, angle: Array) -> Array:
        ratio = 2 * (maximum - likelihood(at(radius, angle), np.full(len(radius), level)))
        return np.nan_to_num(ratio, nan=np.inf).clip(max=100 * limit) - limit

    radius = np.ones(len(_ANGLES))
    angles = np.arange(len(_ANGLES), dtype=float)
    if likelihood.evidence[level] < _FAILURES_FOR_ELLIPSE:
        ends = 0 * radius, _FARTHEST_RADIUS * radius
        radius = rising_root(beyond, *ends, angles, tolerance=1e-3).x
    points = np.r_[centre, at(radius, angles)]
    return likelihood.values(points, np.full(len(points), level))


def _ratios(life: ModelRows | None, ranks: ModelRows | None) -> Iterator[Chart]:
    if life and (first := life.first("quantile_ratio")):
        rows = life.rows_of("quantile_ratio")
        rows = [row for row in rows if row["at_value"] == first["at_value"]]
        yield forest("ratios", "Against the baseline", figure_name({**first, "item": ""}), rows)
    elif ranks and (rows := ranks.rows_of("hazard_ratio")):
        yield forest("ratios", "Against the baseline", "hazard ratio", rows)
