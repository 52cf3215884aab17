"""Simulated tests under stress: accelerated `lifetimes`, and `degradation` readings."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from relcore.errors import SettingError
from relcore.methods.fit_settings import check_models
from relcore.methods.life_fit.simulator import WatchedSimulation
from relcore.methods.simulation import MOST_ROWS, Simulation
from relcore.methods.stress_settings import LawName
from relcore.models.degradation import process
from relcore.models.life.simulate import simulate
from relcore.models.regression.accelerated import MODELS, own_values, parameters_of
from relcore.models.regression.covariates import Design, Stress, design
from relcore.samples.arrays import Array
from relcore.samples.records import Labels, Records
from relcore.settings import Number, Positive, Settings, Whole


class Levels(Settings):
    law: LawName
    values: Annotated[list[Number], Field(min_length=1, max_length=100)]


class _Stressed(Simulation):
    stress: dict[str, Levels] = {}

    def assign(self, use: dict[str, float]) -> tuple[Design, dict[str, Array]]:
        """Deals the units out in turn over every combination of the levels."""
        labels, columns, unit = {}, {}, np.arange(self.size)
        for column, levels in self.stress.items():
            unit, codes = np.divmod(unit, len(levels.values))
            labels[column] = Labels(codes, [repr(value) for value in levels.values])
            columns[column] = np.array(levels.values)[codes]
        records = Records("", self.size, {}, labels, lambda _: "--stress")
        stresses = [Stress(column, levels.law, "C") for column, levels in self.stress.items()]
        return design(stresses, use, records, np.arange(self.size)), columns


class AcceleratedSimulation(_Stressed, WatchedSimulation):
    def draw(self) -> dict[str, Array]:
        check_models([self.model], MODELS)
        model, (levels, stresses) = MODELS[self.model], self.assign({})
        values = [np.array(value) for value in self.values(parameters_of(model, levels.parameters))]
        with np.errstate(all="ignore"):
            own = own_values(model, values, levels.x[levels.level], levels.offset[levels.level])
        return simulate(model, own, self.size, self.watch, self.seed) | stresses


class DegradationSimulation(_Stressed):
    end: Positive
    inspect_every: Positive
    trend: Literal["linear", "power", "polynomial"] = "linear"
    degree: Annotated[Whole, Field(ge=2, le=5)] = 2
    accelerates: Literal["shape_rate", "scale"] = "shape_rate"
    use: dict[str, Number] = {}

    @np.errstate(all="ignore")
    def draw(self) -> dict[str, Array]:
        check_models([self.model], process.MODELS)
        readings = int(self.end / self.inspect_every + 1e-9)
        if not 1 <= readings <= MOST_ROWS / self.size:
            raise SettingError(
                "inspect_every", f"this must give each unit a reading, and all under {MOST_ROWS:,}."
            )
        if set(self.use) != set(self.stress):
            raise SettingError(
                "use", "give one value for each stress: the parameters hold at those conditions."
            )
        kind = process.Process(
            self.model, process.Trend(self.trend, self.degree), self.accelerates == "scale"
        )
        levels, stresses = self.assign(self.use)
        values = [np.array([value]) for value in self.values(kind.parameters(levels.parameters))]
        factor = np.exp(levels.log_factors(values[kind.first_coefficient :], levels.level)).T
        pace, spread, *trend = kind.under(values, factor)
        time, rng = (
            np.arange(readings + 1, dtype=np.float64) * self.inspect_every,
            np.random.default_rng(self.seed),
        )
        gain = kind.trend.gain(time[:-1], np.diff(time), trend)
        if not (gain > 0).all():
            raise SettingError("parameters", "this trend does not keep rising.")
        size = (self.size, readings)
        if self.model == "gamma":
            rise = rng.gamma(pace * gain, spread, size)
        else:
            rise = rng.normal(pace * gain, spread * np.sqrt(self.inspect_every), size)
        per_unit = {"unit": np.arange(1, self.size + 1), **stresses}
        columns = {name: np.repeat(column, readings + 1) for name, column in per_unit.items()}
        return columns | {
            "time": np.tile(time, self.size),
            "value": np.c_[np.zeros(self.size), rise.cumsum(1)].ravel(),
        }
