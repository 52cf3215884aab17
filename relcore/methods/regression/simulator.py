"""Simulated `lifetimes` or `events` with covariates."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from relcore.errors import SettingError
from relcore.methods.fit_settings import check_models
from relcore.methods.life_fit.simulator import WatchedSimulation
from relcore.methods.life_stress_settings import MODELS
from relcore.methods.regression.settings import COX, RATE_MODELS
from relcore.methods.repair_fit.simulator import RepairSimulation
from relcore.models.life.location_scale import WEIBULL
from relcore.models.life.model import LifeModel
from relcore.models.life.simulate import simulate
from relcore.models.regression.accelerated_time import AcceleratedTime
from relcore.models.regression.columns import design
from relcore.models.regression.covariates import Design
from relcore.models.regression.stresses import Stress
from relcore.samples.arrays import Array
from relcore.samples.records import Labels, Records

NORMAL = ["normal"]
_DECIMALS = 3


class RegressionSimulation(WatchedSimulation):
    """The model `cox` has a Weibull baseline, whose shape and scale are among its parameters."""

    covariate: Annotated[dict[str, Annotated[list[str], Field(min_length=1)]], Field(min_length=1)]
    """Column: the values from which each unit draws one, or `normal` for a standard normal one."""

    @classmethod
    def is_meant_by(cls, given: Mapping[str, Any]) -> bool:
        return "covariate" in given or given["model"] == COX

    @np.errstate(all="ignore")
    def draw(self) -> dict[str, Array]:
        check_models([self.model], [COX, *MODELS, *RATE_MODELS])
        covariates, columns = self._covariates()
        x = covariates.x[covariates.level]
        if self.model in RATE_MODELS:
            events = self._events(covariates, x)
            system = events["system"].astype(np.intp) - 1
            return events | {name: cells[system] for name, cells in columns.items()}
        model: LifeModel = WEIBULL
        if self.model == COX:
            shape, scale, *coefficients = self.values([*WEIBULL.parameters, *covariates.parameters])
            by_unit = [np.array(shape), scale * np.exp(-x @ coefficients / shape)]
        else:
            accelerated = AcceleratedTime(MODELS[self.model], covariates.parameters)
            values = [np.array(value) for value in self.values(accelerated.parameters)]
            model = accelerated.model
            by_unit = accelerated.plain_values(values, x, 0.0)
        return simulate(model, by_unit, self.size, self.watch, self.seed) | columns

    def _covariates(self) -> tuple[Design, dict[str, Array]]:
        rng = np.random.default_rng([self.seed, 1])
        labels = {}
        columns = {}
        for column, choices in self.covariate.items():
            if choices == NORMAL:
                columns[column] = rng.normal(size=self.size).round(_DECIMALS)
            else:
                columns[column] = rng.permutation(np.resize(choices, self.size))
            names, codes = np.unique(columns[column], return_inverse=True)
            labels[column] = Labels(codes, list(map(str, names.tolist())))
        records = Records("", self.size, {}, labels, lambda _: "--covariate")
        laws = [Stress(column, "log_linear", setting="covariates") for column in labels]
        return design(laws, {}, records, np.arange(self.size)), columns

    def _events(self, covariates: Design, x: Array) -> dict[str, Array]:
        self.refuse_watching("repairable systems")
        if self.end is None:
            raise SettingError("end", "give the age at which the systems' records stop.")
        plain = RATE_MODELS[self.model]
        values = self.values(replace(plain, coefficients=tuple(covariates.parameters)).parameters)
        parameters = {p.key: value for p, value in zip(plain.parameters, values, strict=False)}
        systems = RepairSimulation(
            model=self.model, parameters=parameters, size=self.size, seed=self.seed, end=self.end
        )
        return systems.with_sizes(np.exp(x @ values[len(parameters) :]))


SIMULATION = RegressionSimulation
