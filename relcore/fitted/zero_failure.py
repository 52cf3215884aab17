"""The figures of the zero-failure estimators, and of parameters that are simply known."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import gamma, gammaincinv

from relcore.errors import InputError
from relcore.fitted.figures import Draws, Figures, one_sided
from relcore.fitted.rows import STAND_IN, GroupRows, ModelRows
from relcore.inference.draws import DRAWS, ParameterDraws
from relcore.inference.quantities import Level
from relcore.models.life.location_scale import EXPONENTIAL, LOGLOGISTIC, LOGNORMAL, WEIBULL
from relcore.models.life.model import LifeModel
from relcore.models.life.quantities import life_figure
from relcore.models.zero_failure.figures import EXACT, RULES, Prior
from relcore.models.zero_failure.known_spread import KnownSpread
from relcore.models.zero_failure.timed import Exposure
from relcore.samples.arrays import Array

PREDICTIVE = "integrated_confidence"
"""Decisions rest on this estimator where nothing has failed."""

LAGUERRE_NODES = 24


@dataclass(frozen=True)
class KnownFigures(Figures):
    """The figures of a distribution whose parameters are taken as known."""

    distribution: LifeModel = field()  # This drops the default of the base class.
    values: Sequence[float]

    @property
    def _columns(self) -> list[Array]:
        return [np.array([value]) for value in self.values]

    def value(self, quantity: str, at: Array, age: Array) -> Array:
        return life_figure(self.distribution, quantity, at, age, self._columns)

    def bounds(self, quantity: str, at: Array, age: Array, level: Level) -> tuple[Array, Array]:
        value = self.value(quantity, at, age)
        return value, value

    def draws(self, seed: int) -> Draws:
        point = ParameterDraws(self._columns, np.ones(1))
        return Draws(point, point)


@dataclass(frozen=True)
class EstimatorFigures(Figures):
    """An estimator's figures. Their one bound is `fixed_confidence`, on the cautious side."""

    life: KnownFigures
    bound: KnownFigures | None
    confidence: float
    gamma_shape: float | None = None
    """For a predictive estimator, this is the shape of the gamma distribution of the rate."""

    @property
    def distribution(self) -> LifeModel:  # type: ignore[override]
        return self.life.distribution

    def value(self, quantity: str, at: Array, age: Array) -> Array:
        a = self.gamma_shape
        if a is None or quantity in ("mean_life", "hazard"):
            return self.life.value(quantity, at, age)

        def mean_hazard(t: Array) -> Array:
            return self.distribution.cumulative_hazard(t, *map(np.float64, self.life.values))

        # Over a gamma rate, the reliability exp(−H) averages to (1 + H/a)^−a.
        if quantity == "reliability":
            return ((a + mean_hazard(age)) / (a + mean_hazard(age + at))) ** a
        hazard_needed = a * np.expm1(-np.log1p(-at) / a)
        shape, scale = self.life.values
        return scale * hazard_needed ** (1 / shape)

    def bounds(self, quantity: str, at: Array, age: Array, level: Level) -> tuple[Array, Array]:
        if self.bound is None or level.confidence != self.confidence:
            raise InputError(
                f"A zero-failure figure's bound is that of {STAND_IN}, at the analysis's own "
                f"confidence. Run the analysis with that estimator and `confidence`."
            )
        return one_sided(quantity, self.bound.value(quantity, at, age))

    def draws(self, seed: int) -> Draws:
        """Return even strata of the rate's gamma distribution, if the estimator has one."""
        if self.gamma_shape is None:
            raise InputError(
                f"This gives no distribution of a rate. Take the model {PREDICTIVE}, of times "
                "under a constant rate or a known Weibull shape."
            )
        strata = gammaincinv(self.gamma_shape, (np.arange(DRAWS) + 0.5) / DRAWS)
        points = self._at_rates(strata / self.gamma_shape, np.full(DRAWS, 1 / DRAWS))
        return Draws(points, points)

    def _at_rates(self, relative_rates: Array, weight: Array) -> ParameterDraws:
        shape, scale = self.life.values
        scales = scale / relative_rates ** (1 / shape)
        return ParameterDraws([np.full(len(scales), shape), scales], weight)


@dataclass(frozen=True)
class ExactFigures(Figures):
    """The classical estimate, between the distributions at its two bounds."""

    life: KnownFigures
    ends: tuple[KnownFigures, KnownFigures]
    """These are at the lower and the upper bound of the life."""
    confidence: float

    def value(self, quantity: str, at: Array, age: Array) -> Array:
        return self.life.value(quantity, at, age)

    def bounds(self, quantity: str, at: Array, age: Array, level: Level) -> tuple[Array, Array]:
        if level.confidence != self.confidence:
            raise InputError("These bounds are at the analysis's own `confidence`. Set it there.")
        shortest, longest = (end.value(quantity, at, age) for end in self.ends)
        return (longest, shortest) if quantity == "hazard" else (shortest, longest)


