"""Charts of lives: probability paper, survival and hazard."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from relcore.charts.chart import Axis, Chart, Scale, Series, band_name
from relcore.inference.fit import Fit
from relcore.inference.links import LOG, LOG_HAZARD, Link
from relcore.inference.parameters import RATE, TIME
from relcore.inference.quantities import Level
from relcore.inference.wald import DeltaMethod, wald_bounds
from relcore.models.life.model import LifeModel
from relcore.models.life.turnbull import SurvivalCurve, survival_curve
from relcore.samples.arrays import Array, Ints
from relcore.samples.lifetimes import Lifetimes

MOST_POINTS = 120
MOST_MODELS = 4
MOST_INTERVALS = 1000
"""Turnbull's curve takes long beyond these."""

_PAPERS: dict[str, Scale] = {"lognormal": "normal", "normal": "normal", "loglogistic": "logistic"}
_PAPER_NAMES = {"weibull": "Weibull", "normal": "normal", "logistic": "logistic"}


def banded(
    fit: Fit, link: Link, linked: Callable[[Sequence[Array]], Array], confidence: float
) -> tuple[Array, Array, Array]:
    """A curve of one group's fit, and its pointwise Wald bounds. `linked` gives a row for each point of the curve."""
    around = DeltaMethod(fit)
    value, error = (each[:, 0] for each in around.delta(list(linked(around.values))))
    return link.inverse(value), *wald_bounds(value, error, link, Level(confidence))


def empirical(sample: Lifetimes, group: int) -> SurvivalCurve | None:
    return (
        survival_curve(sample, group)
        if sample.n_failures[group] and sample.intervals.sizes[group] <= MOST_INTERVALS
        else None
    )


def positions(curve: SurvivalCurve) -> tuple[Array, Array]:
    """The middle of each step of Kaplan-Meier's curve; for an interval, Turnbull's curve at its end."""
    after = -np.expm1(-curve.hazard)
    share = np.where(curve.left == curve.right, (after + np.r_[0.0, after[:-1]]) / 2, after)
    shown = np.flatnonzero(
        (share < 1)
        & (np.diff(after, prepend=0.0) > 0)
        & (curve.right > 0)
        & np.isfinite(curve.right)
    )
    shown = shown[_spread_out(np.log(share[shown] / (1 - share[shown])))]
    return curve.right[shown], share[shown]


def _spread_out(rising: Array) -> Ints:
    if len(rising) <= MOST_POINTS:
        return np.arange(len(rising))
    return np.unique(
        np.searchsorted(rising, np.linspace(rising[0], rising[-1], MOST_POINTS)).clip(
            max=len(rising) - 1
        )
    )


def paper(model: LifeModel) -> tuple[str, Axis, Axis]:
    """A model that has no paper of its own goes on Weibull's."""
    scale, logarithmic = _PAPERS.get(model.name, "weibull"), model.name not in ("normal", "gumbel")
    name = {"lognormal": "lognormal", "loglogistic": "log-logistic", "gumbel": "Gumbel"}.get(
        model.name, _PAPER_NAMES[scale]
    )
    return (
        f"{name} paper",
        Axis("age", TIME, "log" if logarithmic else "linear"),
        Axis("failed", scale=scale),
    )


def life_charts(
    sample: Lifetimes, group: int, ranked: Sequence[tuple[LifeModel, Fit]], confidence: float
) -> Iterator[Chart]:
    """`ranked` holds this group's usable fits, best first."""
    curve, longest = empirical(sample, group), float(sample.longest[group])
    ranked, ages = ranked[:MOST_MODELS], longest * np.linspace(0, 1, 81) ** 1.5
    observed = "Turnbull" if sample.intervals.sizes[group] else "Kaplan-Meier"
    if ranked:
        yield _probability(sample, group, curve, *ranked[0], confidence)
    series = [Series("step", observed, *_steps(curve, longest), colour=None)] if curve else []
    for place, (model, fit) in enumerate(ranked):
        working = np.exp(-np.nan_to_num(model.cumulative_hazard(ages, *fit.values)))
        series.append(
            Series("dashed" if place else "line", model.name, ages, working, colour=place)
        )
    if series:
        yield Chart(
            "survival",
            f"Survival against {observed}",
            Axis("age", TIME, zero=True),
            Axis("reliability"),
            series,
        )
    if ranked:
        yield _hazard(ages[1:], float(curve.right[0]) if curve else 0.0, ranked, confidence)


def _probability(
    sample: Lifetimes,
    group: int,
    curve: SurvivalCurve | None,
    model: LifeModel,
    fit: Fit,
    confidence: float,
) -> Chart:
    name, x, y = paper(model)
    times, shares = positions(curve) if curve else (np.empty(0), np.empty(0))
    longest = float(sample.longest[group])
    first = times[0] if len(times) else longest / 100
    ages = (
        np.geomspace(0.85 * first, 1.2 * longest, 70)
        if x.scale == "log"
        else np.linspace(0.9 * first, 1.05 * longest, 70)
    )
    working, lower, upper = banded(
        fit, LOG_HAZARD, lambda p: np.log(model.cumulative_hazard(ages[:, None], *p)), confidence
    )
    series = [
        Series("band", band_name(confidence), ages, lower=1 - upper, upper=1 - lower),
        Series("line", model.name, ages, 1 - working),
        Series("points", "observed", times, shares, colour=None),
    ]
    return Chart("probability", f"Probability plot, on {name}", x, y, series)


def _steps(curve: SurvivalCurve, longest: float) -> tuple[Array, Array]:
    known = np.flatnonzero(np.isfinite(curve.right))
    known = known[
        np.unique(np.linspace(0, len(known) - 1, min(len(known), 2 * MOST_POINTS)).astype(int))
    ]
    working = np.r_[1.0, np.exp(-curve.hazard[known])]
    return np.r_[0.0, curve.right[known], longest], np.r_[working, working[-1]]


def _hazard(
    ages: Array, first_failure: float, ranked: Sequence[tuple[LifeModel, Fit]], confidence: float
) -> Chart:
    (model, fit), *others = ranked
    hazard, lower, upper = banded(
        fit, LOG, lambda p: model.log_hazard(ages[:, None], *p), confidence
    )
    upper[ages < 0.9 * first_failure] = np.nan  # There, Wald's bounds fan out to no purpose.
    series = [
        Series("band", band_name(confidence), ages, lower=lower, upper=upper),
        Series("line", model.name, ages, hazard),
    ]
    for place, (other, own) in enumerate(others, 1):
        series.append(
            Series(
                "dashed",
                other.name,
                ages,
                np.exp(other.log_hazard(ages, *own.values)),
                colour=place,
            )
        )
    # A hazard that is infinite at age 0 must not flatten the rest.
    top = 1.1 * min(np.nanmax(np.fmax(upper, hazard)[8:]), 3 * np.nanmax(hazard[8:]))
    return Chart(
        "hazard",
        "Hazard",
        Axis("age", TIME, zero=True),
        Axis("hazard", RATE, zero=True, top=float(top)),
        series,
    )
