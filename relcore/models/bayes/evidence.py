"""A group's Weibull likelihood, and the posterior moments that its data leave in existence.

This is the likelihood of `relcore.models.life.censoring`. For a given shape, the exposure is one
number times a power of the scale. So the rows are summed once for each shape, and not again for
each of its hundreds of scales.
"""

from dataclasses import dataclass

import numpy as np

from relcore.models.bayes.priors import AnyScalePrior, ShapePrior
from relcore.models.bayes.spans import Spans
from relcore.samples.arrays import Array
from relcore.samples.frequency import FrequencyTable, frequency_table
from relcore.samples.lifetimes import Lifetimes

# Exponents are kept above this, because arithmetic on subnormal numbers is slow.
LEAST_EXPONENT = -700.0


@dataclass(frozen=True)
class RowSums:
    """All that the likelihood needs of the rows, for each of some shapes."""

    shape: Array
    log_exposure: Array
    """This is the log of the sum of last^shape − first^shape over the stretches at risk."""
    spans: Spans | None
    """This is None if no unit failed within an interval."""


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

    def row_sums(self, shape: Array) -> RowSums:
        """Return the sums over the rows, for each of these shapes."""
        return RowSums(shape, self._log_exposure(shape), self._spans(shape))

    def _log_exposure(self, shape: Array) -> Array:
        def exposure(last: Array, first: Array, shape: Array) -> Array:
            at_last = np.exp(np.maximum(shape * last, LEAST_EXPONENT))
            return at_last * -np.expm1(shape * (first - last))

        return np.log(self.at_risk.total(exposure, np.zeros(len(shape), np.intp), shape))

    def _spans(self, shape: Array) -> Spans | None:
        if not len(self.intervals):
            return None
        lower, upper = self.intervals.columns
        log_spans = (power * upper + np.log(-np.expm1(power * (lower - upper))) for power in shape)
        return Spans(log_spans, self.intervals.weight)

    def log_likelihood(self, sums: RowSums, log_scale: Array) -> Array:
        """Return the log-likelihood, less the constant that the unit of time adds.

        `log_scale` has a row for each shape.
        """
        shapes = sums.shape[:, None]
        log_divisor = shapes * log_scale
        log_hazards = (
            self.exact * (np.log(shapes) - log_divisor) + (shapes - 1) * self.sum_of_log_times
        )
        total = log_hazards - np.exp(sums.log_exposure[:, None] - log_divisor)
        if sums.spans:
            total += sums.spans.log_probability(log_divisor)
        return np.where(np.isnan(total), -np.inf, total)

    def has_posterior(self, scale: AnyScalePrior, shape: ShapePrior) -> bool:
        """Return whether the posterior is proper. A flat prior needs a survival and a failure."""
        is_scale_bounded = scale.b > 0 or (len(self.at_risk) > 0 and self.failures > 0)
        return is_scale_bounded and self.shape_moments(shape) >= 0

    def scale_moments(self, scale: AnyScalePrior, shape: ShapePrior) -> int:
        """Return how many of the scale's first two posterior moments exist.

        The tail falls as the power b + failures·shape, which is least at a shape of 1. The moment
        of just that order exists if the shape's prior density vanishes at 1.
        """
        tail_index = scale.b + self.failures
        borderline_exists = self.failures > 0 and shape.alpha > 1
        return sum(
            order < tail_index or (order == tail_index and borderline_exists) for order in (1, 2)
        )

    def has_borderline_moment(self, scale: AnyScalePrior, shape: ShapePrior) -> bool:
        """Return whether a moment of the scale only just exists, and so rests on shapes near 1."""
        return self.scale_moments(scale, shape) == scale.b + self.failures

    def shape_moments(self, shape: ShapePrior) -> int:
        """Return how many of the shape's first two moments exist, or −1 if it is improper."""
        return sum(shape.beta > order + self.growth for order in (0, 1, 2)) - 1

    def shape_tail_rate(self, shape: ShapePrior) -> float:
        """Return the rate at which the shape's highest moment's integrand falls in ln(shape)."""
        return shape.beta - self.shape_moments(shape) - self.growth


class WeibayesData(WeibullData):
    """Data with no failure, read as Weibayes reads them: as if the first failure were imminent.

    Given the shape, the failures that the units could expect then follow the unit exponential
    distribution, whose quantiles are the exact confidence bounds. The shape keeps its prior.
    """

    @classmethod
    def of(cls, unfailed: WeibullData) -> "WeibayesData":
        """Return that reading of some units' survivals."""
        return cls(unfailed.unit, 1.0, 0.0, unfailed.at_risk, unfailed.intervals, growth=0.0)

    def log_likelihood(self, sums: RowSums, log_scale: Array) -> Array:
        """The exposure stands in for the failure's age, so that no shape is favoured."""
        return super().log_likelihood(sums, log_scale) + sums.log_exposure[:, None]

    def scale_moments(self, scale: AnyScalePrior, shape: ShapePrior) -> int:
        """Nothing bounds the scale from above."""
        return 0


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
