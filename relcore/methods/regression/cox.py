"""The model `cox` of a regression: its figures, and the way back from its stored rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import compress

import numpy as np

from relcore.diagnostics import Code
from relcore.errors import InputError, SettingError, nearest, quoted
from relcore.fitted.covariate_units import cohorts_by_risk
from relcore.fitted.cox import CoxFigures, SavedCox
from relcore.fitted.figures import Figures
from relcore.fitted.model import Restored
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.fitted.units import UnitsInService
from relcore.inference.fit import Fit
from relcore.inference.parameters import fixed_values
from relcore.inference.quantities import Estimate, Name
from relcore.inference.status import Diagnostics, Status
from relcore.methods.accelerated_models import NO_USE, AcceleratedModels
from relcore.methods.analysis import Analysis
from relcore.methods.effects import affordable, effect_figures, note_curved_effects, rejected
from relcore.methods.estimating import estimates_of
from relcore.methods.output import BAD_FIT, ModelOutput, single
from relcore.methods.regression.settings import COX, PROPORTIONAL, Regression
from relcore.methods.stress_settings import saved_categories
from relcore.models.regression.baseline import Baseline
from relcore.models.regression.checks import linear_effects, steady_effects
from relcore.models.regression.columns import combinations, filled_labels
from relcore.models.regression.covariates import Conditions, as_label
from relcore.models.regression.cox import StratifiedLives, fit_cox
from relcore.models.regression.partial_likelihood import PartialLikelihood
from relcore.models.regression.smoothing import FEWEST_FOR_A_TREND, SmoothBaseline
from relcore.models.regression.stressed_lives import StressedLives, counted
from relcore.samples.arrays import Ints
from relcore.samples.groups import Groups
from relcore.samples.selection import selected


@dataclass(frozen=True)
class CoxModels:
    analysis: Analysis[Regression]
    accelerated: AcceleratedModels
    """Cox's model takes its rows and its design from these."""

    def check_strata(self) -> None:
        """Refuse an empty cell, and a level under `use` that no row has."""
        analysis, use = self.analysis, self.analysis.settings.use
        for column in analysis.settings.strata:
            rows = counted(self.accelerated.all_lives, analysis.groups.as_one()).row_numbers
            names = filled_labels(analysis.records, column, rows).names
            if use and (wanted := as_label(use[column])) not in names:
                problem = f"no row has {quoted(wanted)}. {nearest(wanted, names)}"
                raise SettingError(f"use.{column}", problem)

    def _stratified(self, group: Groups, lives: StressedLives) -> StratifiedLives:
        group = counted(self.accelerated.all_lives, group)
        design = lives.design
        stratum, names = self._strata(group.row_numbers)
        if lives.history is None and len(names) == 1:
            sample = lives.sample
            stratum = np.zeros(len(lives.sample.time), np.intp)
        else:
            # Episodes are joined only where the stratum too stays the same.
            both = design.level * len(names) + stratum
            sample = selected(self.accelerated.all_lives, group, both, traced=True)
            assert sample.level is not None
            level, stratum = np.divmod(sample.level, len(names))
            sample = replace(sample, level=level)
        return StratifiedLives(sample.as_recorded, design, stratum, names)

    def _strata(self, rows: Ints) -> tuple[Ints, list[tuple[str, ...]]]:
        """Return each row's stratum, and each stratum's labels."""
        records = self.analysis.records
        columns = [filled_labels(records, column, rows) for column in self.analysis.settings.strata]
        stratum, count = combinations([column.codes for column in columns], len(rows))
        example = np.empty(count, np.intp)
        example[stratum] = np.arange(len(rows))
        return stratum, [tuple(c.names[c.codes[row]] for c in columns) for row in example]

    def estimated(self, group: Groups, stressed: StressedLives) -> ModelOutput:
        lives = self._stratified(group, stressed)
        diagnostics = Diagnostics.fresh(1)
        design = lives.design
        settings = affordable(self.analysis.settings, lives.design)
        if not lives.sample.failed.any():
            diagnostics.mark(
                0, Status.no_failures, "Nothing failed, so this model has no estimate."
            )
        for warning in design.warnings:
            diagnostics.add(0, warning)
        fit = fit_cox(lives, fixed_values(settings.limits(design.parameters)), diagnostics)
        if fit is None or not diagnostics.usable[0]:
            return ModelOutput(COX, [], diagnostics, [fit] if fit else [])

        estimates = estimates_of(fit, settings, [])
        estimates += effect_figures(fit, estimates, "hazard_ratio", design, stressed.failures)
        baseline = Baseline(fit, lives)
        estimates += self._at_use(baseline, diagnostics)
        estimates += _proportional_hazards(fit, baseline)
        _note_assumed_hazards(baseline, diagnostics)
        sums = baseline.sums
        note_curved_effects(linear_effects(design, sums.observed(), sums.expected()), diagnostics)
        return ModelOutput(COX, estimates, diagnostics, [fit], {0: saved_categories(design)})

    def _at_use(self, baseline: Baseline, diagnostics: Diagnostics) -> list[Estimate]:
        settings, lives = self.analysis.settings, baseline.lives
        if lives.design.use is None:
            return []
        labels = tuple(as_label(settings.use[column]) for column in settings.strata)
        if labels not in lives.stratum_names:
            diagnostics.note(0, Code.no_value, "No unit here is in the stratum under `use`.")
            return []
        stratum = lives.stratum_names.index(labels)
        if earliest := baseline.earliest(stratum):
            diagnostics.note(
                0,
                Code.unwatched_ages,
                f"No unit was under watch before age {earliest:g}. Cox's curve assumes no failure "
                "until then; a life model does not.",
            )
        times, shares = self.accelerated.times, settings.quantiles
        figures = baseline.figures(lives.design.use[0], stratum, times, shares, settings.level)
        # Cox's curve never falls to 0, so it has no mean.
        return [figure for figure in figures if figure.name.quantity != "mean_life"]

    def restore(self, group: GroupRows, rows: ModelRows) -> Restored:
        settings = self.analysis.settings

        @cache
        def lives() -> StratifiedLives:
            records = self.analysis.records_of(group)
            return self._stratified(records, self.accelerated.lives(records))

        covariates = settings.stored_covariates(rows, lambda: lives().design)

        def likelihood() -> PartialLikelihood:
            fixed = fixed_values(settings.limits(covariates.parameters))
            return PartialLikelihood(lives().sets, lives().design, fixed)

        fit = SavedCox(covariates.parameters, rows, likelihood, settings.intervals, lives)

        def at(conditions: Conditions) -> Figures:
            terms = settings.terms_at(covariates, conditions)
            return CoxFigures(fit, terms, partial(self._stratum_at, lives, conditions))

        has_use = any(row["quantity"] in ("quantile", "reliability") for row in rows.estimates)
        return Restored(
            parameters=[parameter.key for parameter in covariates.parameters],
            figures=at({}) if has_use else NO_USE,
            fit=fit,
            in_service=lambda: self._in_service(fit.smooth),
            at=at,
        )

    def _stratum_at(self, lives: Callable[[], StratifiedLives], conditions: Conditions) -> int:
        settings = self.analysis.settings
        names = lives().stratum_names
        given = settings.with_use(conditions)
        for column in settings.strata:
            if column not in given:
                raise InputError(f"`{column}`: give the unit's stratum too.")
        labels = tuple(as_label(given[column]) for column in settings.strata)
        if labels not in names:
            choices = nearest(", ".join(labels), map(", ".join, names))
            raise InputError(f"No unit is in the stratum {quoted(', '.join(labels))}. {choices}")
        return names.index(labels)

    def _in_service(self, smooth: SmoothBaseline) -> UnitsInService:
        """Return the units that still work. Each goes on with its latest covariates."""
        baseline = smooth.baseline
        sample = baseline.lives.sample
        design = baseline.lives.design
        cohorts = []
        risk = design.x @ np.concatenate(baseline.fit.values)
        for stratum, rows in enumerate(baseline.rows_by_stratum):
            in_stratum = sample.take(rows, np.zeros(len(rows), np.intp), 1)
            life_under = partial(smooth.life, stratum)
            cohorts += cohorts_by_risk(life_under, in_stratum, design, risk, self.analysis.records)
        survivors = float(sample.n_units[0] - sample.n_failures[0])
        return UnitsInService(cohorts, survivors, float(sample.longest[0]))


