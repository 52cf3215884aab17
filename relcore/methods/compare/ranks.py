"""The model `log_rank` of a comparison, which assumes no distribution."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from relcore.diagnostics import Code
from relcore.inference.intervals import estimate
from relcore.inference.quantities import Estimate, Name, parameter_quantity
from relcore.inference.status import Diagnostics, Status
from relcore.methods.compare.levels import ComparedLevels, simultaneous
from relcore.methods.compare.settings import OVERALL, Compare
from relcore.methods.effects import affordable, ratios
from relcore.methods.output import BAD_FIT, single
from relcore.models.comparison.log_rank import FEW_EXPECTED, holm, log_rank
from relcore.models.regression.baseline import Baseline
from relcore.models.regression.checks import steady_effects
from relcore.models.regression.cox import StratifiedLives, fit_cox, rule_out_intervals
from relcore.models.regression.fitting import as_factor
from relcore.models.regression.risk_sets import risk_sets


def rank_figures(
    levels: ComparedLevels, settings: Compare, diagnostics: Diagnostics
) -> list[Estimate]:
    sample = levels.lives.sample.as_recorded
    every = np.arange(len(levels.items))
    rule_out_intervals(sample, "The log-rank test", diagnostics)
    if not diagnostics.usable[0] or levels.baseline is None:
        return []
    test = log_rank(risk_sets(sample), len(every), levels.baseline)
    if np.isnan(test.overall.p_value):
        problem = "No two levels were under watch together when a unit failed."
        diagnostics.mark(0, Status.not_identifiable, f"{problem} Use a life model.")
        return []
    if (is_few := test.expected < FEW_EXPECTED).any():
        diagnostics.note(
            0,
            Code.few_failures,
            f"Fewer than {FEW_EXPECTED:g} failures were to be expected at {levels.named(is_few)}, "
            "so `p_value` may be too small. Go by each level's `adjusted_p_value`.",
        )
    others = every[every != levels.baseline]
    adjusted = holm(test.p_values)
    absent = "A level has no p-value if it and the baseline were never at risk together."
    by_level = [
        Estimate(Name("level_failures"), every, test.observed),
        Estimate(Name("expected_if_alike"), every, test.expected),
        Estimate(Name("excess_failures"), others, test.excess[others]),
        Estimate(
            Name("adjusted_p_value"),
            others,
            adjusted[others],
            confidence=settings.confidence,
            absent=absent,
        ),
    ]
    return [
        *(single(Name(name), float(x)) for name, x in zip(OVERALL, test.overall, strict=True)),
        *_hazard_ratios(levels, settings, diagnostics),
        *(figure for rows in by_level for figure in levels.itemised(rows, rows.group)),
    ]


def _hazard_ratios(
    levels: ComparedLevels, settings: Compare, diagnostics: Diagnostics
) -> Iterator[Estimate]:
    """Yield Cox's ratios among the levels with failures, and the test that they are steady."""
    has_failures = levels.lives.failures > 0
    if not has_failures.all():
        message = f"Nothing failed at {levels.named(~has_failures)}, which is tested all the same"
        diagnostics.note(0, Code.no_failures, f"{message}, but gives no hazard ratio.")
    others = [level for level in np.flatnonzero(has_failures).tolist() if level != levels.baseline]
    if not (others and has_failures[levels.baseline]):
        return
    factor = as_factor(levels.lives, np.array([levels.baseline, *others]))
    one_stratum = np.zeros(len(factor.sample.time), np.intp)
    lives = StratifiedLives(factor.sample.as_recorded, factor.design, one_stratum)
    fit = fit_cox(lives, {}, Diagnostics.fresh(1))
    if fit is None or not len(fit.group):
        message = "There is no hazard ratio: at some level, the failures overlap no other's lives."
        diagnostics.note(0, Code.no_value, message)
        return
    level = simultaneous(settings.level, len(levels.items) - 1)
    intervals = replace(affordable(settings, factor.design).intervals, level=level)
    coefficients = [parameter_quantity(*pair) for pair in enumerate(factor.design.parameters)]
    for ratio in ratios(estimate(fit, coefficients, intervals), "hazard_ratio"):
        yield replace(ratio, confidence=settings.confidence)

    _, together = steady_effects(Baseline(fit, lives).sums, fit.likelihood.box.free[0])
    if together.p_value < BAD_FIT:
        diagnostics.note(
            0,
            Code.not_proportional,
            f"The levels' hazards are not in proportion (p < {BAD_FIT}): which is better may "
            "depend on the age, and the log-rank test can miss that. Go by a life model's B-lives.",
        )
    if not np.isnan(together.p_value):
        yield single(Name("proportional_hazards_p_value"), float(together.p_value))
