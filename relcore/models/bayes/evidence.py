"""A group's data as the Weibull likelihood sees them, and which posterior moments they leave in existence."""

from dataclasses import dataclass

import numpy as np

from relcore.models.bayes.priors import ScalePrior, ShapePrior
from relcore.models.life.standard import log1mexp
from relcore.samples.arrays import Array
from relcore.samples.frequency import FrequencyTable, frequency_table
from relcore.samples.lifetimes import Lifetimes


@dataclass(frozen=True)
class WeibullData:
    """Times are logarithms, relative to `unit`: the last age at which a unit is known to have worked."""

    unit: float
    exact: float
    log_times: float
    """Their sum over the exact failures."""
    watches: FrequencyTable
    """The last and first age of each stretch that a unit survived."""
    spans: FrequencyTable
    growth: float
    """As the shape runs to infinity, the likelihood averaged over the scale goes as the shape to this power."""

    @property
    def failures(self) -> float:
        return self.exact + float(self.spans.counts[0])

    def log_exposure(self, shape: Array) -> Array:
        def survived(last: Array, first: Array, shape: Array) -> Array:
            return np.exp(np.maximum(shape * last, -700.0)) * -np.expm1(shape * (first - last))

        return np.log(self.watches.total(survived, np.zeros(len(shape), np.intp), shape))

    def log_spans(self, shape: Array) -> Array:
        """ln(upper^shape − lower^shape), by interval and shape."""
        lower, upper = (column[:, None] for column in self.spans.columns)
        return shape * upper + log1mexp(shape * (lower - upper))

    def scale_moments(self, scale: ScalePrior, shape: ShapePrior) -> int:
        """How many of the first two exist. The tail falls as the power b + failures·shape, least at shape 1."""
        index = scale.b + self.failures
        return sum(
            index > k or (index == k and self.failures > 0 and shape.alpha > 1) for k in (1, 2)
        )

    def shape_moments(self, shape: ShapePrior) -> int:
        """How many of the first two exist; −1 if the posterior is improper."""
        return sum(shape.beta > k + self.growth for k in (0, 1, 2)) - 1


def no_evidence(unit: float) -> WeibullData:
    empty = frequency_table([np.empty(0), np.empty(0)], None, np.empty(0, np.intp), 1)
    return WeibullData(unit, 0.0, 0.0, empty, empty, 0.0)


@np.errstate(divide="ignore")
def evidence(sample: Lifetimes, unit: float) -> WeibullData:
    """Of a single group. `unit` serves if no unit is known to have worked."""
    entry = np.zeros(len(sample.time)) if sample.entry is None else sample.entry
    rows = sample.time > entry
    watches = frequency_table(
        [sample.time[rows], entry[rows]],
        None if sample.count is None else sample.count[rows],
        sample.group[rows],
        1,
    )
    exact, spans = sample.failures, sample.intervals
    last_working = watches.time.max(initial=0.0)
    first_failed = min(exact.time.min(initial=np.inf), spans.columns[1].min(initial=np.inf))
    # A fixed life is ruled out; or it must be one age, to within 1/shape; or it may be anywhere in a range.
    growth = (
        -np.inf
        if last_working > first_failed
        else exact.counts[0] - 1
        if last_working == first_failed
        else 0.0
    )
    unit = float(last_working or unit)
    watches, spans = (
        part.with_columns(*(np.log(column / unit) for column in part.columns))
        for part in (watches, spans)
    )
    return WeibullData(
        unit,
        float(exact.counts[0]),
        float(exact.weight @ np.log(exact.time / unit)),
        watches,
        spans,
        growth,
    )