def _note_assumed_hazards(baseline: Baseline, diagnostics: Diagnostics) -> None:
    """Say where a decision cannot follow the curve."""
    sets = baseline.sums.sets
    n_strata = len(baseline.lives.stratum_names)
    failures = np.bincount(sets.stratum_of_age, sets.n_failing, n_strata)
    places = []
    if n_sparse := np.count_nonzero(failures < FEWEST_FOR_A_TREND):
        where = f"in {n_sparse:,} of the {n_strata:,} strata, which have" if n_strata > 1 else "on"
        places.append(f"{where} fewer than {FEWEST_FOR_A_TREND} failures")
    if earliest := max(map(baseline.earliest, range(n_strata))):
        places.append(f"at the ages, up to {earliest:g}, at which no unit was yet under watch")
    if places:
        message = f"A decision assumes a Weibull hazard {', and '.join(places)}."
        diagnostics.note(0, Code.assumed_hazard, message)


def _proportional_hazards(fit: Fit, baseline: Baseline) -> Iterator[Estimate]:
    """Yield the test of each coefficient that was estimated, and of all together."""
    free = fit.likelihood.box.free[0]
    if not free.any():
        return
    each, together = steady_effects(baseline.sums, free)
    items = [parameter.item for parameter in compress(fit.likelihood.parameters, free)]
    if named := rejected(dict(zip(items, each.p_value.tolist(), strict=True))):
        fit.diagnostics.note(
            0,
            Code.not_proportional,
            f"The hazard ratio of {named} changes with age (p < {BAD_FIT}), so it is only an "
            "average over the ages on record. Put its column under `strata`, or use compare.",
        )
    absent = "Proportional hazards cannot be tested on so few ages at failure."
    for quantity, of_each, of_all in zip(PROPORTIONAL, each, together, strict=True):
        for item, value in zip([*items, ""], np.r_[of_each, of_all], strict=True):
            yield single(Name(quantity, item=item), value, absent)
