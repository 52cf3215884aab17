"""The figures of a Cox fit, whose baseline hazard comes from the records."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from relcore.fitted.figures import Draws
from relcore.fitted.likelihood import SavedFit
from relcore.fitted.nonparametric import CurveFigures
from relcore.inference.quantities import Estimate, Level
from relcore.models.life.model import LifeModel
from relcore.models.regression.baseline import Baseline
from relcore.models.regression.covariates import Terms
from relcore.models.regression.cox import StratifiedLives
from relcore.models.regression.smoothing import SmoothBaseline


@dataclass(frozen=True)
class SavedCox(SavedFit):
    lives: Callable[[], StratifiedLives]

    @cached_property
    def baseline(self) -> Baseline:
        return Baseline(self.whole, self.lives())

    @cached_property
    def smooth(self) -> SmoothBaseline:
        return SmoothBaseline(self.baseline)

    def draws(self, seed: int) -> Draws:
        """Return the coefficients, followed by the parameters of the smoothed baseline."""
        of_coefficients = super().draws(seed)
        plausible = self.smooth.draws(of_coefficients.plausible, seed)
        return Draws(self.smooth.estimate(), plausible, of_coefficients.effective_size)


class CoxFigures(CurveFigures):
    """A unit's figures are those of its curve with steps. Decisions take the smoothed one."""

    def __init__(self, fit: SavedCox, terms: Terms, stratum: Callable[[], int]) -> None:
        def read_off(times: Sequence[float], shares: Sequence[float], at: Level) -> list[Estimate]:
            return fit.baseline.figures(terms[0], stratum(), times, shares, at)

        super().__init__(read_off)
        self._fit, self._terms, self._stratum = fit, terms, stratum

    def draws(self, seed: int) -> Draws:
        return self._fit.draws(seed)

    @cached_property
    def distribution(self) -> LifeModel:  # type: ignore[override]
        return self._fit.smooth.life(self._stratum(), self._terms)
