"""The figures of a system, with bounds that carry the doubt about its blocks' fits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from relcore.fitted.block_lives import (
    LONGEST,
    MOST_DRAWS,
    SHORTEST,
    BlockLife,
    Extreme,
    LifeDraws,
    sound_hazard,
)
from relcore.fitted.figures import Draws, Figures
from relcore.inference.draws import DRAWS, ParameterDraws
from relcore.inference.parameters import Parameter
from relcore.inference.quantities import Level
from relcore.models.life.model import LifeModel
from relcore.models.life.quantities import life_figure
from relcore.models.systems.assembly import AssembledSystem
from relcore.samples.arrays import Array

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

    assembly: AssembledSystem
    lives: Sequence[BlockLife]

    @cached_property
    def n_draws(self) -> int:
        size = self.assembly.size + 10 * sum(len(life.plausible) for life in self.lives)
        return int(np.clip(_WORK // size, DRAWS, MOST_DRAWS))

    @cached_property
    def is_exact(self) -> bool:
        """This is true if every block's life is known, so that the figures need no bounds."""
        return all(life.plausible[0].is_single for life in self.lives)

    @cached_property
    def distribution(self) -> LifeModel:  # type: ignore[override]
        """Its parameters are those of all the lives, one after the other."""
        models = [life.best.distribution for life in self.lives]
        edges = [0, *accumulate(len(model.parameters) for model in models)]

        def cumulative_hazard(t: Array, *values: Array) -> Array:
            hazards = [
                sound_hazard(model, t, *values[start:end])
                for model, (start, end) in zip(models, pairwise(edges), strict=True)
            ]
            return self.assembly.cumulative_hazard(hazards)

        parameters = [parameter for model in models for parameter in model.parameters]
        return _with_numerical_hazard(cumulative_hazard, parameters)

    def draws(self, seed: int) -> Draws:
        def joint(of_lives: Sequence[LifeDraws]) -> ParameterDraws:
            values = np.broadcast_arrays(*(v[:DRAWS] for life in of_lives for v in life.values))
            return ParameterDraws(values, np.full(len(values[0]), 1 / len(values[0])))

        best = [life.best for life in self.lives]
        plausible = [life.plausible[0] for life in self.lives]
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
        """This is true if the mean life over the draws of a posterior does not exist."""
        if all(life.best.is_single for life in self.lives):
            return False
        table = self.assembly.cumulative_hazard(self.best_hazards(self._table_ages))
        means = _means(self._table_ages, table)
        return not means.max() <= _RUNAWAY_SHARE * means.sum() < np.inf

    def hazards_at_worst(self, extreme: Extreme, ages: Array) -> list[Array]:
        """Return each life's cumulative hazard, by draw and age."""
        return [life.at_worst(extreme, ages, self.n_draws)(ages) for life in self.lives]

    @cached_property
    def _table_ages(self) -> Array:
        ages = self._predictive.age_at(-np.expm1(-_TABLE_HAZARDS), np.ones(1))
        ages = ages[np.isfinite(ages) & (ages > 0)]
        middle = ages[min(_TABLE_MEDIAN, len(ages) - 1)] if len(ages) else 1
        ages = np.unique(np.r_[ages, middle * _TABLE_FACTORS])
        step = _COARSE_STEP if self.assembly.size * DRAWS > _WORK else 1
        return np.union1d(ages[::step], ages[-1])

    def _table(self, extreme: Extreme) -> Array:
        """Return the system's cumulative hazard, by draw and tabulated age."""
        return self.assembly.cumulative_hazard(self.hazards_at_worst(extreme, self._table_ages))

    @cached_property
    def _weights_for_mean(self) -> Array:
        """About how much the reliability at each tabulated age adds to the doubt about the mean."""
        ages = self._table_ages
        return np.gradient(ages) * self.value("reliability", ages, np.zeros_like(ages)) ** 0.5

    def _by_draw(self, quantity: str, at: Array, age: Array, extreme: Extreme) -> Array:
        """Return a figure by draw and point. For a quantile, the two bounds stand for the draws."""
        ages = self._table_ages
        if quantity == "quantile":
            shares = [extreme.tail, 1 - extreme.tail]
            band = np.quantile(self._table(extreme), shares, axis=0, method="inverted_cdf")
            return _ages_at(ages, np.maximum.accumulate(band, axis=1), -np.log1p(-at))
        if quantity == "mean_life":
            table = self._table(extreme._replace(weights=self._weights_for_mean))
            return _means(ages, table)[:, None]
        end = age + at
        formulas = [life.at_worst(extreme, end, self.n_draws) for life in self.lives]

        def cumulative_hazard(t: Array) -> Array:
            return self.assembly.cumulative_hazard([formula(t) for formula in formulas])

        if quantity == "hazard":
            return _hazard_of(cumulative_hazard, end)
        spent = np.where(age > 0, cumulative_hazard(age), 0.0) if age.any() else 0.0
        return np.exp(spent - cumulative_hazard(end))

    def bounds(self, quantity: str, at: Array, age: Array, level: Level) -> tuple[Array, Array]:
        return self.bounds_around(self.value(quantity, at, age), quantity, at, age, level)

    def bounds_around(
        self, value: Array, quantity: str, at: Array, age: Array, level: Level
    ) -> tuple[Array, Array]:
        """Return the bounds of figures whose values are at hand."""
        if self.is_exact:
            return value, value
        samples = [self._by_draw(quantity, at, age, extreme) for extreme in both_extremes(level)]
        return bounds_from(samples, value, level)


def both_extremes(level: Level) -> list[Extreme]:
    return [Extreme(SHORTEST, level.tail), Extreme(LONGEST, level.tail)]


def bounds_from(samples: Sequence[Array], value: Array, level: Level) -> tuple[Array, Array]:
    """Return bounds that hold under each of some samples of draws, and take in the value."""
    shares = [level.tail, 1 - level.tail]
    known = (np.where(np.isnan(sample), np.inf, sample) for sample in samples)
    ends = [np.quantile(sample, shares, axis=0, method="inverted_cdf") for sample in known]
    lower, upper = np.stack(ends, axis=1)
    return np.fmin(lower.min(axis=0), value), np.fmax(upper.max(axis=0), value)


def _on_paper(table: Array) -> Array:
    """Return cumulative hazards as Weibull paper shows them."""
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
