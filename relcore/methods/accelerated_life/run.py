"""`method: accelerated_life`"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from relcore.diagnostics import Code
from relcore.errors import InputError, listed
from relcore.fitted.figures import Figures
from relcore.fitted.likelihood import LikelihoodFigures, SavedFit
from relcore.fitted.model import Conditions, Restored
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.fitted.units import UnitsInService, aged_cohort
from relcore.inference.fit import Fit
from relcore.inference.likelihood import Likelihood
from relcore.inference.parameters import fixed_values
from relcore.inference.quantities import Estimate, Name
from relcore.inference.status import Diagnostics, Status
from relcore.methods.accelerated_life.settings import COMMON_SHAPE, MODELS, AcceleratedLife
from relcore.methods.analysis import FITTING, Analysis, round_times
from relcore.methods.estimating import estimates_of, itemised_estimates, life_estimates
from relcore.methods.output import (
    BAD_FIT,
    ModelOutput,
    Output,
    goodness,
    note_failures_at_zero,
    single,
)
from relcore.methods.stress_settings import saved_categories
from relcore.models.life.fitting import screen
from relcore.models.regression.accelerated_time import AcceleratedTime
from relcore.models.regression.covariates import MOST_LEVELS, Design
from relcore.models.regression.fitting import (
    LevelTests,
    StressedLives,
    accelerated_likelihood,
    fit_accelerated,
)
from relcore.samples.arrays import Ints
from relcore.samples.groups import Groups
from relcore.samples.lifetimes import Lifetimes, all_lifetimes, selected
from relcore.samples.records import Records

DIFFERENT_SHAPES = 0.01

_NO_USE = "A life needs its conditions. Give them to `at`, or give the analysis a `use`."


class AcceleratedLifeAnalysis(Analysis[AcceleratedLife]):
    ABOUT = (
        "Life at use conditions, from a maximum-likelihood fit of lives whose scale depends on "
        "stress."
    )
    REFERENCE = f"{FITTING}; docs/methods/accelerated-life.md"
    SETTINGS = AcceleratedLife
    STATISTICS = ("goodness_of_fit", *COMMON_SHAPE)

    @cached_property
    def _all_lives(self) -> Lifetimes:
        return all_lifetimes(self.records)

    @cached_property
    def _whole_design(self) -> Design:
        return self.settings.design(self.records, self._counted_rows(self.groups))

    @cached_property
    def times(self) -> Sequence[float]:
        if self.settings.times is None:
            return round_times(self._all_lives.time[self.groups.rows].max())
        return self.settings.times

    def _counted_rows(self, groups: Groups) -> Ints:
        """Return the groups' rows, less those with a count of 0, whose stress is no level."""
        rows, count = groups.row_numbers, self._all_lives.count
        return rows[count[rows] > 0] if count is not None and count[rows].any() else rows

    def lives(self, group: Groups) -> StressedLives:
        rows = self._counted_rows(group)
        is_whole = len(self.groups) == 1
        design = self._whole_design if is_whole else self.settings.design(self.records, rows)
        if self._all_lives.unit is not None:
            self._check_constant_stress(rows, self._all_lives.unit[rows], design.level)
        sample = selected(self._all_lives, group.narrowed(rows), design.level, traced=True)
        return StressedLives(sample, design)

    def _check_constant_stress(self, rows: Ints, unit: Ints, level: Ints) -> None:
        _, first_row, owner = np.unique(unit, return_index=True, return_inverse=True)
        has_changed = level != level[first_row][owner]
        if has_changed.any():
            raise InputError(
                f"{self.records.place(rows[has_changed.argmax()])}: this unit's stress changes, "
                "but the model takes each unit's stress to be constant. Use a test that holds it."
            )

    def check(self) -> None:
        self.settings.check_parameters(self._whole_design.parameters)

    def run(self, groups: Groups) -> Output:
        lives = self.lives(groups)
        coefficients = lives.design.parameters
        models = [AcceleratedTime(MODELS[name], coefficients) for name in self.settings.models]
        outputs = [self._estimated(model, lives) for model in models]
        return Output(outputs, lives.sample.n_units, lives.sample.n_failures)

    def _fixed(self, accelerated: AcceleratedTime) -> Mapping[str, float]:
        return fixed_values(self.settings.limits(accelerated.parameters))

    def _estimated(self, accelerated: AcceleratedTime, lives: StressedLives) -> ModelOutput:
        model, diagnostics = accelerated.model, screen(lives.sample)
        for warning in lives.design.warnings:
            diagnostics.add(0, warning)
        fixed = self._fixed(accelerated)
        fit = fit_accelerated(model, lives, fixed, self.settings.search, diagnostics)
        if diagnostics.status[0] == Status.no_finite_maximum:
            _note_unfailed_levels(lives, diagnostics)
        if fit is None or not diagnostics.usable[0]:
            return ModelOutput(model.name, [], diagnostics, [fit] if fit else [])

        estimates = self._figures(accelerated, fit, lives.design)
        tests = LevelTests(model, lives)
        if accelerated.others:
            estimates += _common_shape(accelerated, tests, diagnostics)
        if laws := tests.stress_laws(fit):
            complaint = "The stress laws do not fit the lives at the levels tested"
            level = _small_sample_level(BAD_FIT, lives.sample, lives.design.n_levels + 1)
            estimates.append(goodness(diagnostics, laws.p_value, complaint, level))
        note_failures_at_zero(diagnostics, lives.sample)
        state = {0: saved_categories(lives.design)}
        return ModelOutput(model.name, estimates, diagnostics, [fit], state)

    def _figures(self, accelerated: AcceleratedTime, fit: Fit, design: Design) -> list[Estimate]:
        settings = self.settings
        if not settings.use:
            message = "Give `use` to get the life at use conditions."
            fit.diagnostics.note(0, Code.setting_needed, message)
        if design.use is None:
            return estimates_of(fit, settings, [])
        at_use = accelerated.under(design.use)
        estimates = life_estimates(at_use, fit, settings, self.times, settings.quantiles)
        return estimates + itemised_estimates(fit, settings, design.acceleration_factors(first=1))

    def restore(self, group: GroupRows, rows: ModelRows) -> Restored:
        settings = self.settings

        def lives() -> StressedLives:
            return self.lives(self.records_of(group))

        covariates = settings.stored_covariates(rows, lambda: lives().design)
        accelerated = AcceleratedTime(MODELS[rows.name], covariates.parameters)

        def likelihood() -> Likelihood:
            fixed = self._fixed(accelerated)
            return accelerated_likelihood(accelerated.model, lives(), fixed, settings.search)

        fit = SavedFit(accelerated.parameters, rows, likelihood, settings.intervals)

        def at(conditions: Conditions) -> Figures:
            terms = settings.terms_at(covariates, conditions)
            return LikelihoodFigures(fit, accelerated.under(terms))

        return Restored(
            parameters=[parameter.key for parameter in accelerated.parameters],
            figures=at({}) if rows.figure("mean_life") else _NO_USE,
            fit=fit,
            in_service=lambda: _units_in_service(accelerated, lives(), self.records),
            at=at,
        )


METHOD = AcceleratedLifeAnalysis


def _units_in_service(
    accelerated: AcceleratedTime, lives: StressedLives, records: Records
) -> UnitsInService:
    """Return the units that still work. Each goes on under its own stresses."""
    sample, levels = lives.sample, lives.levels
    cohorts = [
        aged_cohort(accelerated.under(lives.design.terms(level)), levels.only(level), records)
        for level in range(levels.n_groups)
    ]
    survivors = float(sample.n_units[0] - sample.n_failures[0])
    return UnitsInService(cohorts, survivors, float(sample.longest[0]))


def _note_unfailed_levels(lives: StressedLives, diagnostics: Diagnostics) -> None:
    unfailed = np.flatnonzero(lives.levels.n_failures == 0).tolist()
    if unfailed:
        names = listed((lives.design.level_names[level] for level in unfailed), 4)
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