@dataclass(frozen=True)
class Assumptions:
    """What the zero-failure figures of an analysis take as given."""

    confidence: float
    shape: float | None = None
    sigma: float | None = None
    prior: Prior | None = None
    loglogistic_shape: float | None = None

    @property
    def known_spread(self) -> KnownSpread | None:
        """The distribution of the lives, if it is neither exponential nor Weibull."""
        if self.sigma:
            return KnownSpread(LOGNORMAL, self.sigma)
        if self.loglogistic_shape:
            return KnownSpread(LOGLOGISTIC, self.loglogistic_shape)
        return None

    def __str__(self) -> str:
        if self.shape:
            return f"a Weibull shape of {self.shape:g}"
        if self.sigma:
            return f"a lognormal sigma of {self.sigma:g}"
        if self.loglogistic_shape:
            return f"a log-logistic shape of {self.loglogistic_shape:g}"
        return "a constant failure rate"


def estimator_figures(group: GroupRows, rows: ModelRows, assumed: Assumptions) -> Figures:
    """Return an estimator's figures at any age, from its stored rows."""
    if rows.name in RULES or (assumed.known_spread and rows.name == PREDICTIVE):
        raise InputError(
            f"{rows.name} gives figures, which are in `estimates`, but no distribution of lives. "
            f"Ask for {STAND_IN}."
        )
    if rows.name == EXACT:
        ends = _plugged_in(rows, assumed, "lower_bound"), _plugged_in(rows, assumed, "upper_bound")
        is_per_demand = rows.figure("failure_probability") is not None
        in_order = (ends[1], ends[0]) if is_per_demand else ends
        return ExactFigures(_plugged_in(rows, assumed), in_order, assumed.confidence)
    bound = group.models.get(STAND_IN)
    life = _plugged_in(rows, assumed)
    gamma_shape = None
    if life.distribution is WEIBULL and rows.name == PREDICTIVE:
        gamma_shape = 1.0 + (group.n_failures or 0)
    elif life.distribution is WEIBULL and rows.name == "bayes" and assumed.prior:
        gamma_shape = assumed.prior.a + (group.n_failures or 0)
    at_bound = _plugged_in(bound, assumed) if bound else None
    return EstimatorFigures(life, at_bound, assumed.confidence, gamma_shape)


def _plugged_in(rows: ModelRows, assumed: Assumptions, column: str = "value") -> KnownFigures:
    """Return the distribution at an estimator's value or bound. Trials count time in demands."""

    def stored(quantity: str) -> float:
        row = rows.figure(quantity)
        return np.nan if row is None or row[column] is None else row[column]

    if rows.figure("failure_probability"):
        return KnownFigures(EXPONENTIAL, [-np.log1p(-stored("failure_probability"))])
    # The life that `mle` gives after no failure is infinite, and so is stored as NULL.
    if known := assumed.known_spread:
        location = np.nan_to_num(stored(known.location.quantity), nan=np.inf)
        return KnownFigures(known.model, known.values(float(location)))
    shape = assumed.shape or 1.0
    if_null = np.nan if column == "lower_bound" else np.inf
    mean_life = np.nan_to_num(stored("mean_life"), nan=if_null)
    return KnownFigures(WEIBULL, [shape, float(mean_life / gamma(1 + 1 / shape))])


@dataclass(frozen=True)
class UnfailedFigures(EstimatorFigures):
    """The predictive estimator after no failure, with the draws that a decision needs."""

    def draws(self, seed: int) -> Draws:
        """The failures that the test could expect follow the unit exponential distribution."""
        best = self._at_rates(*np.polynomial.laguerre.laggauss(LAGUERRE_NODES))
        return Draws(best, super().draws(seed).plausible)


def unfailed_figures(exposure: Exposure, confidence: float) -> UnfailedFigures:
    """Return the predictive figures of one group's time on test, in which nothing failed."""
    shape = exposure.shape or 1.0
    scale = float((exposure.reference * exposure.total ** (1 / shape))[0])
    bound = scale / (-np.log1p(-confidence)) ** (1 / shape)
    life, at_bound = KnownFigures(WEIBULL, [shape, scale]), KnownFigures(WEIBULL, [shape, bound])
    return UnfailedFigures(life, at_bound, confidence, gamma_shape=1.0)
