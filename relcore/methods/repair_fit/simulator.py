"""Simulated `events`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from relcore.errors import SettingError
from relcore.methods.fit_settings import check_models
from relcore.methods.simulation import MOST_ROWS, Simulation
from relcore.models.repair.figures import named
from relcore.models.repair.models import MODELS
from relcore.models.repair.simulation import age_at_next_failure
from relcore.samples.arrays import Array
from relcore.samples.events import CORRECTIVE, END, EVENT_NAMES, PREVENTIVE
from relcore.settings import Positive

MOST_EVENTS_EACH = 200_000


class RepairSimulation(Simulation):
    end: Positive
    preventive_every: Positive | None = None

    @classmethod
    def is_meant_by(cls, given: Mapping[str, Any]) -> bool:
        return given["model"] in MODELS

    def draw(self) -> dict[str, Array]:
        return self.with_sizes(np.ones(self.size))

    @np.errstate(all="ignore")
    def with_sizes(self, sizes: Array) -> dict[str, Array]:
        """Draw the next event of every system that still runs, until none does.

        `sizes` multiplies each system's hazard.
        """
        check_models([self.model], MODELS)
        model = MODELS[self.model]
        rng = np.random.default_rng(self.seed)
        values = named(model, [np.array([value]) for value in self.values(model.parameters)])
        shape, scale = model.weibull(values)
        kept = np.concatenate([model.kept(values, kind) for kind in (CORRECTIVE, PREVENTIVE, END)])

        system = np.arange(1, self.size + 1)
        time, virtual_age, n_services = np.zeros((3, self.size))
        rounds = []
        n_rows = 0
        factor = np.ones(self.size + 1)
        if variance := model.frailty_variance(values)[0]:
            factor = rng.gamma(1 / variance, variance, self.size + 1)
        factor[1:] *= sizes
        while len(system):
            hazard = (virtual_age / scale) ** shape
            chance = rng.exponential(size=len(system)) / factor[system]
            failure = time + (scale * age_at_next_failure(hazard, chance, shape) - virtual_age)
            stop = np.minimum((n_services + 1) * (self.preventive_every or np.inf), self.end)
            kind = np.where(failure < stop, CORRECTIVE, np.where(stop < self.end, PREVENTIVE, END))
            reached = np.fmin(failure, stop)
            rounds.append((system, reached, kind))
            n_rows += len(system)
            if n_rows > MOST_ROWS or len(rounds) > MOST_EVENTS_EACH:
                problem = f"this gives over {MOST_EVENTS_EACH:,} events a system"
                raise SettingError("end", f"{problem}, or {MOST_ROWS:,} in all.")
            running = kind != END
            virtual_age = model.after(virtual_age, reached - time, kept[kind])[running]
            n_services = (n_services + (kind == PREVENTIVE))[running]
            system, time = system[running], reached[running]

        system, time, kind = (np.concatenate(column) for column in zip(*rounds, strict=True))
        order = np.argsort(system, kind="stable")
        return {
            "system": system[order].astype(int),
            "time": time[order],
            "event": np.array(EVENT_NAMES)[kind[order]],
        }


SIMULATION = RepairSimulation
