"""A group's Weibull likelihood, and the posterior moments that its data leave in existence.

This is the likelihood of `relcore.models.life.censoring`. For a given shape, the exposure is one
number times a power of the scale. So the rows are summed once for each shape, and not again for
each of its hundreds of scales.
"""

from dataclasses import dataclass

import numpy as np

from relcore.models.bayes.priors import ScalePrior, ShapePrior
from relcore.models.life.censoring import log_failure_probability_from_log
from relcore.models.life.standard import log1mexp
from relcore.samples.arrays import Array
from relcore.samples.frequency import FrequencyTable, frequency_table
from relcore.samples.lifetimes import Lifetimes

# Exponents are kept above this, because arithmetic on subnormal numbers is slow.
LEAST_EXPONENT = -700.0


@dataclass(frozen=True)
class WeibullData:
    """One group's data. Every age is held as the logarithm of its ratio to `unit`."""

    unit: float
    """This is the last age at which a unit is known to have worked."""
    exact: float
    """This many units failed at a known age."""
    sum_of_log_times: float
    """This is the sum of those units' log-ages."""
    at_risk: FrequencyTable
    """Each row holds the last and the first age of a stretch that a unit survived."""
    intervals: FrequencyTable
    """Each row holds the two ages between which a unit failed."""
    growth: float
    """For large shapes, the likelihood's mean over the scale goes as the shape to this power."""

    @property
    def failures(self) -> float:
        return self.exact + float(self.intervals.counts[0])

    def log_exposure(self, shape: Array) -> Array:
        """Return, for each shape, the log of the sum of last^shape − first^shape."""

        def exposure(last: Array, first: Array, shape: Array) -> Array:
            at_last = np.exp(np.maximum(shape * last, LEAST_EXPONENT))
            return at_last * -np.expm1(shape * (first - last))

        return np.log(self.at_risk.total(exposure, np.zeros(len(shape), np.intp), shape))

    def log_spans(self, shape: Array) -> Array:
        """Return ln(upper^shape − lower^shape), by interval and shape."""
        lower, upper = (column[:, None] for column in self.intervals.columns)
        return shape * upper + log1mexp(shape * (lower - upper))

    def log_likelihood(self, shape: Array, log_exposure: Array, log_scale: Array) -> Array:
        """Return the log-likelihood, less the constant that the unit of time adds.

        `log_exposure` has an element, and `log_scale` a row, for each shape.
        """
        shapes = shape[:, None]
        log_divisor = shapes * log_scale
        log_hazards = (
            self.exact * (np.log(shapes) - log_divisor) + (shapes - 1) * self.sum_of_log_times
        )
        total = log_hazards - np.exp(log_exposure[:, None] - log_divisor)
        for weight, log_span in zip(self.intervals.weight, self.log_spans(shape), strict=True):
            total += weight * log_failure_probability_from_log(log_span[:, None] - log_divisor)
        return np.where(np.isnan(total), -np.inf, total)

    def scale_moments(self, scale: ScalePrior, shape: ShapePrior) -> int:
        """Return how many of the scale's first two posterior moments exist.

        The tail falls as the power b + failures·shape, which is least at a shape of 1. The moment
        of just that order exists if the shape's prior density vanishes at 1.
        """
        tail_index = scale.b + self.failures
        borderline_exists = self.failures > 0 and shape.alpha > 1
        return sum(
            order < tail_index or (order == tail_index and borderline_exists) for order in (1, 2)
        )

    def has_borderline_moment(self, scale: ScalePrior, shape: ShapePrior) -> bool:
        """Return whether a moment of the scale only just exists, and so rests on shapes near 1."""
        return self.scale_moments(scale, shape) == scale.b + self.failures

    def shape_moments(self, shape: ShapePrior) -> int:
        """Return how many of the shape's first two moments exist, or −1 if it is improper."""
        return sum(shape.beta > order + self.growth for order in (0, 1, 2)) - 1

    def shape_tail_rate(self, shape: ShapePrior) -> float:
        """Return the rate at which the shape's highest moment's integrand falls in ln(shape)."""
        return shape.beta - self.shape_moments(shape) - self.growth


def no_evidence(unit: float) -> WeibullData:
    """Return the data of no units at all, under which the posterior is the prior."""
    empty = frequency_table([np.empty(0), np.empty(0)], None, np.empty(0, np.intp), 1)
    return WeibullData(
        unit, exact=0.0, sum_of_log_times=0.0, at_risk=empty, intervals=empty, growth=0.0
    )


@np.errstate(divide="ignore")
def evidence(sample: Lifetimes, unit: float) -> WeibullData:
    """Return a single group's data. `unit` serves if nothing is known to have worked."""
    at_risk = _stretches_at_risk(sample)
    exact = sample.failures
    last_working = at_risk.time.max(initial=0.0)
    unit = float(last_working or unit)

    def in_logs(table: FrequencyTable) -> FrequencyTable:
        return table.with_columns(*(np.log(column / unit) for column in table.columns))

    return WeibullData(
        unit=unit,
        exact=float(exact.counts[0]),
        sum_of_log_times=float(exact.weight @ np.log(exact.time / unit)),
        at_risk=in_logs(at_risk),
        intervals=in_logs(sample.intervals),
        growth=_growth(sample, last_working),
    )


def _stretches_at_risk(sample: Lifetimes) -> FrequencyTable:
    """Return the last and the first age at which each unit was seen working."""
    entry = np.zeros(len(sample.time)) if sample.entry is None else sample.entry
    rows = sample.time > entry
    count = None if sample.count is None else sample.count[rows]
    return frequency_table([sample.time[rows], entry[rows]], count, sample.group[rows], 1)


def _growth(sample: Lifetimes, last_working: float) -> float:
    """Return the power of the shape as which the likelihood goes when all lives become the same."""
    _, upper = sample.intervals.columns
    first_failed = min(sample.failures.time.min(initial=np.inf), upper.min(initial=np.inf))
    if last_working > first_failed:
        # The data rule out one life for all.
        return -np.inf
    if last_working == first_failed:
        # That life must be this very age, to within 1/shape.
        return sample.failures.counts[0] - 1
    return 0.0
