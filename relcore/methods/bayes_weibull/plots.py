"""Priors, and the posterior against them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from relcore.charts.chart import Axis, Chart, Series
from relcore.inference.parameters import TIME
from relcore.models.bayes.posterior import Posterior
from relcore.models.bayes.priors import ScalePrior, ShapePrior
from relcore.samples.arrays import Array

Prior = ScalePrior | ShapePrior


def _axis(prior: Prior) -> Axis:
    return Axis(f"Weibull {prior.NAME}", TIME * (prior.NAME == "scale"))


def _span(prior: Prior, low: float, high: float) -> Array:
    reach = 0.35 * (high - low)
    return np.linspace(max(1.0 * (prior.NAME == "shape"), low - reach), high + reach, 161)[1:]


@np.errstate(all="ignore")
def priors_chart(
    priors: Mapping[Any, Prior], chosen: float | None, interval: tuple[float, float] | None
) -> Chart:
    """`priors` are by the probability that each gives the interval."""
    own = priors[chosen]
    x = _span(own, *(interval or own.quantile(np.array([0.02, 0.85])).tolist()))
    series = [
        Series(
            "line" if level == chosen else "dashed",
            f"{100 * level:.10g}%" if level else "",
            x,
            prior.density(x),
            colour=place,
        )
        for place, (level, prior) in enumerate(priors.items())
    ]
    series += [
        Series("mark", "interval" * (not place), [end], colour=None)
        for place, end in enumerate(interval or ())
    ]
    title = (
        f"Priors for the {own.NAME}, by the interval's probability"
        if interval
        else f"Prior for the {own.NAME}"
    )
    return Chart(f"{own.NAME}_priors", title, _axis(own), Axis("density", zero=True), series)


def posterior_charts(scale: ScalePrior, shape: ShapePrior, posterior: Posterior) -> Iterator[Chart]:
    for prior, quantile, below in (
        (scale, lambda share: posterior.age_quantile(0.0, share), posterior.scale_below),
        (shape, posterior.shape_quantile, posterior.shape_below),
    ):
        ends, before = (
            [quantile(0.002), quantile(0.97)],
            prior.quantile(np.array([0.05, 0.8])).tolist(),
        )
        x, edges = _span(prior, min(ends + before), max(ends + before)), _span(prior, *ends)[::2]
        density = np.diff([below(edge) for edge in edges.tolist()]) / np.diff(edges)
        series = [
            Series("dashed", "prior", x, prior.density(x), colour=1),
            Series("line", "posterior", (edges[1:] + edges[:-1]) / 2, density.clip(0)),
        ]
        title = f"Prior against posterior: {prior.NAME}"
        yield Chart(
            f"{prior.NAME}_posterior", title, _axis(prior), Axis("density", zero=True), series
        )
