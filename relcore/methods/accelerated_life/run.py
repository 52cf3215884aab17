"""`method: accelerated_life`"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from relcore.diagnostics import Code
from relcore.errors import SettingError, listed
from relcore.fitted.model import Restored
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.inference.fit import Fit
from relcore.inference.quantities import Estimate, Name
from relcore.inference.status import Diagnostics, Status
from relcore.methods.accelerated_life.doubts import note_reversed_laws, note_suspect_steps
from relcore.methods.accelerated_life.settings import COMMON_SHAPE, AcceleratedLife
from relcore.methods.accelerated_models import (
    AcceleratedModels,
    distribution_test,
    note_how_lives_were_taken,
)
from relcore.methods.analysis import FITTING, Analysis
from relcore.methods.estimating import itemised_estimates
from relcore.methods.output import BAD_FIT, ModelOutput, Output, goodness, single
from relcore.models.regression.accelerated_time import AcceleratedTime
from relcore.models.regression.covariates import MOST_LEVELS
from relcore.models.regression.fitting import LevelTests
from relcore.models.regression.stressed_lives import StressedLives
from relcore.samples.groups import Groups
from relcore.samples.lifetimes import Lifetimes

DIFFERENT_SHAPES = 0.01
_MOST_NAMED = 4


class AcceleratedLifeAnalysis(Analysis[AcceleratedLife]):
    ABOUT = (
        "Life at use conditions, from a maximum-likelihood fit of lives whose scale depends on "
        "stress."
    )
    REFERENCE = f"{FITTING}; docs/methods/accelerated-life.md"
    SETTINGS = AcceleratedLife
    STATISTICS = ("goodness_of_fit", *COMMON_SHAPE)

    @cached_property
    def models(self) -> AcceleratedModels:
        return AcceleratedModels(self)

    @property
    def times(self) -> Sequence[float]:
        return self.models.times

    def lives(self, group: Groups) -> StressedLives:
        return self.models.lives(group)

    def check(self) -> None:
        if self.settings.steps and self.records.has_episodes:
            problem = (
                "episodes give each unit its own stresses. Put them all there, and remove this."
            )
            raise SettingError("steps", problem)
        self.settings.check_parameters(self.models.whole.design.parameters)

    def run(self, groups: Groups) -> Output:
        lives = self.lives(groups)
        models = [self.models.model(name, lives) for name in self.settings.models]
        outputs = [self._estimated(model, lives) for model in models]
        return Output(outputs, lives.sample.n_units, lives.sample.n_failures)

    def _estimated(self, accelerated: AcceleratedTime, lives: StressedLives) -> ModelOutput:
        model, diagnostics = accelerated.model, self.models.screened(lives)
        note_suspect_steps(lives, diagnostics)
        fit = self.models.fit(accelerated, lives, diagnostics)
        if diagnostics.status[0] == Status.no_finite_maximum:
            _note_unfailed_levels(lives, diagnostics)
        if fit is None or not diagnostics.usable[0]:
            return ModelOutput(model.name, [], diagnostics, [fit] if fit else [])

        if not self.settings.use:
            message = "Give `use` to get the life at use conditions."
            diagnostics.note(0, Code.setting_needed, message)
        estimates = self.models.figures(accelerated, fit, lives)
        note_reversed_laws(lives.design, estimates, diagnostics)
        factors = lives.design.acceleration_factors(first=1)
        estimates += itemised_estimates(fit, self.settings, factors)
        estimates += self._tests(accelerated, fit, lives)
        note_how_lives_were_taken(lives, diagnostics)
        state = {0: self.models.state(accelerated, lives)}
        return ModelOutput(model.name, estimates, diagnostics, [fit], state)

    def _tests(
        self, accelerated: AcceleratedTime, fit: Fit, lives: StressedLives
    ) -> list[Estimate]:
        diagnostics = fit.diagnostics
        if lives.history:
            return distribution_test(self.models.residuals(accelerated, fit, lives), diagnostics)
        tests = LevelTests(accelerated.model, lives)
        estimates = _common_shape(accelerated, tests, diagnostics) if accelerated.others else []
        if laws := tests.stress_laws(fit):
            complaint = "The stress laws do not fit the lives at the levels tested"
            level = _small_sample_level(BAD_FIT, lives.sample, lives.design.n_levels + 1)
            estimates.append(goodness(diagnostics, laws.p_value, complaint, level))
        return estimates

    def restore(self, group: GroupRows, rows: ModelRows) -> Restored:
        return self.models.restore(group, rows)


METHOD = AcceleratedLifeAnalysis


def _note_unfailed_levels(lives: StressedLives, diagnostics: Diagnostics) -> None:
    unfailed = np.flatnonzero(lives.failures == 0).tolist()
    if unfailed and lives.design.n_levels <= MOST_LEVELS:
        names = listed((lives.design.level_names[level] for level in unfailed), _MOST_NAMED)
        message = f"Nothing failed at {names}; a coefficient needs failures at two of its levels."
        diagnostics.note(0, Code.no_failures, message)


def _small_sample_level(level: float, sample: Lifetimes, n_parameters: int) -> float:
    """Return the p-value at which a likelihood ratio on few failures has about this true level.

    This is Bartlett's correction as it is for normal data, where parameters use up observations.
    """
    n_failures = float(sample.n_failures[0])
    return level ** (n_failures / max(n_failures - n_parameters, n_failures / 3))


def _common_shape(
    accelerated: AcceleratedTime, tests: LevelTests, diagnostics: Diagnostics
) -> list[Estimate]:
    test = tests.common_shape()
    if test is None:
        needs = f"2 to {MOST_LEVELS} stress levels with two failures or more"
        if accelerated.model.suggest:
            needs = "a model with one optimum, such as weibull"
        message = f"A common shape was not tested: that needs {needs}."
        diagnostics.note(0, Code.not_tested, message)
        return []
    if test.p_value < DIFFERENT_SHAPES:
        diagnostics.note(
            0,
            Code.shapes_differ,
            f"The {accelerated.others[0].key} differs between stress levels "
            f"(p < {DIFFERENT_SHAPES}): the cause of failure may change with the stress, and then "
            "life at use conditions cannot be extrapolated.",
        )
    return [single(Name(name), value) for name, value in zip(COMMON_SHAPE, test, strict=True)]
