"""`method: compare`"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from relcore.diagnostics import Code
from relcore.errors import InputError, SettingError, nearest, quoted
from relcore.fitted.figures import Figures
from relcore.fitted.levels import SavedLevel
from relcore.fitted.likelihood import LikelihoodFigures, SavedFit
from relcore.fitted.model import Restored
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.inference.likelihood import Likelihood
from relcore.inference.status import Diagnostics, Status
from relcore.methods.analysis import Analysis
from relcore.methods.compare.levels import ComparedLevels
from relcore.methods.compare.lives import LevelFits
from relcore.methods.compare.ranks import rank_figures
from relcore.methods.compare.settings import LOG_RANK, MODELS, TESTS, Compare
from relcore.methods.output import ModelOutput, Output
from relcore.models.life.fitting import life_likelihood
from relcore.models.regression.columns import design, filled_labels
from relcore.models.regression.covariates import Conditions, as_label
from relcore.models.regression.stressed_lives import StressedLives, counted
from relcore.models.regression.stresses import Stress
from relcore.samples.groups import Groups
from relcore.samples.lifetimes import Lifetimes
from relcore.samples.selection import all_lifetimes, selected

MOST_COMPARED = 200


class CompareAnalysis(Analysis[Compare]):
    ABOUT = (
        "Whether the units of some levels last longer than those of a baseline, by the log-rank "
        "test and by a life model fitted to each level."
    )
    REFERENCE = "Mantel (1966), Evaluation of survival data; docs/methods/compare.md"
    SETTINGS = Compare
    STATISTICS = TESTS

    @cached_property
    def _lives(self) -> Lifetimes:
        return all_lifetimes(self.records)

    def check(self) -> None:
        column, baseline = self.settings.by, self.settings.baseline
        rows = counted(self._lives, self.groups.as_one()).row_numbers
        names = filled_labels(self.records, column, rows).names
        if len(names) == 1:
            problem = f"{quoted(column)} has the single level {quoted(names[0])} in these rows."
            raise SettingError("by", f"{problem} A comparison needs two.")
        if len(names) > MOST_COMPARED:
            problem = (
                f"{quoted(column)} has {len(names):,} levels, and the limit is {MOST_COMPARED}."
            )
            raise SettingError("by", f"{problem} Use regression for a number, or pooled_life.")
        if baseline is not None and (wanted := as_label(baseline)) not in names:
            raise SettingError("baseline", f"no row has {quoted(wanted)}. {nearest(wanted, names)}")

    def levels(self, group: Groups) -> ComparedLevels:
        settings = self.settings
        group = counted(self._lives, group)
        column = Stress(settings.by, "log_linear", categorical=True, setting="by")
        levels = design([column], {}, self.records, group.row_numbers)
        names = list(levels.covariates.categories[settings.by])
        wanted = names[0] if settings.baseline is None else as_label(settings.baseline)
        lives = StressedLives(selected(self._lives, group, levels.level), levels)
        return ComparedLevels(lives, names.index(wanted) if wanted in names else None)

    def run(self, groups: Groups) -> Output:
        levels = self.levels(groups)
        models = []
        fits = LevelFits(levels, self.settings)
        sample = levels.lives.sample
        for name in self.settings.models:
            diagnostics = self._screened(levels)
            if name == LOG_RANK:
                figures = rank_figures(levels, self.settings, diagnostics)
                models.append(ModelOutput(name, figures, diagnostics))
            else:
                models.append(fits.output(name, diagnostics))
            if len(levels.items) > 2 and diagnostics.usable[0]:
                message = "The ratios' bounds are widened, to hold for all levels at once."
                diagnostics.note(0, Code.other_interval, message)
        return Output(models, sample.n_units, sample.n_failures)

    def _screened(self, levels: ComparedLevels) -> Diagnostics:
        diagnostics = Diagnostics.fresh(1)
        column = quoted(self.settings.by)
        if not levels.lives.failures.any():
            diagnostics.mark(
                0, Status.no_failures, "Nothing failed, so there is nothing to compare."
            )
        if len(levels.items) == 1:
            diagnostics.mark(0, Status.not_identifiable, f"{column} has a single level here.")
        if levels.baseline is None:
            diagnostics.mark(
                0, Status.not_identifiable, f"No unit here has the baseline of {column}."
            )
        for warning in levels.design.warnings:
            diagnostics.add(0, warning)
        return diagnostics

    def restore(self, group: GroupRows, rows: ModelRows) -> Restored:
        """Return a model of the baseline's life. Its `at` gives that of another level."""
        if rows.name == LOG_RANK:
            return Restored([], "The log-rank test is no model. Its figures are in `estimates`.")
        settings = self.settings
        model = MODELS[rows.name]
        items = [row["item"] for row in rows.rows_of("mean_life")]
        parameters = [replace(p, item=item) for item in items for p in model.parameters]

        def likelihood() -> Likelihood:
            levels = self.levels(self.records_of(group))
            limits = settings.limits(model.parameters)
            by_level = life_likelihood(model, levels.lives.levels, limits, settings.search)
            kept = np.flatnonzero(np.isin(levels.items, items))
            return LevelFits(levels, settings).joined(by_level, kept)

        fit = SavedFit(parameters, rows, likelihood, settings.intervals)

        def of_level(item: str) -> Figures:
            if item not in items:
                raise InputError(
                    f"{rows.name} has no fit of {quoted(item)}. {nearest(item, items)}"
                )
            own = [parameter for parameter in parameters if parameter.item == item]
            level = SavedLevel(own, rows, likelihood, settings.intervals, fit, items.index(item))
            return LikelihoodFigures(level, model)

        def at(conditions: Conditions) -> Figures:
            if list(conditions) != [settings.by]:
                raise InputError(f"Give a level of {quoted(settings.by)}, and nothing else.")
            return of_level(f"{settings.by}={as_label(conditions[settings.by])}")

        return Restored([p.key for p in parameters], of_level(rows.state["baseline"]), fit, at=at)


METHOD = CompareAnalysis
