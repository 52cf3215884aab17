"""Simulated `degradation` readings."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from relcore.errors import SettingError
from relcore.methods.accelerated_life.simulator import StressedSimulation
from relcore.methods.fit_settings import check_models
from relcore.methods.simulation import MOST_ROWS
from relcore.models.degradation.process import MODELS, Process, Trend
from relcore.samples.arrays import Array
from relcore.settings import Number, Positive, Whole


class DegradationSimulation(StressedSimulation):
    end: Positive
    inspect_every: Positive
    trend: Literal["linear", "power", "exponential", "polynomial"] = "linear"
    degree: Annotated[Whole, Field(ge=2, le=5)] = 2
    accelerates: Literal["shape_rate", "scale"] = "shape_rate"
    use: dict[str, Number] = {}

    @classmethod
    def is_meant_by(cls, given: Mapping[str, Any]) -> bool:
        """A gamma process is told from gamma lives by its parameters."""
        return (
            given["model"] in MODELS and given["model"] != "gamma"
        ) or "shape_rate" in given.get("parameters", ())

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

        process = Process(self.model, Trend(self.trend, self.degree), self.accelerates == "scale")
        design, stresses = self.assign(self.use)
        values = [np.array([x]) for x in self.values(process.parameters(design.parameters))]
        log_factor = design.log_factors(values[process.first_coefficient :], design.level)
        law = process.under(values, np.exp(log_factor).T)
        time = np.arange(n_readings + 1, dtype=np.float64) * self.inspect_every
        gain = process.trend.gain(time[:-1], np.diff(time), law.trend)
        if not (gain > 0).all():
            raise SettingError("parameters", "this trend does not keep rising.")

        rng, size = np.random.default_rng(self.seed), (self.size, n_readings)
        rate, dispersion, each_unit = law.rate, law.dispersion, (self.size, 1)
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
