"""What is reported of a prior and of a posterior."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
from scipy.special import ndtri

from relcore.inference.parameters import TIME
from relcore.inference.quantities import Estimate, Level, Name
from relcore.inference.rowwise import ONLY
from relcore.models.bayes.posterior import Posterior
from relcore.models.bayes.priors import ScalePrior, ShapePrior

_UNITS = {"scale": TIME, "scale_a": TIME}


def point(
    name: str, value: float, at: float | None = None, absent: str | None = None, sd: float = np.nan
) -> Estimate:
    unit = _UNITS.get(name.removeprefix("prior_").removesuffix("_median"), "")
    return Estimate(Name(name, unit, at), ONLY, np.array([value]), np.array([sd]), absent=absent)


def _bounded(name: Name, figures: Sequence[float], level: Level) -> Estimate:
    value, sd, lower, upper = (np.array([each]) for each in figures)
    absent = (
        f"The {name}'s mean does not exist: its distribution's tail is too heavy. Use its median."
    )
    return Estimate(name, ONLY, value, sd, lower, upper, None, "credible", absent).at_level(level)


def parameter(
    name: str, moments: Sequence[float], quantiles: Sequence[float], level: Level
) -> list[Estimate]:
    """`quantiles` are the lower bound, the median and the upper bound."""
    lower, median, upper = quantiles
    return [
        _bounded(Name(name, _UNITS.get(name, "")), [*moments, lower, upper], level),
        point(f"{name}_median", median),
    ]


def shares_of(level: Level) -> list[float]:
    return [level.tail, 0.5, 1 - level.tail]


def hyperparameters(
    priors: Sequence[ScalePrior | ShapePrior], at: float | None = None
) -> list[Estimate]:
    return [
        point(f"{prior.NAME}_{key}", value, at)
        for prior in priors
        for key, value in asdict(prior).items()
    ]


def parameters(posterior: Posterior, level: Level) -> list[Estimate]:
    shares = shares_of(level)
    return [
        *parameter(
            "scale",
            posterior.scale_moments(),
            [posterior.age_quantile(0.0, share) for share in shares],
            level,
        ),
        *parameter(
            "shape", posterior.shape_moments(), [*map(posterior.shape_quantile, shares)], level
        ),
    ]


def predictions(
    posterior: Posterior, times: Sequence[float], shares: Sequence[float], level: Level
) -> list[Estimate]:
    """Predictive values, with the credible bounds of the same figure of the unknown Weibull."""
    tails, estimates = (level.tail, 1 - level.tail), []
    for share in shares:
        bounds = [posterior.age_quantile(np.log(-np.log1p(-share)), tail) for tail in tails]
        estimates.append(
            _bounded(
                Name("quantile", TIME, share),
                [posterior.predictive_age(share), np.nan, *bounds],
                level,
            )
        )
    for t in times:
        bounds = [posterior.reliability_quantile(t, tail) for tail in tails]
        estimates.append(
            _bounded(Name("reliability", at=t), [*posterior.reliability(t), *bounds], level)
        )
    return estimates


def largest_difference(fine: Sequence[Estimate], coarse: Sequence[Estimate]) -> float:
    """Relative, but absolute for reliabilities."""
    differences = [0.0]
    for one, other in zip(fine, coarse, strict=True):
        for field in ("value", "std_error", "lower", "upper"):
            if (own := getattr(one, field)) is not None and np.isfinite(own[0]):
                size = 1.0 if one.name.quantity == "reliability" else own[0]
                differences.append(abs(own[0] - getattr(other, field)[0]) / size)
    return float(np.nanmax(differences))


def conflict_p_value(posterior: Posterior) -> float:
    """How far the data moved the parameters' normal scores under the priors, against how far such data tend to."""
    model, mass = posterior.model, posterior.mass[posterior.notable]
    of_shape = np.repeat(model.shape.cdf(posterior.slices.shape), posterior.notable.sum(axis=1))
    levels = np.array([model.scale.cdf(np.exp(posterior.u)), of_shape])
    scores = ndtri(levels.clip(1e-300, 1 - 1e-16))
    # Over the data that the priors predict, the posterior mean varies by the variance that the data remove.
    removed, axes = np.linalg.eigh(np.eye(2) - np.cov(scores, aweights=mass, ddof=0))
    return float(np.exp(-((scores @ mass @ axes) ** 2 / np.maximum(removed, 0.25)).sum() / 2))
