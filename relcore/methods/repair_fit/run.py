"""`method: repair_fit`"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from relcore.charts.chart import Chart
from relcore.decisions.systems import RepairedSystems
from relcore.diagnostics import Code
from relcore.inference.fit import Fit
from relcore.inference.rowwise import ONLY
from relcore.inference.status import Diagnostics, Status
from relcore.methods.fit_settings import FitSettings, check_models, estimates_of
from relcore.methods.method import FITTING, Inputs, Method, Times, round_times
from relcore.methods.outlooks import (
    Basis,
    Choice,
    LawOf,
    Outlook,
    fitted_outlook,
    has_estimate,
    without_failures,
)
from relcore.methods.repair_fit.plots import repair_charts
from relcore.methods.results import Findings, ModelResult, caution_if_few, ranked_fits
from relcore.methods.zero_failure.run import exposure_charts
from relcore.models.repair.figures import expected_failures, virtual_ages
from relcore.models.repair.likelihood import fit_repair
from relcore.models.repair.models import MODELS
from relcore.models.repair.nonparametric import laplace_test, mean_cumulative
from relcore.models.zero_failure.figures import QUANTITIES as ZERO_FAILURE_QUANTITIES
from relcore.models.zero_failure.timed import Exposure, timed_figures
from relcore.samples.events import PREVENTIVE, Events, events
from relcore.samples.frequency import frequency_table
from relcore.samples.records import Groups, Shard
from relcore.settings import Positive, Several

MEAN_CUMULATIVE = "mean_cumulative"
# The default times stay within this many mean times between failures.
USUAL_FAILURES = 200


class RepairFit(FitSettings):
    """Failure intensities of repairable systems, under imperfect maintenance."""

    method: Literal["repair_fit"]
    models: Annotated[Several[str], Field(min_length=1)] = [
        "poisson",
        "power_law",
        "renewal",
        "kijima1",
        "kijima2",
    ]
    """Also jack1, jack2 and mean_cumulative."""
    times: Times | None = None
    """The horizons for a system's expected failures."""
    resolution: Positive | None = None
    """How soon a second failure at the same time is taken to have come; by default the smallest gap."""

    def sources(self) -> dict[str, tuple[str, ...]]:
        return {"dataset": ("events",)}

    def quantities(self) -> list[str]:
        own = self.names_of(MODELS[name].parameters for name in self.predictive_models())
        return [
            "expected_failures",
            "virtual_age",
            "laplace_statistic",
            "laplace_p_value",
            *own,
            *ZERO_FAILURE_QUANTITIES,
        ]

    def model_names(self) -> list[str]:
        return [*super().model_names(), "trend_test"]

    def predictive_models(self) -> list[str]:
        return [name for name in self.models if name in MODELS]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_models(self.models, [*MODELS, MEAN_CUMULATIVE])
        self.check_names(
            [MODELS[name].parameters for name in self.models if name in MODELS],
            ("expected_failures", "virtual_age"),
        )
        return self


def histories(settings: RepairFit, inputs: Inputs) -> list[tuple[Groups, Events]]:
    records = inputs["dataset"]
    return [
        (group, events(records, rows)) for group, rows in settings.groups(inputs).each(records.size)
    ]


def run(settings: RepairFit, inputs: Inputs, shard: Shard) -> Iterator[Findings]:
    found = histories(settings, inputs)
    gaps = np.concatenate([each.gap for _, each in found])
    resolution = _resolution(settings, found)
    mean_gap = gaps.sum() / max(sum(int(each.failed.sum()) for _, each in found), 1)
    longest = min(max(each.time.max() for _, each in found), USUAL_FAILURES * mean_gap)
    times = round_times(longest) if settings.times is None else settings.times
    for group, own in shard.of(found):
        failures = np.array([float(own.failed.sum())])
        results = [_result(name, own, settings, times, resolution) for name in settings.models]
        results.append(ModelResult("trend_test", laplace_test(own), None))
        if not failures[0] and own.gap.any():
            figures = timed_figures(
                Exposure(ONLY, failures, own.gap.sum(keepdims=True)),
                times,
                settings.confidence,
                None,
            )
            results += [ModelResult(model, estimates, None) for model, estimates in figures.items()]
        yield Findings(
            group,
            results,
            np.array([float(len(own.names))]),
            failures,
            failures,
            partial(_charts, own, results, times, settings.confidence),
        )


