"""The figures of a system, with bounds that carry the doubt about its blocks' fits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from relcore.fitted.figures import Draws, Figures
from relcore.inference.draws import DRAWS, ParameterDraws
from relcore.inference.parameters import Parameter
from relcore.inference.quantities import Level
from relcore.models.life.model import LifeModel
from relcore.models.life.quantities import life_figure
from relcore.models.systems.assembly import Assembly
from relcore.samples.arrays import Array

MOST_DRAWS = 2000
# The draws times the nodes and the lives are kept to about this, as long as DRAWS remain.
_WORK = 1_500_000
_LOG_STEP = 1e-5
# Each draw's life is tabulated at the ages at which the estimate has these cumulative hazards,
# and at these multiples of its median.
_TABLE_HAZARDS = np.geomspace(1e-6, 30, 50)
_TABLE_MEDIAN = int(np.searchsorted(_TABLE_HAZARDS, np.log(2)))
_TABLE_FACTORS = np.exp(np.sinh(np.linspace(-4.2, 4.2, 50)))
_COARSE_STEP = 4
"""A very large diagram takes only every so many of those ages."""
_POINTS_FOR_MEAN = 16
"""Each step of the table is cut into so many, to integrate the reliability."""
_LAST_HAZARD = 15.0
# A mean over draws does not exist if one of them makes up more than this share of it.
_RUNAWAY_SHARE = 0.03

SHORTEST, LONGEST = -1, 1


class Reach(NamedTuple):
    """This says towards which bound each life's models are to be taken."""

    side: int
    tail: float
    weights: Array | None = None
    """With these, one model serves all the ages: the farthest in its weighted reliability."""


class Drawn(NamedTuple):
    """A model of a life, with MOST_DRAWS equally likely draws in no order, or a single one."""

    distribution: LifeModel
    values: Sequence[Array]

    def hazard(self, ages: Array, n_draws: int) -> Array:
        """Return the cumulative hazard by draw and age."""
        columns = (value[:n_draws, None] for value in self.values)
        return np.atleast_2d(_sound_hazard(self.distribution, ages, *columns))


@dataclass(frozen=True)
class BlockLife:
    """The life that one or more blocks have. All their units share the doubt about it."""

    best: Drawn
    plausible: Sequence[Drawn]
    """The chosen model's draws come first, and then all others that the bounds allow for."""
    is_unfailed: bool = False
    """Nothing has failed, so the life may be as long as you like."""

    def at_worst(self, reach: Reach, ages: Array, n_draws: int) -> Callable[[Array], Array]:
        """Return the hazard near some ages, under the model that reaches farthest at these."""
        if self.is_unfailed and reach.side == LONGEST:
            return lambda at: np.zeros((1, len(at)))
        if len(self.plausible) == 1:
            return lambda at: self.plausible[0].hazard(at, n_draws)

        def by_model(at: Array) -> Array:
            return np.array(np.broadcast_arrays(*(m.hazard(at, n_draws) for m in self.plausible)))

        hazards = by_model(ages)
        lasting = -hazards if reach.weights is None else np.exp(-hazards) @ reach.weights[:, None]
        ends = np.quantile(reach.side * lasting, 1 - reach.tail, axis=1, method="higher")
        farthest, places = ends.argmax(axis=0), np.arange(len(ages))
        return lambda at: (hazards if at is ages else by_model(at))[farthest, :, places].T


def _sound_hazard(distribution: LifeModel, ages: Array, *values: Array) -> Array:
    """Return the cumulative hazard. It is NaN only by an overflow or an underflow, far out."""
    hazard = distribution.cumulative_hazard(ages, *values)
    return np.where(np.isnan(hazard), np.where(ages > 1, np.inf, 0.0), np.maximum(hazard, 0.0))


