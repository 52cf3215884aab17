"""Fits accelerated time to one group's lives, and tests it against the levels taken apart."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from relcore.inference.fit import Effort, Fit, maximise
from relcore.inference.likelihood import Likelihood
from relcore.inference.rowwise import ONLY
from relcore.inference.status import Diagnostics, Status
from relcore.models.life.fitting import fit_life, rule_out_few_failures, screen
from relcore.models.life.location_scale import WEIBULL, LocationScale
from relcore.models.life.model import LifeModel
from relcore.models.regression.accelerated_time import INTERCEPT
from relcore.models.regression.covariates import MOST_LEVELS, Design, coefficient
from relcore.models.regression.levels import by_level
from relcore.models.regression.likelihood import AcceleratedLikelihood
from relcore.models.regression.location_scale import LocationScaleRegression
from relcore.samples.arrays import Ints
from relcore.samples.lifetimes import Lifetimes


@dataclass(frozen=True)
class StressedLives:
    """One group's lives, each with its level of the design."""

    sample: Lifetimes
    design: Design

    @cached_property
    def levels(self) -> Lifetimes:
        """Return the same lives with a group for each level."""
        return by_level(self.sample, self.design.n_levels)


@np.errstate(all="ignore")
def accelerated_likelihood(
    model: LifeModel, lives: StressedLives, fixed: Mapping[str, float], effort: Effort
) -> Likelihood:
    """Return the model's likelihood, with analytic derivatives where it has them."""
    sample, design = lives.sample, lives.design
    if isinstance(model, LocationScale):
        return LocationScaleRegression(model, sample, lives.levels, design, fixed)
    held = {p.key: fixed[p.key] for p in design.parameters if p.key in fixed}
    weibull = LocationScaleRegression(WEIBULL, sample, lives.levels, design, held)
    pilot = maximise(weibull, Diagnostics.fresh(1), effort)
    linear = np.concatenate(pilot.values[:-1]) if len(pilot.group) else weibull.line.coefficients
    return AcceleratedLikelihood(model, sample, design, fixed, linear[1:], effort)


@np.errstate(all="ignore")
def fit_accelerated(
    model: LifeModel,
    lives: StressedLives,
    fixed: Mapping[str, float],
    effort: Effort,
    diagnostics: Diagnostics,
) -> Fit | None:
    """Fit the model, unless `diagnostics` or the design rules it out before any search."""
    if not diagnostics.usable[0]:
        return None
    if reason := lives.design.confounded(fixed, INTERCEPT.key not in fixed):
        diagnostics.mark(0, Status.not_identifiable, reason)
        return None
    likelihood = accelerated_likelihood(model, lives, fixed, effort)
    holds_onset = "relative_onset" in fixed
    rule_out_few_failures(model, lives.sample, likelihood, ONLY, holds_onset, diagnostics)
    return maximise(likelihood, diagnostics, effort) if diagnostics.usable[0] else None


class RatioTest(NamedTuple):
    statistic: float
    p_value: float


@dataclass(frozen=True)
class LevelTests:
    """Likelihood-ratio tests between stress levels. Each is None where it cannot be made."""

    model: LifeModel
    lives: StressedLives
    _maxima: dict[bytes, float] = field(default_factory=dict)

    @property
    def _is_possible(self) -> bool:
        """A compound model's likelihood ratio does not follow the chi-squared distribution."""
        return self.lives.design.n_levels <= MOST_LEVELS and self.model.suggest is None

    @property
    def _n_shapes(self) -> int:
        return len(self.model.parameters) - 1

    @np.errstate(all="ignore")
    def common_shape(self) -> RatioTest | None:
        """Test one shape against one for each level that has two failures or more, and a fit."""
        if not self._is_possible:
            return None
        levels = self.lives.levels
        with_two = np.flatnonzero(levels.n_failures >= 2)
        apart = fit_life(self.model, levels, {}, Effort(), screen(levels), with_two)
        if len(apart.group) < 2:
            return None
        gain = apart.log_likelihood.sum() - self._with_free_scales(apart.group)
        return _ratio_test(gain, (len(apart.group) - 1) * self._n_shapes)

    @np.errstate(all="ignore")
    def stress_laws(self, fit: Fit) -> RatioTest | None:
        """Test the fit against a scale for each level.

        With a scale of its own, a level with no failure has a likelihood of 1.
        """
        n_spare = self.lives.design.n_levels + self._n_shapes - int(fit.n_free[0])
        if not self._is_possible or n_spare < 1:
            return None
        failed = np.flatnonzero(self.lives.levels.n_failures)
        return _ratio_test(self._with_free_scales(failed) - fit.log_likelihood[0], n_spare)

    def _with_free_scales(self, levels: Ints) -> float:
        """Return the best log-likelihood of these levels with one shape and a scale for each."""
        if levels.tobytes() not in self._maxima:
            likelihood = accelerated_likelihood(self.model, self._as_factor(levels), {}, Effort())
            fit = maximise(likelihood, Diagnostics.fresh(1), Effort())
            maximum = float(fit.log_likelihood[0]) if len(fit.group) else np.nan
            self._maxima[levels.tobytes()] = maximum
        return self._maxima[levels.tobytes()]

    def _as_factor(self, levels: Ints) -> StressedLives:
        """Return the lives of these levels, in a design with a coefficient for each."""
        sample, old_level = self.lives.sample, self.lives.levels.group
        rows = np.isin(old_level, levels)
        level = np.searchsorted(levels, old_level[rows])
        names = [str(place) for place in range(len(levels))]
        indicators = np.eye(len(levels))[:, 1:]
        coefficients = [coefficient(name) for name in names[1:]]
        design = Design(level, names, coefficients, indicators, np.zeros(len(levels)))
        kept = replace(sample.take(rows, sample.group[rows], 1), level=level)
        return StressedLives(kept, design)


def _ratio_test(gain: float, degrees_of_freedom: int) -> RatioTest | None:
    if np.isnan(gain):
        return None
    statistic = 2 * max(gain, 0.0)
    return RatioTest(statistic, float(chdtrc(degrees_of_freedom, statistic)))
