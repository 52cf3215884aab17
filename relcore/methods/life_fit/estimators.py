"""A fit by rank regression, or with its shape corrected. Its bounds stay the likelihood's."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from relcore.diagnostics import Code
from relcore.fitted.other_estimate import MAXIMUM
from relcore.inference.fit import Fit
from relcore.inference.quantities import Estimate, Name
from relcore.inference.status import Diagnostics, Status
from relcore.methods.estimating import life_estimates
from relcore.methods.life_fit.settings import CORRECTED, LifeFit
from relcore.methods.output import BAD_FIT
from relcore.models.life.fitting import starting_values
from relcore.models.life.likelihood import LifeLikelihood
from relcore.models.life.location_scale import LocationScale
from relcore.models.life.rank_regression import (
    FEWEST_FOR_CORRECTION,
    MOST_RANKED,
    corrected_shape,
    median_ranks,
    rank_line,
)
from relcore.samples.lifetimes import Lifetimes

_CORRELATION = Name("correlation")
_USE_THE_LIKELIHOOD = "Use `estimator: likelihood`."


class OtherEstimate(NamedTuple):
    fit: Fit
    """This is the likelihood's fit, with the log-likelihood of the other estimate."""
    estimates: list[Estimate]
    state: dict[int, dict[str, Any]]


def rule_out_unranked(
    model: LocationScale, sample: Lifetimes, settings: LifeFit, diagnostics: Diagnostics
) -> None:
    """Rule out the groups for which the estimator is not defined."""
    diagnostics.mark(
        (sample.intervals.sizes > 0) | (sample.entries.sizes > 0),
        Status.failed,
        f"{settings.estimator} needs each failure's age, and units watched from new. These have "
        f"intervals, failures at time 0 or late entry. {_USE_THE_LIKELIHOOD}",
    )
    if settings.estimator == CORRECTED:
        fewest = FEWEST_FOR_CORRECTION
    else:
        fewest = sum(parameter.key not in settings.fixed for parameter in model.parameters)
        problem = f"Rank regression takes at most {MOST_RANKED:,} failures in a group."
        too_many = sample.n_failures > MOST_RANKED
        diagnostics.mark(too_many, Status.failed, f"{problem} {_USE_THE_LIKELIHOOD}")
    problem = f"{settings.estimator} needs {fewest} failures at different ages."
    too_few = sample.failures.sizes < fewest
    diagnostics.mark(too_few, Status.not_identifiable, f"{problem} {_USE_THE_LIKELIHOOD}")


@np.errstate(all="ignore")
def other_estimate(
    model: LocationScale,
    fit: Fit,
    estimates: Sequence[Estimate],
    sample: Lifetimes,
    settings: LifeFit,
    times: Sequence[float],
) -> OtherEstimate:
    """Move the likelihood's estimates to the estimator's values."""
    maxima, correlations = np.column_stack(fit.values), []
    values = maxima.copy()
    for row, group in enumerate(fit.group.tolist()):
        if settings.estimator == CORRECTED:
            values[row, 0] = corrected_shape(sample.only(group), values[row, 0])
            continue
        ages, shares = median_ranks(sample.only(group), settings.ranks)
        line = rank_line(model, ages, shares, settings.estimator == "rank_x", fit.likelihood.fixed)
        values[row] = line.values
        correlations.append(line.correlation)

    at_estimate = _as_fit(model, fit, values, sample, settings)
    by_wald = settings.model_copy(update={"interval": "wald"})
    at_values = life_estimates(model, at_estimate, by_wald, times, settings.quantiles)
    moved = [_moved(*pair) for pair in zip(estimates, at_values, strict=True)]
    if correlations and not settings.is_derived(_CORRELATION):
        absent = "One age at failure has no correlation with the ranks."
        moved.append(Estimate(_CORRELATION, fit.group, np.array(correlations), absent=absent))
    _note_estimator(fit, at_estimate, settings)
    state = {group: {MAXIMUM: maxima[row].tolist()} for row, group in enumerate(fit.group.tolist())}
    return OtherEstimate(replace(fit, log_likelihood=at_estimate.log_likelihood), moved, state)


def _as_fit(
    model: LocationScale, fit: Fit, values: np.ndarray, sample: Lifetimes, settings: LifeFit
) -> Fit:
    """Return a fit that stands at these values. What is noted of it is thrown away."""
    limits, starts = settings.limits(model.parameters), starting_values(sample, settings.search)
    likelihood = LifeLikelihood(model, sample, limits, starts)
    point = likelihood.space.point(list(values.T), fit.group)
    return replace(
        fit,
        likelihood=likelihood,
        diagnostics=Diagnostics.fresh(sample.n_groups),
        point=point,
        covariance=np.zeros((*point.shape, point.shape[1])),
        log_likelihood=likelihood(point, fit.group),
    )


def _moved(figure: Estimate, other: Estimate) -> Estimate:
    """Return the figure with the other's value, and with bounds that take that value in."""
    lower = None if figure.lower is None else np.minimum(figure.lower, other.value)
    upper = None if figure.upper is None else np.maximum(figure.upper, other.value)
    return replace(figure, value=other.value, std_error=None, lower=lower, upper=upper)


def _note_estimator(fit: Fit, at_estimate: Fit, settings: LifeFit) -> None:
    fit.diagnostics.note(
        fit.group,
        Code.other_estimator,
        f"The values are those of the estimator {settings.estimator}. The bounds are the "
        "likelihood's, widened where they would leave the value out.",
    )
    p_value = chdtrc(fit.n_free, 2 * (fit.log_likelihood - at_estimate.log_likelihood).clip(0))
    fit.diagnostics.note(
        fit.group[p_value < BAD_FIT],
        Code.unlikely_estimate,
        f"The data reject the values of {settings.estimator} (likelihood ratio, p < {BAD_FIT}), "
        f"as they may where many units outlive the last failure. {_USE_THE_LIKELIHOOD}",
    )