def _with_numerical_hazard(
    cumulative_hazard: Callable[..., Array], parameters: Sequence[Parameter]
) -> LifeModel:
    def log_hazard(t: Array, *values: Array) -> Array:
        return np.log(_hazard_of(lambda at: cumulative_hazard(at, *values), t))

    return LifeModel(
        name="system",
        parameters=tuple(parameters),
        cumulative_hazard=cumulative_hazard,
        log_hazard=log_hazard,
        scale=None,
    )


def _hazard_of(cumulative_hazard: Callable[[Array], Array], t: Array) -> Array:
    earlier, later = t * (1 - _LOG_STEP), t * (1 + _LOG_STEP)
    return (cumulative_hazard(later) - cumulative_hazard(earlier)) / (later - earlier)


@dataclass(frozen=True)
class SystemFigures(Figures):
    """A value is that at the blocks' estimates, or the mean over those that have a posterior."""

    assembly: Assembly
    lives: Sequence[BlockLife]

    @cached_property
    def n_draws(self) -> int:
        size = self.assembly.size + 10 * sum(len(life.plausible) for life in self.lives)
        return int(np.clip(_WORK // size, DRAWS, MOST_DRAWS))

    @cached_property
    def is_exact(self) -> bool:
        return all(len(life.plausible[0].values[0]) == 1 for life in self.lives)

    @cached_property
    def distribution(self) -> LifeModel:  # type: ignore[override]
        """Its parameters are those of all the lives, one after the other."""
        models = [life.best.distribution for life in self.lives]
        edges = [0, *accumulate(len(model.parameters) for model in models)]

        def cumulative_hazard(t: Array, *values: Array) -> Array:
            own = (values[start:end] for start, end in pairwise(edges))
            pairs = zip(models, own, strict=True)
            return self.assembly.cumulative_hazard([_sound_hazard(m, t, *of) for m, of in pairs])

        return _with_numerical_hazard(cumulative_hazard, [p for m in models for p in m.parameters])

    def draws(self, seed: int) -> Draws:
        def joint(of_lives: Sequence[Drawn]) -> ParameterDraws:
            values = np.broadcast_arrays(*(v[:DRAWS] for life in of_lives for v in life.values))
            return ParameterDraws(values, np.full(len(values[0]), 1 / len(values[0])))

        best, plausible = zip(*((life.best, life.plausible[0]) for life in self.lives), strict=True)
        return Draws(joint(best), joint(plausible))

    def best_hazards(self, ages: Array) -> list[Array]:
        """Return each life's cumulative hazard, by draw of its estimate and by age."""
        return [life.best.hazard(ages, self.n_draws) for life in self.lives]

    @cached_property
    def _predictive(self) -> LifeModel:
        """A new system's life. It has no parameter, but the numerical routines need one."""

        def cumulative_hazard(t: Array, _: Array) -> Array:
            by_draw = self.assembly.cumulative_hazard(self.best_hazards(np.ravel(t)))
            least = by_draw.min(axis=0)
            beyond = np.nan_to_num(np.expm1(least - by_draw)).mean(axis=0)
            return (least - np.log1p(beyond)).reshape(np.shape(t))

        return _with_numerical_hazard(cumulative_hazard, [Parameter("placeholder")])

    def value(self, quantity: str, at: Array, age: Array) -> Array:
        if quantity == "mean_life" and self._mean_runs_away:
            return np.full(len(at), np.nan)
        return life_figure(self._predictive, quantity, at, age, [np.ones(1)])

    @cached_property
    def _mean_runs_away(self) -> bool:
        table = self.assembly.cumulative_hazard(self.best_hazards(self._table_ages))
        means = _means(self._table_ages, table)
        return len(means) > 1 and not means.max() <= _RUNAWAY_SHARE * means.sum() < np.inf

    def hazards_at_worst(self, reach: Reach, ages: Array) -> list[Array]:
        """Return each life's cumulative hazard, by draw and age."""
        return [life.at_worst(reach, ages, self.n_draws)(ages) for life in self.lives]

    @cached_property
    def _table_ages(self) -> Array:
        ages = self._predictive.age_at(-np.expm1(-_TABLE_HAZARDS), np.ones(1))
        ages = ages[np.isfinite(ages) & (ages > 0)]
        middle = ages[min(_TABLE_MEDIAN, len(ages) - 1)] if len(ages) else 1
        ages = np.unique(np.r_[ages, middle * _TABLE_FACTORS])
        step = _COARSE_STEP if self.assembly.size * DRAWS > _WORK else 1
        return np.union1d(ages[::step], ages[-1])

    def _table(self, reach: Reach) -> Array:
        """Return the system's cumulative hazard, by draw and tabulated age."""
        return self.assembly.cumulative_hazard(self.hazards_at_worst(reach, self._table_ages))

    def _by_draw(self, quantity: str, at: Array, age: Array, reach: Reach) -> Array:
        """Return a figure by draw and point. For a quantile, the two bounds stand for the draws."""
        ages = self._table_ages
        if quantity == "quantile":
            shares = [reach.tail, 1 - reach.tail]
            band = np.quantile(self._table(reach), shares, axis=0, method="inverted_cdf")
            return _ages_at(ages, np.maximum.accumulate(band, axis=1), -np.log1p(-at))
        if quantity == "mean_life":
            weights = (
                np.gradient(ages) * self.value("reliability", ages, np.zeros_like(ages)) ** 0.5
            )
            return _means(ages, self._table(reach._replace(weights=weights)))[:, None]
        end = age + at
        formulas = [life.at_worst(reach, end, self.n_draws) for life in self.lives]

        def cumulative_hazard(t: Array) -> Array:
            return self.assembly.cumulative_hazard([formula(t) for formula in formulas])

        if quantity == "hazard":
            return _hazard_of(cumulative_hazard, end)
        spent = np.where(age > 0, cumulative_hazard(age), 0.0) if age.any() else 0.0
        return np.exp(spent - cumulative_hazard(end))

    def bounds(self, quantity: str, at: Array, age: Array, level: Level) -> tuple[Array, Array]:
        value = self.value(quantity, at, age)
        if self.is_exact:
            return value, value
        samples = [self._by_draw(quantity, at, age, reach) for reach in both_ways(level)]
        return bounds_from(samples, value, level)


def both_ways(level: Level) -> list[Reach]:
    return [Reach(SHORTEST, level.tail), Reach(LONGEST, level.tail)]


def bounds_from(samples: Sequence[Array], value: Array, level: Level) -> tuple[Array, Array]:
    """Return bounds that hold under each of some samples of draws, and take in the value."""
    shares = [level.tail, 1 - level.tail]
    known = (np.where(np.isnan(sample), np.inf, sample) for sample in samples)
    ends = [np.quantile(sample, shares, axis=0, method="inverted_cdf") for sample in known]
    lower, upper = np.stack(ends, axis=1)
    return np.fmin(lower.min(axis=0), value), np.fmax(upper.max(axis=0), value)


def _on_paper(table: Array) -> Array:
    return np.log(table.clip(1e-300, 1e300))


def _ages_at(ages: Array, table: Array, hazards: Array) -> Array:
    """Return the age at which each draw reaches each hazard, by straight lines on Weibull paper."""
    wanted, log_ages = np.log(hazards), np.log(ages)
    return np.exp([np.interp(wanted, row, log_ages, -np.inf, np.inf) for row in _on_paper(table)])


def _means(ages: Array, table: Array) -> Array:
    """Return each draw's mean life. It is infinite if the table ends before the lives do."""
    places = np.arange((len(ages) - 1) * _POINTS_FOR_MEAN + 1) / _POINTS_FOR_MEAN
    steps = np.arange(len(ages))
    log_ages = np.interp(places, steps, np.log(ages))
    hazards = np.exp([np.interp(places, steps, row) for row in _on_paper(table)])
    areas = np.trapezoid(np.exp(log_ages - hazards), log_ages, axis=1)
    return np.where(table[:, -1] > _LAST_HAZARD, areas, np.inf)
