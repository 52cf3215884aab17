"""What is left of the lives once a fit of accelerated time has taken the covariates out.

Under the model, these residual lives follow one distribution, whatever their covariates.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relcore.inference.fit import Effort
from relcore.models.life.censoring import hazard_since_new
from relcore.models.life.fitting import fit_life, screen
from relcore.models.life.goodness import goodness_of_fit
from relcore.models.regression.accelerated_time import AcceleratedTime
from relcore.models.regression.checks import ChiSquared, linear_effects, steady_effects
from relcore.models.regression.covariates import MOST_CELLS
from relcore.models.regression.partial_likelihood import PartialLikelihood
from relcore.models.regression.risk_sets import risk_sets
from relcore.models.regression.stressed_lives import StressedLives
from relcore.samples.arrays import Array
from relcore.samples.lifetimes import Lifetimes


@dataclass(frozen=True)
class Residuals:
    accelerated: AcceleratedTime
    values: Sequence[Array]
    lives: StressedLives
    fixed: Mapping[str, float]

    @cached_property
    def _log_life(self) -> Array:
        design = self.lives.design
        return self.accelerated.log_scale(self.values, design.x, design.offset)

    @cached_property
    def _typical_log_life(self) -> float:
        return float(np.average(self._log_life, weights=self.lives.failures))

    @cached_property
    def sample(self) -> Lifetimes:
        """The lives as they would have been at the failures' typical covariates."""
        return self.lives.alike(self._log_life - self._typical_log_life)

    @property
    def plain_values(self) -> list[Array]:
        """The parameters of the distribution that those lives should follow."""
        return self.accelerated.at_log_scale(self.values, np.array([self._typical_log_life]))

    @property
    def _has_plain_rows(self) -> bool:
        """Whether each row has one level, and each failure a known age."""
        return not (self.lives.history or len(self.sample.intervals))

    @np.errstate(all="ignore")
    def goodness_of_fit(self) -> float:
        """Return the p-value of the plain model's test on these lives, or NaN if there is none."""
        model, sample = self.accelerated.model, replace(self.sample, level=None)
        if model.suggest:
            return np.nan
        held = {p.key: (self.fixed[p.key],) * 2 for p in model.parameters if p.key in self.fixed}
        fit = fit_life(model, sample, held, Effort(), screen(sample))
        return float(goodness_of_fit(model, sample, fit)[0]) if len(fit.group) else np.nan

    @np.errstate(all="ignore")
    def common_shape(self) -> tuple[ChiSquared, ChiSquared] | None:
        """Test each coefficient, and all together, against an effect on the lives' spread."""
        design = self.lives.design
        if not self._has_plain_rows or len(self.sample.failures) * design.x.shape[1] > MOST_CELLS:
            return None
        likelihood = PartialLikelihood(risk_sets(self.sample), design, {})
        no_effect = likelihood.sums(np.zeros(len(design.parameters)))
        return steady_effects(no_effect, likelihood.box.free[0])

    @np.errstate(all="ignore")
    def linear_effects(self) -> dict[str, float]:
        if not self._has_plain_rows:
            return {}
        sample, design = self.sample, self.lives.design
        assert sample.level is not None
        formula = self.accelerated.model.cumulative_hazard
        hazard = hazard_since_new(formula, sample.time, self.plain_values)
        if sample.entry is not None:
            hazard -= hazard_since_new(formula, sample.entry, self.plain_values)
        expected = np.bincount(sample.level, self.sample.counts * hazard, design.n_levels)
        return linear_effects(design, self.lives.failures, expected.astype(float))
