"""`method: accelerated_life`"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from relcore.charts.chart import Chart
from relcore.diagnostics import Code
from relcore.errors import SettingError, listed
from relcore.inference.parameters import Parameter, fixed_values
from relcore.inference.quantities import Estimate, Name
from relcore.inference.rowwise import ONLY
from relcore.inference.status import Diagnostics, Status
from relcore.methods.accelerated_life.plots import accelerated_charts
from relcore.methods.fit_settings import check_models, estimates_of
from relcore.methods.method import FITTING, Inputs, Method, Shares, Times, round_times
from relcore.methods.results import (
    Findings,
    ModelResult,
    caution_if_few,
    goodness,
    note_failures_at_zero,
    ranked_fits,
)
from relcore.methods.stress_settings import StressSettings
from relcore.models.life.fitting import screen
from relcore.models.life.location_scale import LocationScale
from relcore.models.regression.accelerated import (
    MODELS,
    LevelTests,
    acceleration_factors,
    fit_accelerated,
    parameters_of,
    use_quantities,
)
from relcore.models.regression.covariates import Design
from relcore.samples.lifetimes import Lifetimes, all_lifetimes, selected
from relcore.samples.records import Shard
from relcore.settings import Several

QUANTITIES = (
    "reliability",
    "hazard",
    "quantile",
    "mean_life",
    "acceleration_factor",
    "goodness_of_fit",
)
DIFFERENT_SHAPES = 0.01


class AcceleratedLife(StressSettings):
    """Life at use conditions, from tests under stress."""

    method: Literal["accelerated_life"]
    models: Annotated[Several[str], Field(min_length=1)] = ["exponential", "weibull", "lognormal"]
    """Of exponential, weibull, lognormal and loglogistic."""
    times: Times | None = None
    """Where to report reliability and hazard at use conditions."""
    quantiles: Shares = [0.1, 0.5]
    """The shares failed whose ages to report."""

    def sources(self) -> dict[str, tuple[str, ...]]:
        return {"dataset": ("lifetimes",)}

    def quantities(self) -> list[str]:
        own = self.names_of(
            parameters_of(MODELS[name], self.possible_coefficients()) for name in self.models
        )
        return [*QUANTITIES, *own, "common_shape_statistic", "common_shape_p_value"]

    def check_parameters(self, coefficients: Sequence[Parameter]) -> None:
        self.check_names(
            [parameters_of(MODELS[name], coefficients) for name in self.models], QUANTITIES
        )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_models(self.models, MODELS)
        if not self.stresses:
            raise SettingError(
                "stresses", "name each stress column and its law, as in {celsius: arrhenius}."
            )
        if self.bounds:
            raise SettingError(
                "bounds", "this method has one optimum and takes no bounds. Use `fixed`."
            )
        self.check_use(needed=bool(self.times))
        self.check_parameters(self.possible_coefficients())
        return self


def check(settings: AcceleratedLife, inputs: Inputs) -> None:
    records = inputs["dataset"]
    rows = np.arange(records.size)[settings.groups(inputs).rows]
    settings.check_parameters(settings.design(records, rows).parameters)


def run(settings: AcceleratedLife, inputs: Inputs, shard: Shard) -> Iterator[Findings]:
    records, groups = inputs["dataset"], settings.groups(inputs)
    if settings.fixed or settings.derive:
        check(settings, inputs)
    everything = all_lifetimes(records)
    times = (
        round_times(everything.time[groups.rows].max())
        if settings.times is None
        else settings.times
    )
    for group, rows in shard.of(list(groups.each(records.size))):
        if everything.count is not None and everything.count[rows].any():
            rows = rows[everything.count[rows] > 0]
        design = settings.design(records, rows)
        sample = selected(everything, group.narrowed(rows), design.level)
        results = [
            _fitted(MODELS[name], sample, design, settings, times) for name in settings.models
        ]
        yield Findings(
            group,
            results,
            sample.n_units,
            sample.n_failures,
            charts=partial(_charts, settings, sample, design, results),
        )


def _charts(
    settings: AcceleratedLife,
    sample: Lifetimes,
    design: Design,
    results: Sequence[ModelResult],
    _: int,
) -> Iterator[Chart]:
    for name, fit in ranked_fits(results, 1, 0)[:1]:
        yield from accelerated_charts(
            MODELS[name], fit, sample, design, settings.laws(), settings.confidence
        )


def _fitted(
    model: LocationScale,
    sample: Lifetimes,
    design: Design,
    settings: AcceleratedLife,
    times: Sequence[float],
) -> ModelResult:
    diagnostics = screen(sample)
    for warning in design.warnings:
        diagnostics.add(0, warning)
    fixed = fixed_values(settings.limits(parameters_of(model, design.parameters)))
    fit = fit_accelerated(model, sample, design, fixed, diagnostics)
    tests = LevelTests(model, sample, len(design.level_names))
    if diagnostics.status[0] == Status.no_finite_maximum and len(tests.unfailed):
        unfailed = listed((design.level_names[level] for level in tests.unfailed), 4)
        diagnostics.note(
            0,
            Code.no_failures,
            f"Nothing failed at {unfailed}; a coefficient needs failures at two of its levels.",
        )
    if fit is None or not diagnostics.usable[0]:
        return ModelResult(model.name, [], diagnostics, [fit] if fit else [])
    if not settings.use:
        diagnostics.note(0, Code.setting_needed, "Give `use` to get the life at use conditions.")
    quantities = use_quantities(model, design, times, settings.quantiles)
    estimates = estimates_of(fit, settings, quantities, acceleration_factors(design, 1))
    if model.naming.spread:
        estimates += _common_shape(model, tests.common_shape(), diagnostics)
    if laws := tests.laws(fit):
        estimates.append(
            goodness(
                diagnostics, laws[1], "The stress laws do not fit the lives at the levels tested"
            )
        )
    caution_if_few(diagnostics, sample.n_failures)
    note_failures_at_zero(diagnostics, sample)
    return ModelResult(model.name, estimates, diagnostics, [fit])


def _common_shape(
    model: LocationScale, test: tuple[float, float] | None, diagnostics: Diagnostics
) -> list[Estimate]:
    if test is None:
        diagnostics.note(
            0,
            Code.not_tested,
            "A common shape was not tested: that needs 2 to 50 stress levels with two failures or more.",
        )
        return []
    if test[1] < DIFFERENT_SHAPES:
        diagnostics.note(
            0,
            Code.shapes_differ,
            f"The {model.naming.spread} differs between stress levels (p < {DIFFERENT_SHAPES}): the cause of failure "
            "may change with the stress, and then life at use conditions cannot be extrapolated.",
        )
    names = ("common_shape_statistic", "common_shape_p_value")
    return [
        Estimate(Name(name), ONLY, np.array([value]))
        for name, value in zip(names, test, strict=True)
    ]


METHOD = Method(
    "Life at use conditions, from a maximum-likelihood fit of lives whose scale depends on stress.",
    f"{FITTING}; docs/methods/accelerated-life.md",
    AcceleratedLife,
    run,
    check,
)
