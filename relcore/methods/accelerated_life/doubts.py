"""Signs that a test was not run as the settings say."""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln

from relcore.diagnostics import Code
from relcore.errors import listed, quoted
from relcore.inference.quantities import Estimate
from relcore.inference.status import Diagnostics
from relcore.models.regression.covariates import Design
from relcore.models.regression.stressed_lives import StressedLives
from relcore.models.regression.stresses import LINEAR, OWN

# Ages that are in order count as a sign if chance would put them so less often than this.
BY_CHANCE = 0.02
_CLEARLY_NEGATIVE = -2.0
"""This is in standard errors."""


def note_suspect_steps(lives: StressedLives, diagnostics: Diagnostics) -> None:
    """Warn where each level's ages begin as the last one's end, and the stress rises with them.

    So it is in a test with steps, if each unit is listed under the stress at which it ended.
    """
    sample, design = lives.sample, lives.design
    if lives.history or design.n_levels < 2 or not lives.failures.any():
        return
    assert sample.level is not None
    first, last = np.full(design.n_levels, np.inf), np.zeros(design.n_levels)
    np.minimum.at(first, sample.level, sample.time)
    np.maximum.at(last, sample.level, sample.time)
    order = np.lexsort((last, first))
    if (last[order][:-1] > first[order][1:]).any() or not np.diff((first + last)[order]).all():
        return
    sizes = np.bincount(sample.level, sample.counts, design.n_levels)
    if gammaln(sizes + 1).sum() - gammaln(sizes.sum() + 1) > np.log(BY_CHANCE):
        return
    changes = {column: np.diff(values[order]) for column, values in design.stresses.items()}
    rising = [quoted(column) for column, change in changes.items() if change.any()]
    if rising and all((change >= 0).all() for change in changes.values()):
        diagnostics.note(
            0,
            Code.suspect_steps,
            f"The ages at each level of {listed(rising)} follow those at the one below, as in a "
            "test with steps. If the units went through the levels in turn, these figures are "
            "wrong: give the schedule as `steps`, or each unit's as episodes.",
        )


def note_reversed_laws(
    design: Design, estimates: Sequence[Estimate], diagnostics: Diagnostics
) -> None:
    """Warn where life clearly rises with a stress whose law says that it falls."""
    coefficients = [figure for figure in estimates if figure.name.quantity == "coefficient"]
    for stress, figure in zip(design.covariates.owners, coefficients, strict=True):
        if stress.law in (*LINEAR, OWN) or figure.std_error is None:
            continue
        if figure.value[0] < _CLEARLY_NEGATIVE * figure.std_error[0]:
            diagnostics.note(
                0,
                Code.wrong_direction,
                f"Life rises with {quoted(stress.column)}, which is not what a stress does. Check "
                "the column, and whether the stress was raised during the test.",
            )
