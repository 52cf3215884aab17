"""Simulated `lifetimes` under stress."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from relcore.methods.accelerated_life.settings import MODELS
from relcore.methods.fit_settings import check_models
from relcore.methods.life_fit.simulator import WatchedSimulation
from relcore.methods.simulation import Simulation
from relcore.methods.stress_settings import LawName
from relcore.models.life.simulate import simulate
from relcore.models.regression.accelerated_time import AcceleratedTime
from relcore.models.regression.columns import design
from relcore.models.regression.covariates import Conditions, Design
from relcore.models.regression.stresses import Stress
from relcore.samples.arrays import Array
from relcore.samples.records import Labels, Records
from relcore.settings import Number, Settings


class Levels(Settings):
    law: LawName
    values: Annotated[list[Number], Field(min_length=1, max_length=100)]


class StressedSimulation(Simulation):
    """Units that are tested under stress."""

    stress: dict[str, Levels] = {}

    def assign(self, use: Conditions) -> tuple[Design, dict[str, Array]]:
        """Deal the units out in turn over every combination of the levels."""
        labels, columns, unit = {}, {}, np.arange(self.size)
        for column, levels in self.stress.items():
            unit, codes = np.divmod(unit, len(levels.values))
            labels[column] = Labels(codes, [repr(value) for value in levels.values])
            columns[column] = np.array(levels.values)[codes]
        records = Records("", self.size, {}, labels, lambda _: "--stress")
        stresses = [Stress(column, levels.law, "C") for column, levels in self.stress.items()]
        return design(stresses, use, records, np.arange(self.size)), columns


class AcceleratedSimulation(StressedSimulation, WatchedSimulation):
    @classmethod
    def is_meant_by(cls, given: Mapping[str, Any]) -> bool:
        return "stress" in given

    @np.errstate(all="ignore")
    def draw(self) -> dict[str, Array]:
        check_models([self.model], MODELS)
        design, stresses = self.assign({})
        accelerated = AcceleratedTime(MODELS[self.model], design.parameters)
        values = [np.array(value) for value in self.values(accelerated.parameters)]
        x, offset = design.x[design.level], design.offset[design.level]
        by_unit = accelerated.plain_values(values, x, offset)
        return simulate(accelerated.model, by_unit, self.size, self.watch, self.seed) | stresses


SIMULATION = AcceleratedSimulation
