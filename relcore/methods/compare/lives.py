"""The life models of a comparison, each fitted to every level."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relcore.diagnostics import WARNING, Code, Diagnostic
from relcore.inference.fit import Fit
from relcore.inference.intervals import estimate
from relcore.inference.likelihood import Likelihood
from relcore.inference.parameters import TIME
from relcore.inference.quantities import Estimate, Name
from relcore.inference.status import Diagnostics, Status
from relcore.methods.compare.levels import ComparedLevels, simultaneous
from relcore.methods.compare.settings import COMMON_SHAPE, MODELS, OVERALL, Compare
from relcore.methods.estimating import life_estimates
from relcore.methods.output import BAD_FIT, ModelOutput, goodness, note_failures_at_zero, single
from relcore.models.comparison.joint import JointLikelihood, joint_fit, outlasts, quantile_ratio
from relcore.models.life.fitting import fit_life, screen
from relcore.models.life.goodness import goodness_of_fit
from relcore.models.life.model import LifeModel
from relcore.models.regression.fitting import LevelTests, RatioTest, ratio_test
from relcore.samples.arrays import Ints

FAILURES_FOR_RATIO_TEST = 10
"""With fewer failures at a level, the likelihood ratio rejects too often."""
SHARES_SEARCHED = np.linspace(0.002, 0.998, 499)
CLEAR_GAP = 0.05
"""Two curves cross clearly if each has, at some age, this much more of its units failed."""


@dataclass(frozen=True)
class LevelFits:
    """One group's fits of all the life models."""

    levels: ComparedLevels
    settings: Compare

    @cached_property
    def _fits(self) -> dict[str, Fit]:
        settings = self.settings
        sample = self.levels.lives.levels
        fits = {}
        for name in settings.life_models:
            limits = settings.limits(MODELS[name].parameters)
            fits[name] = fit_life(MODELS[name], sample, limits, settings.search, screen(sample))
        return fits

    def _can_compare(self, fitted: Ints) -> bool:
        return len(fitted) > 1 and self.levels.baseline in fitted.tolist()

    @cached_property
    def _kept(self) -> Ints:
        """The levels that every usable model fits, so that the models can be ranked."""
        by_model = [fit.diagnostics.usable for fit in self._fits.values()]
        usable = [
            is_fitted for is_fitted in by_model if self._can_compare(np.flatnonzero(is_fitted))
        ]
        return np.flatnonzero(np.all(usable, axis=0))

    def output(self, name: str, diagnostics: Diagnostics) -> ModelOutput:
        if not diagnostics.usable[0]:
            return ModelOutput(name, [], diagnostics)
        levels = self.levels
        model = MODELS[name]
        by_level = self._fits[name]
        if not (self._can_compare(by_level.group) and self._can_compare(self._kept)):
            self._give_up(by_level, diagnostics)
            return ModelOutput(name, [], diagnostics)
        kept = self._kept
        every = np.arange(len(levels.items))
        by_level = by_level.take(np.searchsorted(by_level.group, kept))
        if len(kept) < len(every):
            left_out = levels.named(np.setdiff1d(every, kept))
            message = (
                f"The life models leave out {left_out}, with too few failures for a fit. "
                "The log-rank test takes in every level."
            )
            diagnostics.add(0, Diagnostic.of(Code.few_failures, message).with_severity(WARNING))

        estimates = [*self._contrasts(model, by_level), *self._tests(model, by_level, diagnostics)]
        times, shares = self.settings.times, self.settings.quantiles
        for figure in life_estimates(model, by_level, self.settings, times, shares):
            estimates += levels.itemised(figure, figure.group)
        self._pass_on(by_level.diagnostics, diagnostics)
        note_failures_at_zero(diagnostics, levels.lives.sample)
        whole = joint_fit(by_level, self.joined(by_level.likelihood, kept), diagnostics)
        state = {"baseline": levels.items[levels.baseline or 0]}
        return ModelOutput(name, estimates, diagnostics, [whole], {0: state})

    def joined(self, by_level: Likelihood, kept: Ints) -> JointLikelihood:
        items = [self.levels.items[level] for level in kept.tolist()]
        return JointLikelihood(by_level, kept[None], items, len(self.levels.lives.sample.time))

    def _give_up(self, by_level: Fit, diagnostics: Diagnostics) -> None:
        levels = self.levels
        lacking = ~by_level.diagnostics.usable
        if self._can_compare(by_level.group):
            problem = "The life models fit different levels, so they cannot be ranked. List one."
            diagnostics.mark(0, Status.not_identifiable, problem)
            return
        why = "Nothing failed" if not levels.lives.failures[lacking].any() else "Too little failed"
        diagnostics.mark(
            0,
            Status.no_finite_maximum,
            f"{why} at {levels.named(lacking)}, so this model has no estimate there to compare. "
            "The log-rank test needs none.",
        )

    def _pass_on(self, by_level: Diagnostics, diagnostics: Diagnostics) -> None:
        """Repeat what was noted of the levels that are compared, with their names."""
        for noted, diagnostic in by_level.entries:
            if len(about := np.intersect1d(noted, self._kept)):
                names = "" if len(about) == len(self._kept) else f"At {self.levels.named(about)}: "
                diagnostics.add(0, replace(diagnostic, message=names + diagnostic.message))

    def _contrasts(self, model: LifeModel, by_level: Fit) -> Iterator[Estimate]:
        settings, levels = self.settings, self.levels
        others = self._kept[self._kept != levels.baseline]
        members = np.column_stack([np.full_like(others, levels.baseline), others])
        n_rows = len(levels.lives.sample.time)
        likelihood = JointLikelihood(by_level.likelihood, members, ("baseline", "level"), n_rows)
        pairs = joint_fit(by_level, likelihood, Diagnostics.fresh(len(others)))
        level = simultaneous(settings.level, len(levels.items) - 1)
        quantities = [*(quantile_ratio(model, p) for p in settings.quantiles), outlasts(model)]
        for figure in estimate(pairs, quantities, replace(settings.intervals, level=level)):
            yield from levels.itemised(replace(figure, confidence=settings.confidence), others)

    def _tests(
        self, model: LifeModel, by_level: Fit, diagnostics: Diagnostics
    ) -> Iterator[Estimate]:
        lives = self.levels.lives
        yield from _rows(OVERALL, self._against_one_fit(model, by_level))
        if (lives.failures[self._kept] < FAILURES_FOR_RATIO_TEST).any():
            diagnostics.note(
                0,
                Code.few_failures,
                f"With fewer than {FAILURES_FOR_RATIO_TEST} failures at a level, the likelihood "
                "ratios' p-values are too small. Go by the ratios' bounds.",
            )
        if by_level.n_free[0] > 1:
            test = LevelTests(model, lives, most_levels=len(self.levels.items)).common_shape()
            yield from _rows(COMMON_SHAPE, test)
            if test and test.p_value < BAD_FIT:
                yield from self._crossings(model, by_level)
        p_values = goodness_of_fit(model, lives.levels, by_level)
        if n_tested := np.count_nonzero(~np.isnan(p_values)):
            worst = self.levels.named(by_level.group[[np.nanargmin(p_values)]])
            complaint = f"The lives at {worst} do not follow this distribution"
            by_bonferroni = min(np.nanmin(p_values) * n_tested, 1.0)
            yield goodness(diagnostics, by_bonferroni, complaint, BAD_FIT)

    def _crossings(self, model: LifeModel, by_level: Fit) -> Iterator[Estimate]:
        """Yield the age at which a level's curve clearly crosses the baseline's, on the record."""
        levels = self.levels
        place = int(np.searchsorted(by_level.group, self.levels.baseline or 0))
        ages = model.age_at(SHARES_SEARCHED, *(value[place] for value in by_level.values))
        longest = levels.lives.levels.longest
        for row, level in enumerate(by_level.group.tolist()):
            hazard = model.cumulative_hazard(ages, *(value[row] for value in by_level.values))
            gap = -np.expm1(-hazard) - SHARES_SEARCHED
            gap[ages > min(longest[level], longest[by_level.group[place]])] = np.nan
            if (gap > CLEAR_GAP).any() and (gap < -CLEAR_GAP).any():
                last = np.flatnonzero(gap[:-1] * gap[1:] <= 0)[0]
                age = ages[last] + np.diff(ages)[last] * gap[last] / -np.diff(gap)[last]
                yield single(Name("crossing_age", TIME, item=levels.items[level]), age)

    def _against_one_fit(self, model: LifeModel, by_level: Fit) -> RatioTest | None:
        levels, settings = self.levels.lives.levels, self.settings
        rows = np.isin(levels.group, self._kept)
        as_one = levels.take(rows, np.zeros(np.count_nonzero(rows), np.intp), 1)
        limits = settings.limits(model.parameters)
        common = fit_life(model, as_one, limits, settings.search, screen(as_one))
        n_spare = int(by_level.n_free[1:].sum())
        if not (len(common.group) and n_spare):
            return None
        return ratio_test(by_level.log_likelihood.sum() - common.log_likelihood[0], n_spare)


def _rows(quantities: Sequence[str], test: RatioTest | None) -> list[Estimate]:
    pairs = zip(quantities, test, strict=True) if test else ()
    return [single(Name(quantity), value) for quantity, value in pairs]
