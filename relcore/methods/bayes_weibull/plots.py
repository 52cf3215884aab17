"""Priors, and the posterior against them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from relcore.charts.chart import Axis, Chart, Series
from relcore.fitted.posterior import PosteriorFigures, WeibayesFigures
from relcore.fitted.rows import STAND_IN, GroupRows, ModelRows
from relcore.inference.parameters import TIME
from relcore.methods.bayes_weibull.run import BayesAnalysis
from relcore.methods.bayes_weibull.settings import POSTERIOR
from relcore.models.bayes.posterior import Posterior
from relcore.models.bayes.priors import ScalePrior, ShapePrior
from relcore.samples.arrays import Array
from relcore.wording import percent

ProperPrior = ScalePrior | ShapePrior
Function = Callable[[float], float]

_DENSITY = Axis("density", zero=True)


def charts(
    analysis: BayesAnalysis, group: GroupRows, models: Sequence[ModelRows]
) -> Iterator[Chart]:
    rows = models[0] if models else group.models.get(POSTERIOR)
    if rows and rows.name == POSTERIOR and rows.estimates:
        figures = analysis.restore(group, rows).figures
        assert isinstance(figures, PosteriorFigures)
        posterior, (scale, shape) = figures.posterior, analysis.priors
        if isinstance(scale, ScalePrior):
            yield _posterior_chart(scale, *_scale_distribution(posterior))
        else:
            yield _scale_chart(posterior)
        yield _posterior_chart(shape, posterior.shape_quantile, posterior.shape_below)
    if STAND_IN in group.models:
        yield _lower_bound_chart(analysis, group)
    for given in analysis.settings.prior.given:
        yield priors_chart(given.by_level(), given.level(0), given.interval)


def _scale_distribution(posterior: Posterior) -> tuple[Function, Function]:
    """Return the quantile function and the distribution function of the scale."""
    # The scale is the age at which the logarithm of the cumulative hazard is 0.
    return partial(posterior.age_quantile, 0.0), posterior.scale_below


def _scale_chart(posterior: Posterior) -> Chart:
    """Return the scale's posterior alone, since a flat prior has no density to set beside it."""
    quantile, cdf = _scale_distribution(posterior)
    # After a single failure the tail is so long that the axis is better logarithmic.
    edges = np.geomspace(quantile(0.002), quantile(0.99), 81)
    x = Axis("Weibull scale", TIME, scale="log" if edges[-1] > 10 * edges[0] else "linear")
    series = [_posterior_line(edges, cdf)]
    return Chart("scale_posterior", "Posterior: scale", x, _DENSITY, series)


def _lower_bound_chart(analysis: BayesAnalysis, group: GroupRows) -> Chart:
    figures = analysis.restore(group, group.models[STAND_IN]).figures
    assert isinstance(figures, WeibayesFigures)
    (last,) = figures.value("quantile", np.array([0.9]), np.zeros(1))
    ages = np.linspace(0, last, 41)
    label = f"lower bound at {percent(figures.confidence)}"
    series = [Series("line", label, ages, figures.value("reliability", ages, np.zeros_like(ages)))]
    x = Axis("age", TIME, zero=True)
    y = Axis("reliability", zero=True, top=1.0)
    return Chart("weibayes", "Least reliability after no failure", x, y, series)


def _axis(prior: ProperPrior) -> Axis:
    return Axis(f"Weibull {prior.NAME}", TIME if isinstance(prior, ScalePrior) else "")


def _grid(prior: ProperPrior, low: float, high: float) -> Array:
    margin = 0.35 * (high - low)
    least = 0.0 if isinstance(prior, ScalePrior) else 1.0
    return np.linspace(max(least, low - margin), high + margin, 161)[1:]


@np.errstate(all="ignore")
def priors_chart(
    priors: Mapping[float | None, ProperPrior],
    chosen: float | None,
    interval: tuple[float, float] | None,
) -> Chart:
    """Return the densities of some priors, which stand under the probability of the interval."""
    in_use = priors[chosen]
    x = _grid(in_use, *(interval or in_use.quantile(np.array([0.02, 0.85])).tolist()))
    series = []
    for place, (level, prior) in enumerate(priors.items()):
        label = percent(level) if level else ""
        density = prior.density(x)
        series.append(
            Series("line" if level == chosen else "dashed", label, x, density, colour=place)
        )
    title = f"Prior for the {in_use.NAME}"
    if interval:
        title = f"Priors for the {in_use.NAME}, by the interval's probability"
        series.append(Series("mark", "interval", [interval[0]], colour=None))
        series.append(Series("mark", "", [interval[1]], colour=None))
    return Chart(f"{in_use.NAME}_priors", title, _axis(in_use), _DENSITY, series)


def _posterior_line(edges: Array, cdf: Function) -> Series:
    density = np.diff([cdf(edge) for edge in edges.tolist()]) / np.diff(edges)
    return Series("line", "posterior", (edges[1:] + edges[:-1]) / 2, density.clip(0))


def _posterior_chart(prior: ProperPrior, quantile: Function, cdf: Function) -> Chart:
    """Return a prior's density beside the posterior's, which is given by the two functions."""
    posterior_ends = [quantile(0.002), quantile(0.97)]
    all_ends = posterior_ends + prior.quantile(np.array([0.05, 0.8])).tolist()
    x = _grid(prior, min(all_ends), max(all_ends))
    edges = _grid(prior, *posterior_ends)[::2]
    series = [
        Series("dashed", "prior", x, prior.density(x), colour=1),
        _posterior_line(edges, cdf),
    ]
    title = f"Prior against posterior: {prior.NAME}"
    return Chart(f"{prior.NAME}_posterior", title, _axis(prior), _DENSITY, series)
