"""Simulated `degradation` readings."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from relcore.errors import SettingError, quoted
from relcore.inference.formula import parse
from relcore.methods.accelerated_life.simulator import StressedSimulation
from relcore.methods.degradation.settings import TAKEN
from relcore.methods.degradation.trend_settings import TrendName
from relcore.methods.fit_settings import FormulaText, check_models
from relcore.methods.formula_settings import open_ranges
from relcore.methods.simulation import MOST_ROWS
from relcore.models.degradation.own_trend import OwnTrend
from relcore.models.degradation.process import MODELS, Process, Trend
from relcore.samples.arrays import Array
from relcore.settings import Number, Positive, Whole


class DegradationSimulation(StressedSimulation):
    end: Positive
    inspect_every: Positive
    trend: TrendName = "linear"
    formula: FormulaText | None = None
    """A trend of the user's own, in place of `trend`."""
    degree: Annotated[Whole, Field(ge=2, le=5)] = 2
    accelerates: Literal["shape_rate", "scale"] = "shape_rate"
    use: dict[str, Number] = {}

    @classmethod
    def is_meant_by(cls, given: Mapping[str, Any]) -> bool:
        """A gamma process is told from gamma lives by its parameters."""
        is_only_a_process = given["model"] in MODELS and given["model"] != "gamma"
        return is_only_a_process or "shape_rate" in given.get("parameters", ())

    def _trend(self) -> Trend:
        if self.formula is None:
            return Trend(self.trend, self.degree)
        if self.trend != "linear":
            raise SettingError("trend", "the formula is the trend. Remove one of the two.")
        formula = parse(self.formula)
        for name in formula.names:
            if name in TAKEN:
                raise SettingError("formula", f"the name {quoted(name)} is taken. Choose another.")
        return OwnTrend(formula=formula, ranges=open_ranges(formula))

    @np.errstate(all="ignore")
    def draw(self) -> dict[str, Array]:
        check_models([self.model], MODELS)
        n_readings = int(self.end / self.inspect_every + 1e-9)
        if not 1 <= n_readings <= MOST_ROWS / self.size:
            problem = f"this must give each unit a reading, and all under {MOST_ROWS:,}."
            raise SettingError("inspect_every", problem)
        if set(self.use) != set(self.stress):
            problem = "give one value for each stress: the parameters hold at those conditions."
            raise SettingError("use", problem)

        process = Process(self.model, self._trend(), self.accelerates == "scale")
        design, stresses = self.assign(self.use)
        values = [np.array([x]) for x in self.values(process.parameters(design.parameters))]
        log_factor = design.log_factors(values[process.first_coefficient :], design.level)
        law = process.under(values, np.exp(log_factor).T)
        time = np.arange(n_readings + 1, dtype=np.float64) * self.inspect_every
        gain = process.trend.gain(time[:-1], np.diff(time), law.trend)
        if not (np.isfinite(gain) & (gain > 0)).all():
            raise SettingError("parameters", "this trend does not keep rising.")

        rng = np.random.default_rng(self.seed)
        size = (self.size, n_readings)
        rate = law.rate
        dispersion = law.dispersion
        each_unit = (self.size, 1)
        if process.is_gamma:
            if law.spread.any():
                dispersion = dispersion / rng.gamma(1 / law.spread, law.spread, each_unit)
            rise = rng.gamma(rate * gain, dispersion, size)
        else:
            if law.spread.any():
                rate = rng.normal(rate, law.spread, each_unit)
            rise = rng.normal(rate * gain, dispersion * np.sqrt(self.inspect_every), size)
        per_unit = {"unit": np.arange(1, self.size + 1), **stresses}
        columns = {name: np.repeat(column, len(time)) for name, column in per_unit.items()}
        level = np.c_[np.zeros(self.size), rise.cumsum(axis=1) + rng.normal(0, law.noise_sd, size)]
        return columns | {"time": np.tile(time, self.size), "value": level.ravel()}


SIMULATION = DegradationSimulation
