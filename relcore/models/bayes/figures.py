"""What is reported of a prior and of a posterior."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
from scipy.special import chdtrc, ndtri

from relcore.inference.parameters import TIME
from relcore.inference.quantities import Estimate, Level, Name
from relcore.inference.rowwise import ONLY
from relcore.models.bayes.posterior import Posterior
from relcore.models.bayes.priors import ScalePrior, ShapePrior
from relcore.models.zero_failure.figures import as_bound

_UNITS = {"scale": TIME, "scale_a": TIME}

# Data that say little remove almost no variance, and a division by that would raise false alarms.
_LEAST_VARIANCE_REMOVED = 0.25


def point(
    name: str, value: float, at: float | None = None, absent: str | None = None, sd: float = np.nan
) -> Estimate:
    """Return a figure that has no bounds."""
    unit = _UNITS.get(name.removeprefix("prior_").removesuffix("_median"), "")
    return Estimate(Name(name, unit, at), ONLY, np.array([value]), np.array([sd]), absent=absent)


def _with_bounds(
    name: Name, value: float, sd: float, lower: float, upper: float, level: Level
) -> Estimate:
    """Return a figure with its credible interval."""
    absent = (
        f"The {name}'s mean does not exist: its distribution's tail is too heavy. Use its median."
    )
    estimate = Estimate(
        name,
        ONLY,
        value=np.array([value]),
        std_error=np.array([sd]),
        lower=np.array([lower]),
        upper=np.array([upper]),
        method="credible",
        absent=absent,
    )
    return estimate.at_level(level)


def shares_of(level: Level) -> list[float]:
    """Return the probabilities below the lower bound, the median and the upper bound."""
    return [level.tail, 0.5, 1 - level.tail]


def parameter(
    name: str, moments: Sequence[float], quantiles: Sequence[float], level: Level
) -> list[Estimate]:
    """Return a parameter's mean and its median. The `quantiles` are those at `shares_of(level)`."""
    mean, sd = moments
    lower, median, upper = quantiles
    return [
        _with_bounds(Name(name, _UNITS.get(name, "")), mean, sd, lower, upper, level),
        point(f"{name}_median", median),
    ]


def hyperparameters(
    priors: Sequence[ScalePrior | ShapePrior], at: float | None = None
) -> list[Estimate]:
    """Return the numbers that define these priors."""
    return [
        point(f"{prior.NAME}_{key}", value, at)
        for prior in priors
        for key, value in asdict(prior).items()
    ]


def parameters(posterior: Posterior, level: Level) -> list[Estimate]:
    """Return the posterior means, medians and credible intervals of the scale and the shape."""
    shares = shares_of(level)
    scale_quantiles = [posterior.age_quantile(0.0, share) for share in shares]
    shape_quantiles = [posterior.shape_quantile(share) for share in shares]
    return [
        *parameter("scale", posterior.scale_moments(), scale_quantiles, level),
        *parameter("shape", posterior.shape_moments(), shape_quantiles, level),
    ]


def predictions(
    posterior: Posterior, times: Sequence[float], shares: Sequence[float], level: Level
) -> list[Estimate]:
    """Return predictive quantiles and reliabilities.

    The bounds of each are the credible ones for the same figure of the unknown Weibull.
    """
    tails = (level.tail, 1 - level.tail)
    estimates = []
    for share in shares:
        age = posterior.predictive_age(share)
        log_hazard = np.log(-np.log1p(-share))
        lower, upper = (posterior.age_quantile(log_hazard, tail) for tail in tails)
        name = Name("quantile", TIME, share)
        estimates.append(_with_bounds(name, age, np.nan, lower, upper, level))
    for t in times:
        mean, sd = posterior.reliability(t)
        lower, upper = (posterior.reliability_quantile(t, tail) for tail in tails)
        estimates.append(_with_bounds(Name("reliability", at=t), mean, sd, lower, upper, level))
    return estimates


def lower_bounds(
    weibayes: Posterior, times: Sequence[float], shares: Sequence[float], confidence: float
) -> list[Estimate]:
    """Return one-sided bounds on the scale, the B-lives and the reliabilities."""
    tail = 1 - confidence
    values = {Name("scale", TIME): weibayes.age_quantile(0.0, tail)}
    for share in shares:
        log_hazard = np.log(-np.log1p(-share))
        values[Name("quantile", TIME, share)] = weibayes.age_quantile(log_hazard, tail)
    for t in times:
        values[Name("reliability", at=t)] = weibayes.reliability_quantile(t, tail)
    estimates = (Estimate(name, ONLY, np.array([value])) for name, value in values.items())
    return [as_bound(estimate, confidence) for estimate in estimates]


def largest_difference(fine: Sequence[Estimate], coarse: Sequence[Estimate]) -> float:
    """Return how far two rules' figures differ: absolutely for reliabilities, else relatively."""
    differences = [0.0]
    for by_fine, by_coarse in zip(fine, coarse, strict=True):
        for field in ("value", "std_error", "lower", "upper"):
            column = getattr(by_fine, field)
            if column is None or not np.isfinite(column[0]):
                continue
            size = 1.0 if by_fine.name.quantity == "reliability" else column[0]
            differences.append(abs(column[0] - getattr(by_coarse, field)[0]) / size)
    return float(np.nanmax(differences))


def conflict_p_value(posterior: Posterior) -> float:
    """Return the p-value of a test of conflict between the priors and the data.

    Each parameter that has a proper prior is turned into a score that is standard normal under it.
    The test sets how far the data moved the scores' means against how far such data tend to.
    """
    density = posterior.density
    slice_levels = density.shape_prior.cdf(posterior.slices.shape)
    levels = [np.repeat(slice_levels, posterior.nodes_per_slice)]
    if isinstance(density.scale_prior, ScalePrior):
        levels.insert(0, density.scale_prior.cdf(np.exp(posterior.log_scale)))
    scores = ndtri(np.array(levels).clip(1e-300, 1 - 1e-16))

    # Over the data that the priors predict, the posterior mean varies by the variance that the data
    # remove.
    covariance = np.cov(scores, aweights=posterior.mass, ddof=0)
    variance_removed, axes = np.linalg.eigh(np.eye(len(scores)) - covariance)
    shift = scores @ posterior.mass @ axes
    chi_square = (shift**2 / np.maximum(variance_removed, _LEAST_VARIANCE_REMOVED)).sum()
    return float(chdtrc(len(scores), chi_square))