def _resolution(settings: RepairFit, found: Sequence[tuple[Groups, Events]]) -> float:
    return settings.resolution or min(
        float(each.gap[each.gap > 0].min(initial=np.inf)) for _, each in found
    )


def _charts(
    own: Events, results: Sequence[ModelResult], times: Sequence[float], confidence: float, _: int
) -> Iterator[Chart]:
    if not own.failed.any():
        return exposure_charts(0.0, float(own.gap.sum()), times, confidence)
    return repair_charts(
        own, [(MODELS[name], fit) for name, fit in ranked_fits(results, 1, 0)], confidence
    )


def outlooks(basis: Basis, choice: Choice, shard: Shard) -> Iterator[Outlook]:
    settings: RepairFit = basis.settings
    found = histories(settings, basis.inputs)
    resolution = _resolution(settings, found)

    def fitted(own: Events, name: str) -> tuple[Fit, int, LawOf]:
        model, longest = MODELS[name], float(own.watched.max())
        fit = fit_repair(
            model,
            own,
            settings.limits(model.parameters),
            resolution,
            settings.search,
            Diagnostics.fresh(1),
        )
        assert fit
        return (
            fit,
            0,
            lambda best, draws: RepairedSystems(
                best, draws, longest, model, own, own.running, choice.seed
            ),
        )

    for group, own in shard.of(found):
        (rows,) = basis.chosen(group, choice)
        if not own.failed.any():
            # At a constant rate, a repaired system is as good as new.
            ages = frequency_table(
                [own.watched[own.running]], None, np.zeros(len(own.running), np.intp), 1
            )
            exposure = Exposure(ONLY, np.zeros(1), own.gap.sum(keepdims=True))
            yield without_failures(
                Outlook(group, rows[0]), exposure, float(own.watched.max()), ages, repaired=True
            )
        elif has_estimate(rows[0]) and rows[0]["model"] in MODELS:
            yield fitted_outlook(group, rows, partial(fitted, own), choice.seed)
        else:
            yield Outlook(group, rows[0])


def _result(
    name: str, own: Events, settings: RepairFit, times: Sequence[float], resolution: float
) -> ModelResult:
    diagnostics = Diagnostics.fresh(1)
    if not own.gap.any():
        diagnostics.mark(0, Status.failed, "No system ran for any time.")
    if not own.failed.any():
        diagnostics.mark(
            0,
            Status.no_failures,
            "Nothing failed, so this model has no estimate. The zero-failure estimators stand in for it, assuming "
            "a constant failure rate; `mle` gives no finite life.",
        )
    if name == MEAN_CUMULATIVE:
        estimates = mean_cumulative(own, times, settings.level) if diagnostics.usable[0] else []
        diagnostics.note(
            diagnostics.usable & (len(own.names) == 1),
            Code.no_bounds,
            "One system gives the mean cumulative function no bounds.",
        )
        caution_if_few(diagnostics, own.failed.sum(keepdims=True).astype(float))
        return ModelResult(name, estimates, diagnostics)
    model = MODELS[name]
    fit = fit_repair(
        model, own, settings.limits(model.parameters), resolution, settings.search, diagnostics
    )
    if fit is None or not diagnostics.usable[0]:
        return ModelResult(name, [], diagnostics, [fit] if fit else [])
    if (own.failed & (own.gap == 0)).any():
        diagnostics.note(
            0,
            Code.tied_failures,
            f"A failure at the same time as the event before it counts as failed within {resolution:g}.",
        )
    if times and model.preventive != 1.0 and (own.kind == PREVENTIVE).any():
        diagnostics.note(
            0,
            Code.assumption,
            "The expected failures are those of a new system that gets no preventive action.",
        )
    with np.errstate(all="ignore"):
        quantities = expected_failures(model, fit.values, times, settings.seed)
    estimates = estimates_of(fit, settings, quantities, virtual_ages(model, own))
    caution_if_few(diagnostics, own.failed.sum(keepdims=True).astype(float))
    return ModelResult(name, estimates, diagnostics, [fit])


METHOD = Method(
    "Models of repairable systems under imperfect maintenance, fitted by maximum likelihood.",
    f"{FITTING}; docs/methods/repair.md",
    RepairFit,
    run,
    histories,
    outlooks,
)
