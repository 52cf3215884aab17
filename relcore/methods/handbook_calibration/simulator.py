"""Simulated field returns, as `counts`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import InstanceOf

from relcore.errors import SettingError, listed
from relcore.methods.fit_settings import check_models
from relcore.methods.simulation import Simulation
from relcore.models.handbook.calibration import PER_FIT
from relcore.models.handbook.handbooks import HANDBOOKS, profiles
from relcore.samples.arrays import Array
from relcore.samples.records import Records
from relcore.settings import Positive


class HandbookSimulation(Simulation):
    """Each profile has `size` units in service for `end` hours."""

    profiles: InstanceOf[Records]
    end: Positive

    @classmethod
    def is_meant_by(cls, given: Mapping[str, Any]) -> bool:
        return given["model"] in HANDBOOKS

    def draw(self) -> dict[str, Array]:
        check_models([self.model], HANDBOOKS)
        model = HANDBOOKS[self.model]
        missions = profiles(self.profiles)
        if not missions.supports(model):
            raise SettingError(
                "profiles", f"{model.name} needs the columns {listed(model.columns)}."
            )
        values = self.values(model.parameters, model.usual if model.published else None)
        hours = np.full(len(missions.names), self.size * self.end)
        (rates,) = missions.failure_rates(model, [np.array([value]) for value in values])
        expected = PER_FIT * hours * rates
        if not (expected < 1e15).all():
            raise SettingError("parameters", "these values give more failures than can be counted.")
        failures = np.random.default_rng(self.seed).poisson(expected)
        return {"profile": np.array(missions.names), "time": hours, "failures": failures}


SIMULATION = HandbookSimulation
