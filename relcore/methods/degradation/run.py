"""`method: degradation`"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from relcore.charts.chart import Chart
from relcore.diagnostics import Code, Diagnostic
from relcore.errors import SettingError, quoted
from relcore.inference.parameters import Parameter, fixed_values
from relcore.inference.status import Diagnostics, Status
from relcore.methods.degradation.plots import life_chart, path_chart
from relcore.methods.fit_settings import check_models, estimates_of, itemised_estimates
from relcore.methods.method import FITTING, Inputs, Method, Shares, Times, round_times
from relcore.methods.results import Findings, ModelResult, ranked_fits
from relcore.methods.stress_settings import StressSettings
from relcore.models.degradation.likelihood import fit_degradation
from relcore.models.degradation.passage import (
    FirstPassage,
    LastReadings,
    life_quantities,
    remaining_lives,
)
from relcore.models.degradation.process import MODELS, Process, Trend
from relcore.models.regression.accelerated import acceleration_factors
from relcore.models.regression.covariates import Design
from relcore.samples.arrays import Array
from relcore.samples.paths import Paths, paths
from relcore.samples.records import Groups, Shard
from relcore.settings import NonNegative, Number, Positive, Settings, Several, Whole

QUANTITIES = ("reliability", "quantile", "mean_life", "remaining_life", "acceleration_factor")
FEW_INCREMENTS = 30


class Threshold(Settings):
    """A Gaussian threshold."""

    mean: Number
    sd: NonNegative = 0.0


def _as_block(given: Any) -> Any:
    return given if isinstance(given, dict | Threshold) else {"mean": given}


class Degradation(StressSettings):
    """Lives from readings of a measure that drifts towards a threshold."""

    method: Literal["degradation"]
    models: Annotated[Several[str], Field(min_length=1)] = list(MODELS)
    """gamma, wiener or both."""
    trend: Literal["linear", "power", "polynomial"] = "linear"
    degree: Annotated[Whole, Field(ge=2, le=5)] = 2
    """Of a polynomial trend."""
    threshold: (
        Annotated[Threshold, BeforeValidator(_as_block, json_schema_input_type=Threshold | float)]
        | None
    ) = None
    """The level at which a unit has failed, or {mean, sd}."""
    initial: Number | None = None
    """The level at time 0; by default the mean of the readings then, or else 0."""
    accelerates: Literal["shape_rate", "scale"] = "shape_rate"
    """What a stress multiplies in the gamma process."""
    resolution: Positive | None = None
    """The gauge's step, which lets the gamma process explain readings that did not rise."""
    times: Times | None = None
    """Where to report reliability."""
    quantiles: Shares = [0.1, 0.5]
    """The shares failed whose ages, and remaining lives, to report."""

    def sources(self) -> dict[str, tuple[str, ...]]:
        return {"dataset": ("degradation",)}

    def quantities(self) -> list[str]:
        return [
            *QUANTITIES,
            *self.names_of(
                self.process(name).parameters(self.possible_coefficients()) for name in self.models
            ),
        ]

    def process(self, model: str) -> Process:
        return Process(model, Trend(self.trend, self.degree), self.accelerates == "scale")

    def check_parameters(self, coefficients: Sequence[Parameter]) -> None:
        self.check_names(
            [self.process(name).parameters(coefficients) for name in self.models], QUANTITIES
        )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_models(self.models, MODELS)
        self.check_use(needed=True)
        self.check_parameters(self.possible_coefficients())
        if self.degree != 2 and self.trend != "polynomial":
            raise SettingError("degree", "this goes with `trend: polynomial`.")
        if self.times and not self.threshold:
            raise SettingError("times", "reliability needs a `threshold`. Add one.")
        polynomial = Trend("polynomial", self.degree).parameters
        for key, (low, _) in self.limits(polynomial).items():
            if low < 0:
                raise SettingError(
                    "fixed" if key in self.fixed else "bounds",
                    f"a negative {key} could make the trend fall.",
                )
        return self


@dataclass(frozen=True)
class _Case:
    group: Groups
    paths: Paths
    design: Design
    direction: float

    @property
    def rise(self) -> Array:
        return self.direction * (self.paths.value - self.paths.before)


def cases(settings: Degradation, inputs: Inputs) -> list[_Case]:
    records, found = inputs["dataset"], []
    for group, rows in settings.groups(inputs).each(records.size):
        own = paths(records, rows, settings.initial)
        towards = (
            settings.threshold.mean - own.initial
            if settings.threshold
            else (own.value - own.before).sum()
        )
        found.append(
            _Case(group, own, settings.design(records, own.row), -1.0 if towards < 0 else 1.0)
        )
    settings.check_parameters(
        list(dict.fromkeys(each for case in found for each in case.design.parameters))
    )
    return found


def run(settings: Degradation, inputs: Inputs, shard: Shard) -> Iterator[Findings]:
    found = cases(settings, inputs)
    longest = max(case.paths.end.max(initial=0.0) for case in found)
    times = round_times(longest) if settings.times is None else settings.times
    for case in shard.of(found):
        results = [
            _fitted(settings.process(name), case, settings, times) for name in settings.models
        ]
        failed = (
            np.array([_last_readings(case, settings.threshold).failed.sum()])
            if settings.threshold
            else None
        )
        n_units, size = np.array([[len(case.paths.names)], [len(case.rise)]], float)
        yield Findings(
            case.group, results, n_units, failed, size, partial(_charts, settings, case, results)
        )


