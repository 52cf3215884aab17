"""Fits accelerated time to one group's lives, and tests it against the levels taken apart."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from relcore.diagnostics import Code
from relcore.inference.fit import Effort, Fit, maximise
from relcore.inference.likelihood import Likelihood
from relcore.inference.rowwise import ONLY
from relcore.inference.status import Diagnostics, Status
from relcore.models.life.fitting import fit_life, rule_out_few_failures, screen
from relcore.models.life.location_scale import EXPONENTIAL, WEIBULL, LocationScale
from relcore.models.life.model import LifeModel
from relcore.models.regression.accelerated_time import INTERCEPT
from relcore.models.regression.covariates import MOST_LEVELS, Design, coefficient
from relcore.models.regression.exposure_likelihood import ExposureLikelihood
from relcore.models.regression.likelihood import AcceleratedLikelihood
from relcore.models.regression.location_scale import LocationScaleRegression
from relcore.models.regression.own_life import is_own
from relcore.models.regression.stressed_lives import StressedLives
from relcore.samples.arrays import Array, Ints

# Under changing stress, the search starts from the best of these multiples of the coefficients
# that a constant hazard would have. The right one is about the reciprocal of the shape.
_PILOT_MULTIPLES = (0.0, 0.1, 0.2, 0.35, 0.6, 1.0, 1.6, 2.5)


@np.errstate(all="ignore")
def accelerated_likelihood(
    model: LifeModel, lives: StressedLives, fixed: Mapping[str, float], effort: Effort
) -> Likelihood:
    """Return the model's likelihood, with analytic derivatives where it has them."""
    held = {p.key: fixed[p.key] for p in lives.design.parameters if p.key in fixed}
    if lives.history:
        return ExposureLikelihood(model, lives, fixed, _pilot_under_changes(lives, held), effort)
    if isinstance(model, LocationScale):
        return LocationScaleRegression(model, lives.sample, lives.levels, lives.design, fixed)
    return AcceleratedLikelihood(model, lives, fixed, _pilot(WEIBULL, lives, held), effort)


def _pilot(model: LocationScale, lives: StressedLives, held: Mapping[str, float]) -> Array:
    """Return a quick estimate of the coefficients."""
    likelihood = LocationScaleRegression(model, lives.sample, lives.levels, lives.design, held)
    fit = maximise(likelihood, Diagnostics.fresh(1), Effort())
    linear = np.concatenate(fit.values) if len(fit.group) else likelihood.line.coefficients
    return linear[1 : 1 + len(lives.design.parameters)]


def _pilot_under_changes(lives: StressedLives, held: Mapping[str, float]) -> Array:
    design, sample = lives.design, lives.sample
    assert sample.level is not None
    constant = _pilot(EXPONENTIAL, lives.as_totals(), held)
    is_held = np.array([parameter.key in held for parameter in design.parameters])
    exact = sample.counts * (sample.failed & (sample.last_ages == sample.time))

    def log_likelihood_at(coefficients: Array) -> float:
        log_life = design.x @ coefficients + design.offset
        log_life -= np.average(log_life, weights=lives.failures)
        alike = replace(lives.alike(log_life), level=None)
        weibull = fit_life(WEIBULL, alike, {}, Effort(), screen(alike))
        return weibull.log_likelihood.max(initial=-np.inf) - exact @ log_life[sample.level]

    candidates = [np.where(is_held, constant, share * constant) for share in _PILOT_MULTIPLES]
    return max(candidates, key=log_likelihood_at)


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
    # A user's own parameters do the work of the intercept.
    has_intercept = is_own(model) or INTERCEPT.key not in fixed
    if reason := lives.design.confounded(fixed, has_intercept):
        diagnostics.mark(0, Status.not_identifiable, reason)
        return None
    likelihood = accelerated_likelihood(model, lives, fixed, effort)
    holds_onset = "relative_onset" in fixed
    rule_out_few_failures(model, lives.sample, likelihood, ONLY, holds_onset, diagnostics)
    if not diagnostics.usable[0]:
        return None
    fit = maximise(likelihood, diagnostics, effort)
    if model.suggest and not is_own(model) and len(fit.group):
        _note_spikes(fit)
    return fit


def _note_spikes(fit: Fit) -> None:
    """Free coefficients can line some failures up, and a component then shrinks on to them."""
    box, parameters = fit.likelihood.box, fit.likelihood.parameters
    names = np.array([parameter.name for parameter in parameters])
    at_upper_limit = box.free[0] & (fit.point[0] >= box.upper[0])
    if at_upper_limit[names == "shape"].any() and box.free[0, names == "coefficient"].any():
        fit.diagnostics.note(
            0,
            Code.degenerate,
            "A component has shrunk to a spike on a few failures that the coefficients line up, "
            "and only the limit on its shape stops it. This is no maximum, so it gets no rank.",
        )


class RatioTest(NamedTuple):
    statistic: float
    p_value: float


@dataclass(frozen=True)
class LevelTests:
    """Likelihood-ratio tests between stress levels. Each is None where it cannot be made."""

    model: LifeModel
    lives: StressedLives
    most_levels: int = MOST_LEVELS
    _maxima: dict[bytes, float] = field(default_factory=dict)

    @property
    def _is_possible(self) -> bool:
        """A compound model's likelihood ratio does not follow the chi-squared distribution."""
        has_few_levels = self.lives.design.n_levels <= self.most_levels
        is_simple = self.model.suggest is None and self.model.scale is not None
        return has_few_levels and is_simple and self.lives.history is None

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
        return ratio_test(gain, (len(apart.group) - 1) * self._n_shapes)

    @np.errstate(all="ignore")
    def stress_laws(self, fit: Fit) -> RatioTest | None:
        """Test the fit against a scale for each level.

        With a scale of its own, a level with no failure has a likelihood of 1.
        """
        n_spare = self.lives.design.n_levels + self._n_shapes - int(fit.n_free[0])
        if not self._is_possible or n_spare < 1:
            return None
        failed = np.flatnonzero(self.lives.levels.n_failures)
        return ratio_test(self._with_free_scales(failed) - fit.log_likelihood[0], n_spare)

    def _with_free_scales(self, levels: Ints) -> float:
        """Return the best log-likelihood of these levels with one shape and a scale for each."""
        if levels.tobytes() not in self._maxima:
            factor = as_factor(self.lives, levels)
            likelihood = accelerated_likelihood(self.model, factor, {}, Effort())
            fit = maximise(likelihood, Diagnostics.fresh(1), Effort())
            maximum = float(fit.log_likelihood[0]) if len(fit.group) else np.nan
            self._maxima[levels.tobytes()] = maximum
        return self._maxima[levels.tobytes()]


def as_factor(lives: StressedLives, levels: Ints) -> StressedLives:
    """Return the lives of these levels, in a design with a coefficient for each but the first."""
    sample, new_level = lives.sample, np.full(lives.design.n_levels, -1)
    assert sample.level is not None
    new_level[levels] = np.arange(len(levels))
    rows = new_level[sample.level] >= 0
    level, names = new_level[sample.level[rows]], [lives.design.level_names[at] for at in levels]
    coefficients = [coefficient(name) for name in names[1:]]
    design = Design(level, names, coefficients, np.eye(len(levels))[:, 1:], np.zeros(len(levels)))
    return StressedLives(replace(sample.take(rows, sample.group[rows], 1), level=level), design)


def ratio_test(gain: float, degrees_of_freedom: int) -> RatioTest | None:
    if np.isnan(gain):
        return None
    statistic = 2 * max(gain, 0.0)
    return RatioTest(statistic, float(chdtrc(degrees_of_freedom, statistic)))
