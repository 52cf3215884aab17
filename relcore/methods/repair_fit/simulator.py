"""Simulated `events`."""

import numpy as np

from relcore.errors import SettingError
from relcore.methods.fit_settings import check_models
from relcore.methods.simulation import MOST_ROWS, Simulation
from relcore.models.repair.models import MODELS
from relcore.samples.arrays import Array
from relcore.samples.events import CORRECTIVE, END, EVENT_NAMES, PREVENTIVE
from relcore.settings import Positive

MOST_EVENTS_EACH = 200_000


class RepairSimulation(Simulation):
    end: Positive
    preventive_every: Positive | None = None

    @np.errstate(all="ignore")
    def draw(self) -> dict[str, Array]:
        check_models([self.model], MODELS)
        model, rng = MODELS[self.model], np.random.default_rng(self.seed)
        values = {
            p.key: np.array([v])
            for p, v in zip(model.parameters, self.values(model.parameters), strict=True)
        }
        shape, scale = model.weibull(values)
        kept = np.concatenate([model.kept(values, kind) for kind in range(3)])
        system, (time, age, serviced) = np.arange(1, self.size + 1), np.zeros((3, self.size))
        rounds, rows = [], 0
        while len(system):
            stop = np.minimum((serviced + 1) * (self.preventive_every or np.inf), self.end)
            gap = (
                scale * ((age / scale) ** shape + rng.exponential(size=len(age))) ** (1 / shape)
                - age
            )
            kind = np.where(
                time + gap < stop, CORRECTIVE, np.where(stop < self.end, PREVENTIVE, END)
            )
            reached = np.fmin(time + gap, stop)
            rounds.append((system, reached, kind))
            rows += len(system)
            if rows > MOST_ROWS or len(rounds) > MOST_EVENTS_EACH:
                raise SettingError(
                    "end",
                    f"this gives over {MOST_EVENTS_EACH:,} events a system, or {MOST_ROWS:,} in all.",
                )
            going, age = kind != END, model.after(age, reached - time, kept[kind])
            system, time, age, serviced = (
                system[going],
                reached[going],
                age[going],
                (serviced + (kind == PREVENTIVE))[going],
            )
        system, time, kind = (np.concatenate(column) for column in zip(*rounds, strict=True))
        order = np.argsort(system, kind="stable")
        return {
            "system": system[order].astype(int),
            "time": time[order],
            "event": np.array(EVENT_NAMES)[kind[order]],
        }