def _charts(
    settings: Degradation, case: _Case, results: Sequence[ModelResult], _: int
) -> Iterator[Chart]:
    best = next(((settings.process(name), fit) for name, fit in ranked_fits(results, 1, 0)), None)
    threshold = settings.threshold
    yield path_chart(
        case.paths, case.design, case.direction, threshold.mean if threshold else None, best
    )
    if best and threshold:
        life = FirstPassage(best[0], threshold.sd, float(case.paths.end.max()))
        yield from life_chart(
            life, best[1], abs(threshold.mean - case.paths.initial), settings.confidence
        )


def _last_readings(case: _Case, threshold: Threshold) -> LastReadings:
    """Under a fixed threshold, a unit with any reading at or past it has failed."""
    last, distance = case.paths.last, case.direction * (threshold.mean - case.paths.value)
    failed = np.bincount(case.paths.unit, (distance <= 0) & (not threshold.sd), len(last)) > 0
    return LastReadings(
        case.paths.names,
        case.paths.end[last],
        distance[last],
        failed.astype(float),
        case.design.level[last],
    )


@np.errstate(all="ignore")
def _fitted(
    process: Process, case: _Case, settings: Degradation, times: Sequence[float]
) -> ModelResult:
    diagnostics, limits = (
        Diagnostics.fresh(1),
        settings.limits(process.parameters(case.design.parameters)),
    )
    for warning in (*case.design.warnings, *_doubts(case, settings)):
        diagnostics.add(0, warning)
    _rule_out(process, case, settings, diagnostics)
    if not diagnostics.usable[0]:
        return ModelResult(process.model, [], diagnostics)
    fit = fit_degradation(
        process,
        case.paths,
        case.rise,
        case.design,
        limits,
        settings.resolution,
        settings.search,
        diagnostics,
    )
    if not diagnostics.usable[0]:
        return ModelResult(process.model, [], diagnostics, [fit])
    quantities, remaining = [], None
    if threshold := settings.threshold:
        life = FirstPassage(process, threshold.sd, float(case.paths.end.max()))
        quantities = life_quantities(
            life, abs(threshold.mean - case.paths.initial), times, settings.quantiles
        )
        remaining = remaining_lives(
            life, _last_readings(case, threshold), case.design, settings.quantiles
        )
        diagnostics.note(
            np.array([case.rise.sum() < 0]),
            Code.wrong_direction,
            "The readings move away from the threshold: check it, and `initial`.",
        )
    else:
        diagnostics.note(0, Code.setting_needed, "Give a `threshold` to get lives.")
    estimates = estimates_of(
        fit, settings, quantities, acceleration_factors(case.design, process.first_coefficient)
    )
    if len(case.rise) < FEW_INCREMENTS:
        diagnostics.note(
            0,
            Code.few_failures,
            f"Fewer than {FEW_INCREMENTS} increments: the bounds are asymptotic, and may be too narrow.",
        )
    return ModelResult(
        process.model, estimates + itemised_estimates(fit, settings, remaining), diagnostics, [fit]
    )


def _doubts(case: _Case, settings: Degradation) -> Iterator[Diagnostic]:
    own, rise, step = case.paths, case.rise, settings.resolution
    if not len(rise):
        return
    first, pace = own.start == 0, np.abs(rise) / (own.end - own.start)
    assumed = settings.initial is None and own.initial == 0 and not first.all()
    if (
        assumed
        and pace[first].mean() > (20 if settings.trend == "power" else 5) * pace[~first].mean()
    ):
        yield Diagnostic.of(
            Code.suspect_initial,
            "The paths are taken to start from 0, but their first increments are far the largest. Check `initial`.",
        )
    if (rise.std() < 0.7 * step) if step else (rise == 0).mean() > 0.2:
        yield Diagnostic.of(
            Code.coarse_gauge,
            "The gauge is coarse against the increments, so their scatter, and the lives' too, are poorly known. "
            "Give its step as `resolution`, and use readings that lie farther apart.",
        )


def _rule_out(
    process: Process, case: _Case, settings: Degradation, diagnostics: Diagnostics
) -> None:
    parameters = process.parameters(case.design.parameters)
    fixed = fixed_values(settings.limits(parameters))
    if len(case.rise) < max(len(parameters) - len(fixed), 1):
        diagnostics.mark(
            0, Status.not_identifiable, "Too few readings after time 0 for this model's parameters."
        )
        return
    if case.design.use is None:
        diagnostics.mark(
            0,
            Status.not_identifiable,
            "The parameters at use conditions cannot be found from these units.",
        )
    elif reason := case.design.parameters and case.design.confounded(fixed):
        diagnostics.mark(0, Status.not_identifiable, reason)
    if settings.threshold and settings.threshold.mean == case.paths.initial:
        diagnostics.mark(
            0,
            Status.failed,
            "The threshold equals the initial level. Correct `threshold` or `initial`.",
        )
    pace, step = case.rise / (case.paths.end - case.paths.start), settings.resolution
    if not fixed and np.ptp(pace) <= 1e-12 * np.abs(pace).max():
        diagnostics.mark(
            0,
            Status.no_finite_maximum,
            "The readings lie exactly on a line, so their scatter has no estimate.",
        )
    unexplained = np.flatnonzero(case.rise < -step * (1 + 1e-6) if step else case.rise <= 0)
    if process.model == "gamma" and len(unexplained):
        row = unexplained[0]
        diagnostics.mark(
            0,
            Status.failed,
            f"A gamma process moves one way only, but {len(unexplained):,} increments are zero or negative; the first "
            f"is unit {quoted(case.paths.names[case.paths.unit[row]])} at time {case.paths.end[row]:g}. "
            "Use `wiener` or, if the gauge's step explains them, give it as `resolution`.",
        )


METHOD = Method(
    "A degradation process fitted by maximum likelihood; life is its first passage over a threshold.",
    f"{FITTING}; docs/methods/degradation.md",
    Degradation,
    run,
    cases,
)
