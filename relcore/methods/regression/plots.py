"""The charts of a regression: its effects, and how well a life model fits what they leave."""

from collections.abc import Iterator, Sequence

import numpy as np

from relcore.charts.chart import Axis, Chart, Series
from relcore.charts.forest import forest
from relcore.charts.lives import residual_chart, steps
from relcore.fitted.cox import SavedCox
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.inference.parameters import TIME
from relcore.methods.regression.run import RegressionAnalysis
from relcore.methods.regression.sentences import ratio_rows
from relcore.methods.regression.settings import COX
from relcore.models.regression.residuals import Residuals
from relcore.wording import model_name

MOST_STRATA = 7


def charts(
    analysis: RegressionAnalysis, group: GroupRows, models: Sequence[ModelRows]
) -> Iterator[Chart]:
    cox = group.models.get(COX)
    shown = list(models[:1])
    # Cox's model has no rank, and is drawn beside the best that has one.
    if cox and cox.estimates and list(models) == group.ranked:
        shown.insert(0, cox)
    for place, rows in enumerate(shown[::-1]):
        ratios = ratio_rows(rows)
        label = ratios[0]["quantity"].replace("_", " ")
        name = f"forest_{rows.name}" if place else "forest"
        if any(row["value"] for row in ratios):
            yield forest(name, f"Effects, by {model_name(rows.name)}", label, ratios)
    for rows in shown:
        fit = analysis.restore(group, rows).fit
        if isinstance(fit, SavedCox):
            yield _baselines(fit)
        elif fit and rows.name in analysis.settings.life_models():
            lives = analysis.accelerated.lives(analysis.records_of(group))
            accelerated = analysis.accelerated.model(rows.name, lives)
            residuals = Residuals(accelerated, fit.values, lives, {})
            yield residual_chart(accelerated.model, residuals.sample, residuals.plain_values)


def _baselines(fit: SavedCox) -> Chart:
    """Return each stratum's curve, for the unit under `use` or else for the average one."""
    baseline = fit.baseline
    lives = fit.lives()
    design, sets = lives.design, lives.sets
    units_by_level = np.bincount(sets.level, sets.count, design.n_levels)
    x = design.use[0] if design.use else np.average(design.x, axis=0, weights=units_by_level)
    failures = np.bincount(sets.stratum_of_age, sets.n_failing)
    busiest = np.argsort(-failures, kind="stable")[:MOST_STRATA]
    series = []
    for colour, stratum in enumerate(sorted(busiest[failures[busiest] > 0].tolist())):
        curve = steps(baseline.curve(x, stratum), baseline.longest(stratum))
        series.append(
            Series("step", ", ".join(lives.stratum_names[stratum]), *curve, colour=colour)
        )
    title = f"Survival {'at use conditions' if design.use else 'of the average unit'}, by Cox"
    return Chart("baseline", title, Axis("age", TIME, zero=True), Axis("reliability"), series)
