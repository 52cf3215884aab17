"""The charts of failure modes over age."""

from collections.abc import Iterator

import numpy as np

from relcore.charts.chart import Axis, Chart, Series
from relcore.charts.lives import MOST_LEVELS, shown_steps
from relcore.fitted.likelihood import LikelihoodFigures
from relcore.inference.parameters import TIME
from relcore.methods.life_fit.modes import MOST_MODES_LISTED
from relcore.models.life.incidence import aalen_johansen
from relcore.models.life.modes import log_incidence
from relcore.models.life.turnbull import SurvivalCurve
from relcore.samples.arrays import Array
from relcore.samples.lifetimes import Lifetimes


def mode_charts(
    sample: Lifetimes, curve: SurvivalCurve, fitted: LikelihoodFigures | None, ages: Array
) -> Iterator[Chart]:
    """Yield the incidence of the commonest modes, and each one's share of the failures so far."""
    assert sample.mode is not None
    has_few = len(np.unique(sample.mode)) <= MOST_MODES_LISTED
    incidences = (aalen_johansen(sample.as_recorded, curve) if has_few else None) or {}
    shown = shown_steps(curve)
    at_steps = np.r_[curve.right[shown], ages[-1]]
    observed = {
        mode: estimate.value[np.r_[shown, shown[-1]]] for mode, estimate in incidences.items()
    }
    modelled = {}
    if fitted:
        for cause, shape in enumerate(fitted.distribution.parameters[::2]):
            log_chance = log_incidence(cause, np.array(0.0), ages[1:], *fitted.fit.values)
            modelled[shape.item] = np.exp(log_chance)
    sizes = {mode: chances[-1] for mode, chances in (modelled | observed).items()}
    commonest = sorted(sorted(sizes, key=lambda mode: -sizes[mode])[:MOST_LEVELS])

    incidence, shares = [], []
    for colour, mode in enumerate(commonest):
        if mode in observed:
            label = "" if mode in modelled else mode
            from_zero = np.r_[0.0, at_steps], np.r_[0.0, observed[mode]]
            incidence.append(Series("step", label, *from_zero, colour=colour))
            share = observed[mode] / sum(observed.values())
            shares.append(Series("step", label, at_steps, share, colour=colour))
        if mode in modelled:
            share = modelled[mode] / sum(modelled.values())
            incidence.append(Series("line", mode, ages[1:], modelled[mode], colour=colour))
            shares.append(Series("line", mode, ages[1:], share, colour=colour))
    if commonest:
        age = Axis("age", TIME, zero=True)
        yield Chart(
            "incidence", "Failed by each mode", age, Axis("share of units", zero=True), incidence
        )
        share_axis = Axis("share of failures so far", zero=True, top=1.0)
        yield Chart("mode_shares", "The modes' shares over age", age, share_axis, shares)
