"""The charts of lives under stress."""

from collections.abc import Iterator, Sequence

import numpy as np

from relcore.charts.chart import Axis, Chart, Series, band_name
from relcore.charts.lives import (
    MOST_POINTS,
    agreement,
    banded,
    empirical,
    most_failed,
    positions,
    probability_by_level,
    residual_chart,
)
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.inference.fit import Fit
from relcore.inference.links import LOG
from relcore.inference.parameters import TIME
from relcore.methods.accelerated_life.run import AcceleratedLifeAnalysis
from relcore.models.life.model import LifeModel
from relcore.models.regression.accelerated_time import AcceleratedTime
from relcore.models.regression.residuals import Residuals
from relcore.models.regression.stressed_lives import StressedLives
from relcore.models.regression.stresses import POWER, THERMAL, Stress
from relcore.samples.arrays import Array
from relcore.samples.lifetimes import Lifetimes
from relcore.samples.records import as_number

MOST_LEVELS_COMPARED = 30
POINTS_PER_LEVEL = 20
MOST_STRESSES_DRAWN = 10


def charts(
    analysis: AcceleratedLifeAnalysis, group: GroupRows, models: Sequence[ModelRows]
) -> Iterator[Chart]:
    if not models or not (saved := analysis.restore(group, models[0]).fit):
        return
    settings = analysis.settings
    lives = analysis.lives(analysis.records_of(group))
    accelerated = analysis.models.model(models[0].name, lives)
    design, model = lives.design, accelerated.model
    by_level = accelerated.plain_values(saved.values, design.x, design.offset)
    if lives.history:
        residuals = Residuals(accelerated, saved.values, lives, {})
        yield residual_chart(model, residuals.sample, residuals.plain_values)
    else:
        at_use = accelerated.plain_values(saved.values, *design.use) if design.use else None
        yield probability_by_level(model, lives.levels, design.level_names, by_level, at_use)
    for number, stress in enumerate(settings.laws()[:MOST_STRESSES_DRAWN], 1):
        if stress.column in design.stresses:
            use = as_number(settings.use.get(stress.column))
            line = _StressLine(accelerated, saved.for_wald, lives, stress, use)
            yield line.chart(f"stress_{number}", settings.confidence)
    if not lives.history:
        yield from _predicted_ages(model, lives.levels, by_level)


def _predicted_ages(
    model: LifeModel, levels: Lifetimes, values: Sequence[Array]
) -> Iterator[Chart]:
    observed, predicted = [np.empty(0)], [np.empty(0)]
    for level in most_failed(levels, MOST_LEVELS_COMPARED):
        if curve := empirical(levels, level):
            ages, shares = positions(curve)
            shown = slice(None, None, 1 + len(ages) // POINTS_PER_LEVEL)
            observed.append(ages[shown])
            predicted.append(model.age_at(shares[shown], *(value[level] for value in values)))
    if sum(map(len, observed)):
        yield agreement(np.concatenate(observed), np.concatenate(predicted), "age", TIME)


class _StressLine:
    """Life against one stress. The others are held at use conditions, or at the first level."""

    def __init__(
        self,
        accelerated: AcceleratedTime,
        fit: Fit,
        lives: StressedLives,
        stress: Stress,
        use: float,
    ) -> None:
        self.accelerated, self.fit, self.lives = accelerated, fit, lives
        self.stress, self.use = stress, use
        design = lives.design
        self.tested = design.stresses[stress.column]
        self.place = [parameter.item for parameter in design.parameters].index(stress.column)
        self.x, offset = design.use or design.terms(0)
        held_at = self.tested[0] if design.use is None else use
        self.offset_of_others = offset - float(stress.terms(np.array([held_at]))[1][0])

    def log_age(self, share: float, values: Sequence[Array], stresses: Array) -> Array:
        """Return the logarithm of a quantile, by stress and point of parameters."""
        term, offset = self.stress.terms(stresses)
        x = np.tile(self.x, (len(stresses), 1))
        x[:, self.place] = term
        offset = self.offset_of_others + offset
        plain = self.accelerated.plain_values(values, x[:, None], offset[:, None])
        return np.log(self.accelerated.model.age_at(share, *plain))

    def chart(self, name: str, confidence: float) -> Chart:
        stress = self.stress
        ends = np.r_[self.tested, self.use]
        span = np.linspace(np.nanmin(ends), np.nanmax(ends), 40)
        median, lower, upper = banded(
            self.fit, LOG, lambda values: self.log_age(0.5, values, span), confidence
        )
        b10_life = np.exp(self.log_age(0.1, self.fit.values, span)[:, 0])
        series = [
            Series("band", band_name(confidence), span, lower=lower, upper=upper),
            Series("line", "median life", span, median),
            Series("dashed", "B10 life", span, b10_life, colour=1),
            *self._observed(),
        ]
        if np.isfinite(self.use):
            series.append(Series("mark", "use conditions", [self.use], colour=None))
        unit = {"K": "K", "F": "°F"}.get(stress.unit or "", "°C") if stress.law in THERMAL else ""
        x = Axis(stress.column, unit, "log" if stress.law in POWER else "linear")
        return Chart(name, f"Life against {stress.column}", x, Axis("life", TIME, "log"), series)

    def _observed(self) -> Iterator[Series]:
        """Yield the lives, moved by the fit to where the other stresses are held."""
        if self.lives.history:
            return  # A life under changing stress belongs to no one level.
        design, sample, values = self.lives.design, self.lives.sample, self.fit.values
        term, offset = self.stress.terms(self.tested)
        x = np.tile(self.x, (design.n_levels, 1))
        x[:, self.place] = term
        held = self.accelerated.log_scale(values, x, self.offset_of_others + offset)
        stretch = np.exp(held - self.accelerated.log_scale(values, design.x, design.offset))
        parts = ("failures", sample.failures, None), ("still working", sample.survivors, 2)
        for label, part, colour in parts:
            if len(part) and part.level is not None:
                shown = slice(None, None, 1 + len(part) // MOST_POINTS)
                levels = part.level[shown]
                ages = part.time[shown] * stretch[levels]
                yield Series("points", label, self.tested[levels], ages, colour=colour)
