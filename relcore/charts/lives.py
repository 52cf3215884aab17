"""What the charts of lives are built from: bands, plotting positions and probability papers."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from relcore.charts.chart import Axis, Chart, Scale, Series
from relcore.inference.fit import Fit
from relcore.inference.links import Link
from relcore.inference.parameters import TIME
from relcore.inference.quantities import Level
from relcore.inference.wald import DeltaMethod, wald_bounds
from relcore.models.life.model import LifeModel
from relcore.models.life.turnbull import SurvivalCurve, survival_curve
from relcore.samples.arrays import Array, Ints
from relcore.samples.lifetimes import Lifetimes

MOST_POINTS = 120
MOST_LEVELS = 7
MOST_INTERVALS = 1000
"""Turnbull's curve takes long beyond these."""

# Each model's paper has a name, a scale for the shares, and one for the ages.
_PAPERS: dict[str, tuple[str, Scale, Scale]] = {
    "weibull": ("Weibull", "weibull", "log"),
    "lognormal": ("lognormal", "normal", "log"),
    "loglogistic": ("log-logistic", "logistic", "log"),
    "normal": ("normal", "normal", "linear"),
    "gumbel": ("Gumbel", "weibull", "linear"),
}


def banded(
    fit: Fit, link: Link, linked: Callable[[Sequence[Array]], Array], confidence: float
) -> tuple[Array, Array, Array]:
    """Return a curve of one group's fit, and its pointwise Wald bounds.

    `linked` takes the parameters, and gives a row for each point of the curve.
    """
    delta_method = DeltaMethod(fit)
    value, error = delta_method.delta(list(linked(delta_method.values)))
    lower, upper = wald_bounds(value[:, 0], error[:, 0], link, Level(confidence))
    return link.inverse(value[:, 0]), lower, upper


def empirical(sample: Lifetimes, group: int) -> SurvivalCurve | None:
    """Return a group's nonparametric curve, if it has failures and is quick to make."""
    if not sample.n_failures[group] or sample.intervals.sizes[group] > MOST_INTERVALS:
        return None
    return survival_curve(sample, group)


def positions(curve: SurvivalCurve) -> tuple[Array, Array]:
    """Return the ages and the shares failed at which to plot the failures.

    An exact failure stands in the middle of its step, and an interval at its end.
    """
    after = -np.expm1(-curve.hazard)
    before = np.r_[0.0, after[:-1]]
    share = np.where(curve.left == curve.right, (after + before) / 2, after)
    has_age = (curve.right > 0) & np.isfinite(curve.right)
    shown = np.flatnonzero((share < 1) & (after > before) & has_age)
    return thinned_positions(curve.right[shown], share[shown])


def thinned_positions(ages: Array, shares: Array) -> tuple[Array, Array]:
    """Return the points of a probability plot, or of very many a selection that keeps the tails."""
    shown = _spread_out(np.log(shares / (1 - shares)))
    return ages[shown], shares[shown]


def steps(curve: SurvivalCurve, longest: float) -> tuple[Array, Array]:
    """Return the corners of a survival curve up to some age, or a selection of very many."""
    shown = shown_steps(curve)
    working = np.r_[1.0, np.exp(-curve.hazard[shown])]
    return np.r_[0.0, curve.right[shown], longest], np.r_[working, working[-1]]


def shown_steps(curve: SurvivalCurve) -> Ints:
    known = np.flatnonzero(np.isfinite(curve.right))
    places = np.linspace(0, len(known) - 1, min(len(known), 2 * MOST_POINTS)).astype(int)
    return known[np.unique(places)]


def _spread_out(rising: Array) -> Ints:
    """Return the places of a few evenly spaced values."""
    if len(rising) <= MOST_POINTS:
        return np.arange(len(rising))
    places = np.searchsorted(rising, np.linspace(rising[0], rising[-1], MOST_POINTS))
    return np.unique(places.clip(max=len(rising) - 1))


def paper(model: LifeModel) -> tuple[str, Axis, Axis]:
    """Return the name and the axes of a model's paper. One that has none goes on Weibull's."""
    name, share_scale, age_scale = _PAPERS.get(model.name, _PAPERS["weibull"])
    return f"{name} paper", Axis("age", TIME, age_scale), Axis("failed", scale=share_scale)


def most_failed(levels: Lifetimes, most: int) -> list[int]:
    return np.argsort(-levels.n_failures, kind="stable")[:most].tolist()


def probability_by_level(
    model: LifeModel,
    levels: Lifetimes,
    names: Sequence[str],
    values: Sequence[Array],
    at_use: Sequence[Array] | None = None,
    shown: Sequence[int] = (),
) -> Chart:
    """Return a probability plot with a line for each level. `values` are by parameter and level."""
    series = []
    shares = np.geomspace(0.002, 0.98, 12)
    for colour, level in enumerate(shown or sorted(most_failed(levels, MOST_LEVELS))):
        ages = model.age_at(shares, *(value[level] for value in values))
        series.append(Series("line", names[level], ages, shares, colour=colour))
        if curve := empirical(levels, level):
            series.append(Series("points", "", *positions(curve), colour=colour))
    if at_use is not None:
        ages = model.age_at(shares, *at_use)
        series.append(Series("dashed", "use conditions", ages, shares, colour=None))
    name, x, y = paper(model)
    return Chart("probability", f"Probability plot by level, on {name}", x, y, series)


def residual_chart(model: LifeModel, residuals: Lifetimes, values: Sequence[Array]) -> Chart:
    """Return a probability plot of lives that a fit has brought to one set of conditions."""
    shares = np.geomspace(0.002, 0.98, 30)
    sample = replace(residuals, level=None)
    series = [Series("line", model.name, model.age_at(shares, *values), shares)]
    if curve := empirical(sample, 0):
        series.append(Series("points", "observed", *positions(curve), colour=None))
    name, x, y = paper(model)
    x = replace(x, label="equivalent age")
    return Chart("probability", f"Lives at typical conditions, on {name}", x, y, series)


def agreement(observed: Array, predicted: Array, what: str, unit: str) -> Chart:
    """Return predicted figures against observed ones, with the line on which they are equal."""
    shown = np.isfinite(observed) & (observed > 0)
    both = np.array([observed[shown], predicted[shown]])
    ends = [both.min() / 1.3, both.max() * 1.3]
    series = [
        Series("dashed", "equal", ends, ends, colour=None),
        Series("points", "", observed[shown], predicted[shown]),
    ]
    x, y = Axis(f"observed {what}", unit, "log"), Axis(f"predicted {what}", unit, "log")
    return Chart("agreement", "Predicted against observed", x, y, series)
