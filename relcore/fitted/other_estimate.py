"""The figures of an estimate that is not the likelihood's maximum, such as a rank regression's."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from relcore.fitted.figures import Draws
from relcore.fitted.likelihood import LikelihoodFigures, SavedFit
from relcore.fitted.rows import ModelRows, Row
from relcore.inference.draws import ParameterDraws
from relcore.inference.quantities import Level
from relcore.models.life.model import LifeModel
from relcore.samples.arrays import Array

MAXIMUM = "maximum"
"""The state of such a model holds the parameters at the likelihood's maximum under this key."""


@dataclass(frozen=True)
class OtherEstimateFigures(LikelihoodFigures):
    """The values are the estimate's own. The bounds and the draws are the likelihood's."""

    estimate: Sequence[Array] = field(default_factory=list)

    @property
    def values(self) -> Sequence[Array]:
        return self.estimate

    def bounds(self, quantity: str, at: Array, age: Array, level: Level) -> tuple[Array, Array]:
        lower, upper = super().bounds(quantity, at, age, level)
        value = self.value(quantity, at, age)
        return np.minimum(lower, value), np.maximum(upper, value)

    def draws(self, seed: int) -> Draws:
        return replace(self.fit.draws(seed), best=ParameterDraws(self.estimate, np.ones(1)))


def life_figures(fit: SavedFit, model: LifeModel) -> LikelihoodFigures:
    """Return the figures of some stored rows, whichever estimator gave them."""
    if MAXIMUM not in fit.rows.state:
        return LikelihoodFigures(fit, model)
    at_maximum = replace(fit, rows=_at_maximum(fit.rows, model))
    return OtherEstimateFigures(at_maximum, model, estimate=fit.values)


def _at_maximum(rows: ModelRows, model: LifeModel) -> ModelRows:
    maximum = dict(zip((p.name for p in model.parameters), rows.state[MAXIMUM], strict=True))
    estimates: list[Row] = [
        {**row, "value": maximum[row["quantity"]]}
        for row in rows.estimates
        if row["quantity"] in maximum
    ]
    return replace(rows, estimates=estimates)
