"""A user's own trend, from a formula of the age."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relcore.inference.formula import Formula
from relcore.inference.parameters import Limits, Parameter
from relcore.inference.space import Coordinate
from relcore.models.degradation.process import Trend
from relcore.models.life.custom import AGE, candidates, custom_model
from relcore.models.life.model import LifeModel
from relcore.samples.arrays import Array, Mask

# Over a span shorter than this share of the age, a difference would lose its digits.
_SHORT_SPAN = 1e-5
# A fall of less than this share of the trend is put down to rounding.
_ROUNDING = 1e-12
_SHARES_CHECKED = np.unique(np.r_[np.geomspace(1e-6, 1, 200), np.linspace(0, 1, 401)])

# The age at which a formula stops rising is sought over this range of log time, by bisection.
_LOG_RANGE, _BISECTIONS = 128.0, 60
# A trend ends in a pole if its last slope is this many times its mean slope.
_STEEP = 1e6
# Beyond a pole the gain is this many times the last finite one, and no gain is above the largest.
_BEYOND_POLE, _LARGEST = 1e30, 1e100


class Stop(NamedTuple):
    """Where a formula stops rising, or stops having a value."""

    span: Array
    gain: Array
    is_pole: Mask


@dataclass(frozen=True, kw_only=True)
class OwnTrend(Trend):
    """Λ(t) is a formula. A gain that is negative, or has no value, is NaN."""

    kind: str = "own"
    formula: Formula
    ranges: Mapping[str, tuple[float, float]]

    @property
    def _as_hazard(self) -> LifeModel:
        """The parameters are declared, and searched for, as those of a cumulative hazard are."""
        return custom_model(self.kind, self.formula, self.ranges)

    @property
    def parameters(self) -> list[Parameter]:
        return list(self._as_hazard.parameters)

    def coordinates(self, limits: Limits) -> list[Coordinate]:
        return list(self._as_hazard.coordinates(None, limits))  # type: ignore[arg-type]

    def candidates(self, rng: np.random.Generator, size: int) -> list[Array]:
        return candidates(self.ranges, rng, size)

    def _variables(self, t: Array, values: Sequence[Array]) -> dict[str, Array]:
        return {AGE: t, **dict(zip(self.ranges, values, strict=True))}

    def extrapolated(self) -> Trend:
        return _Extrapolated(own=self)

    def gain(self, start: Array, span: Array, values: Sequence[Array]) -> Array:
        at_start = self.formula(self._variables(start, values))
        at_end = self.formula(self._variables(start + span, values))
        gain = at_end - at_start
        is_short = span < _SHORT_SPAN * start
        if is_short.any():
            gain = np.where(is_short, span * self.slope(start + span / 2, values), gain)
        return np.where(gain < -_ROUNDING * np.abs(at_end), np.nan, np.maximum(gain, 0.0))

    def rising_gain(self, start: Array, span: Array, values: Sequence[Array]) -> Array:
        """Return the gain, or NaN also where the trend has begun to fall by the span's end."""
        end = start + span
        level, slope = self.formula.with_slope(self._variables(end, values), AGE)
        falls = slope * end < -_ROUNDING * np.abs(level)
        return np.where(falls, np.nan, self.gain(start, span, values))

    def slope(self, t: Array, values: Sequence[Array]) -> Array:
        _, slope = self.formula.with_slope(self._variables(t, values), AGE)
        return slope

    def rises(self, values: Sequence[Array], last: float) -> Mask:
        """Say, for each set of values, whether the trend is finite and rises from 0 to `last`."""
        ages = last * _SHARES_CHECKED[None]
        gains = self.rising_gain(ages[:, :-1], np.diff(ages), [value[:, None] for value in values])
        total = gains.sum(axis=1)
        return np.isfinite(total) & (total > 0)

    def stop(self, start: Array, span: Array, values: Sequence[Array]) -> Stop:
        """Return where the trend stops within each span, at whose end it has no finite gain."""
        log_share, step = np.full(span.shape, -_LOG_RANGE), _LOG_RANGE
        for _ in range(_BISECTIONS):
            step /= 2
            goes_on = np.isfinite(self.rising_gain(start, span * np.exp(log_share + step), values))
            log_share += step * goes_on
        span = span * np.exp(log_share)
        gain = self.gain(start, span, values)
        is_steep = self.slope(start + span, values) * span > _STEEP * gain
        return Stop(span, gain, is_steep | (gain > _LARGEST))

    def first_fall(self, values: Sequence[Array], start: float) -> float | None:
        """Return the age after `start` from which one trend falls or has no value, but a pole."""
        ages = start * np.geomspace(1, 1e12, 4000)
        spans = np.diff(ages)
        stops = np.flatnonzero(~np.isfinite(self.rising_gain(ages[:-1], spans, values)))[:1]
        if not len(stops):
            return None
        # Going back a step keeps a stop that lies on the grid inside the span.
        before = ages[stops] / 2
        stop = self.stop(before, ages[stops + 1] - before, values)
        return None if stop.is_pole[0] else float(before[0] + stop.span[0])


@dataclass(frozen=True, kw_only=True)
class _Extrapolated(Trend):
    """A user's trend that is as good as infinite after a pole, and level after any other stop."""

    kind: str = "own"
    own: OwnTrend

    def gain(self, start: Array, span: Array, values: Sequence[Array]) -> Array:
        gain = self.own.rising_gain(start, span, values)
        has_stopped = ~np.isfinite(gain)
        if has_stopped.any():
            start, span, *values = (
                np.broadcast_to(array, gain.shape)[has_stopped] for array in (start, span, *values)
            )
            stop = self.own.stop(start, span, values)
            gain[has_stopped] = np.where(stop.is_pole, _BEYOND_POLE * stop.gain, stop.gain)
        return np.minimum(gain, _LARGEST)

    def slope(self, t: Array, values: Sequence[Array]) -> Array:
        return np.nan_to_num(self.own.slope(t, values)).clip(0, _LARGEST)
