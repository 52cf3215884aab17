"""Tests of what the estimators assume, where there are failures enough to show it wrong."""

import numpy as np
from scipy.special import chdtrc

from relcore.diagnostics import Code
from relcore.inference.fit import Effort
from relcore.inference.status import Diagnostics
from relcore.methods.output import BAD_FIT
from relcore.models.life.fitting import fit_life, screen
from relcore.models.life.location_scale import WEIBULL
from relcore.samples.groups import Groups
from relcore.samples.lifetimes import Lifetimes
from relcore.samples.records import Records

FEWEST_FAILURES = 5


@np.errstate(all="ignore")
def note_other_shape(sample: Lifetimes, shape: float, diagnostics: Diagnostics) -> None:
    """Test the assumed shape against a Weibull's free one, by their likelihood ratio."""
    tested = np.flatnonzero(diagnostics.usable & (sample.n_failures >= FEWEST_FAILURES))
    if not len(tested):
        return
    log_likelihoods = np.full((2, sample.n_groups), np.nan)
    for log_likelihood, limits in zip(
        log_likelihoods, ({}, {"shape": (shape, shape)}), strict=True
    ):
        fit = fit_life(WEIBULL, sample, limits, Effort(), screen(sample), tested)
        log_likelihood[tested] = fit.likelihood.supremum(tested)
        log_likelihood[fit.group] = fit.log_likelihood
    free, held = log_likelihoods
    assumed = "a constant failure rate" if shape == 1 else f"a Weibull shape of {shape:g}"
    diagnostics.note(
        chdtrc(1, np.maximum(2 * (free - held), 0)) < BAD_FIT,
        Code.bad_fit,
        f"The failures' ages reject {assumed} (p < {BAD_FIT}), so these figures may mislead. "
        "Use life_fit.",
    )


@np.errstate(all="ignore")
def note_unequal_rates(records: Records, groups: Groups, diagnostics: Diagnostics) -> None:
    """Test whether a group's rows of counts share one rate, by Pearson's statistic.

    Its mean and variance are Haldane's (1937), which allow for rows that expect few failures.
    """
    absent = np.full(records.size, np.nan)
    failures, trials, time = (
        records.numbers.get(role, absent)[groups.rows] for role in ("failures", "trials", "time")
    )
    exposure = np.where(np.isnan(trials), time, trials)
    total = groups.total(failures)
    rate = total / groups.total(exposure)
    expected = rate[groups.index] * exposure
    variance = expected * np.where(np.isnan(trials), 1.0, 1 - rate[groups.index])
    is_counted = variance > 0
    statistic = groups.total(np.where(is_counted, (failures - expected) ** 2 / variance, 0.0))
    n_rows = groups.total(is_counted.astype(float))
    small_counts = groups.total(np.where(is_counted, 1 / expected, 0.0))
    excess = small_counts - (n_rows**2 + 2 * n_rows - 2) / total
    spread = 1 + np.maximum(excess, 0) / (2 * (n_rows - 1))
    p_value = chdtrc((n_rows - 1) / spread, statistic / spread)
    diagnostics.note(
        diagnostics.usable & (total >= FEWEST_FAILURES) & (n_rows > 1) & (p_value < BAD_FIT),
        Code.units_differ,
        f"The rows' failure rates differ by more than chance explains (p < {BAD_FIT}). These "
        "figures are their average, and hold for no other mix. Separate them with `group_by`.",
    )
