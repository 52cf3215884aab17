"""Simulated `lifetimes` under stress."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from relcore.errors import SettingError
from relcore.methods.fit_settings import check_models
from relcore.methods.life_fit.simulator import WatchedSimulation
from relcore.methods.life_stress_settings import MODELS
from relcore.methods.simulation import MOST_ROWS, Simulation
from relcore.methods.stress_settings import StressLaw
from relcore.models.life.simulate import draw_lives, simulate
from relcore.models.regression.accelerated_time import AcceleratedTime
from relcore.models.regression.columns import design
from relcore.models.regression.covariates import Conditions, Design
from relcore.samples.arrays import Array
from relcore.samples.records import Labels, Records
from relcore.settings import Number, Positive


class Levels(StressLaw):
    values: Annotated[list[Number], Field(min_length=1, max_length=100)]


class StressedSimulation(Simulation):
    """Units that are tested under stress."""

    stress: dict[str, Levels] = {}

    def assign(self, use: Conditions) -> tuple[Design, dict[str, Array]]:
        """Deal the units out in turn over every combination of the levels."""
        labels = {}
        columns = {}
        unit = np.arange(self.size)
        for column, levels in self.stress.items():
            levels.check_variable(column, "stress")
            unit, codes = np.divmod(unit, len(levels.values))
            labels[column] = Labels(codes, [repr(value) for value in levels.values])
            columns[column] = np.array(levels.values)[codes]
        records = Records("", self.size, {}, labels, lambda _: "--stress")
        stresses = [replace(levels.of(column), unit="C") for column, levels in self.stress.items()]
        return design(stresses, use, records, np.arange(self.size)), columns


class AcceleratedSimulation(StressedSimulation, WatchedSimulation):
    step_every: Positive | None = None
    """With this, every unit goes through the levels in turn, and stays so long at each."""

    @classmethod
    def is_meant_by(cls, given: Mapping[str, Any]) -> bool:
        return "stress" in given

    @np.errstate(all="ignore")
    def draw(self) -> dict[str, Array]:
        check_models([self.model], MODELS)
        if self.step_every:
            return self._in_steps(self.step_every)
        design, stresses = self.assign({})
        accelerated = AcceleratedTime(MODELS[self.model], design.parameters)
        values = [np.array(value) for value in self.values(accelerated.parameters)]
        x, offset = design.x[design.level], design.offset[design.level]
        by_unit = accelerated.plain_values(values, x, offset)
        return simulate(accelerated.model, by_unit, self.size, self.watch, self.seed) | stresses

    def _in_steps(self, length: float) -> dict[str, Array]:
        """Return an episode for each step that a unit reached. The last step has no end."""
        self.refuse_watching("a test with steps")
        n_steps = math.prod(len(levels.values) for levels in self.stress.values())
        if n_steps * self.size > MOST_ROWS:
            raise SettingError("size", f"this may give over {MOST_ROWS:,} episodes.")
        design, stresses = self.model_copy(update={"size": n_steps}).assign({})
        accelerated = AcceleratedTime(MODELS[self.model], design.parameters)
        values = [np.array(value) for value in self.values(accelerated.parameters)]
        log_life = accelerated.log_scale(values, design.x, design.offset)[design.level]
        pace = np.exp(log_life[0] - log_life)
        starts = length * np.arange(n_steps)

        at_first = accelerated.plain_values(values, *design.terms(design.level[0]))
        rng = np.random.default_rng(self.seed)
        lives = draw_lives(accelerated.model, at_first, np.zeros(self.size), rng).clip(0)
        used_up = length * (np.cumsum(pace) - pace)
        last = np.searchsorted(used_up, lives, "right") - 1
        lives = starts[last] + (lives - used_up[last]) / pace[last]
        ends = np.minimum(lives, self.end or np.inf)
        if np.isinf(ends).any():
            raise SettingError(
                "end", "some units never fail. Give the age at which the test stops."
            )
        unit, step = np.nonzero((starts < ends[:, None]) | (starts == 0))
        time = np.minimum(np.r_[starts[1:], np.inf][step], ends[unit])
        episodes = {"unit": unit + 1, "entry": starts[step], "time": time}
        episodes["status"] = (time == lives[unit]).astype(int)
        return episodes | {column: cells[step] for column, cells in stresses.items()}


SIMULATION = AcceleratedSimulation
