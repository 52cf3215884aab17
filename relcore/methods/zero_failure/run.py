"""`method: zero_failure`"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from relcore.charts.chart import Chart
from relcore.diagnostics import Code
from relcore.errors import SettingError, nearest, quoted
from relcore.inference.quantities import Estimate
from relcore.inference.rowwise import ONLY
from relcore.inference.status import Diagnostics, Status
from relcore.methods.method import AnalysisSettings, Inputs, Method, Times, round_times
from relcore.methods.results import Findings, ModelResult, note_failures_at_zero
from relcore.methods.zero_failure.plots import timed_charts, trial_charts
from relcore.models.zero_failure.figures import ESTIMATORS, QUANTITIES, RULES, Figures, Prior
from relcore.models.zero_failure.lognormal import lognormal_figures
from relcore.models.zero_failure.timed import Exposure, time_on_test, timed_figures
from relcore.models.zero_failure.trials import trial_figures
from relcore.samples.arrays import Array, Ints
from relcore.samples.lifetimes import Lifetimes, lifetimes
from relcore.samples.records import Groups, Records, Shard
from relcore.settings import NonNegative, Positive, Settings, Several, Whole

_NEEDS_AGES = "this needs each unit's age, which a total does not give. Use a `lifetimes` data set."
_NO_EXPOSURE = "No time on test and no trial is recorded, so there is nothing to estimate from."


class PriorSettings(Settings):
    a: Positive
    """Imagined earlier failures."""
    b: NonNegative
    """Imagined earlier time on test, or successful trials."""


class ZeroFailure(AnalysisSettings):
    """Bounds on a failure rate or probability from tests with few failures or none."""

    method: Literal["zero_failure"]
    models: Annotated[Several[str], Field(min_length=1)] | None = None
    """The estimators; by default all that apply."""
    times: Times | None = None
    """Where to report reliability; by default three round times."""
    total_time: Positive | None = None
    """The total time on test, in place of a data set."""
    trials: Annotated[Whole, Field(ge=1)] | None = None
    """The number of demands, in place of a data set."""
    failures: Whole = 0
    """The failures in `total_time` or `trials`."""
    time_unit: str | None = None
    """The unit of `total_time`."""
    prior: PriorSettings | None = None
    """Gamma(a, b) for a rate, or Beta(a, b) for trials; adds the estimator `bayes`."""
    shape: Positive | None = None
    """The known shape of Weibull lives."""
    sigma: Positive | None = None
    """The known sigma of lognormal lives."""

    SPLITS: ClassVar[bool] = False
    """It takes no time."""

    def sources(self) -> dict[str, tuple[str, ...]]:
        if self.total_time or self.trials:
            return {}
        return {"dataset": ("lifetimes",) if self.shape or self.sigma else ("lifetimes", "counts")}

    def quantities(self) -> list[str]:
        return list(QUANTITIES)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = [
            key for key in ("dataset", "total_time", "trials") if getattr(self, key) is not None
        ]
        if len(given) > 1:
            raise SettingError(given[1], f"give either this or `{given[0]}`, not both.")
        stand_in = bool(self.total_time or self.trials)
        for key in (
            ("shape", "sigma", "group_by", "where") if stand_in else ("failures", "time_unit")
        ):
            if getattr(self, key):
                with_data = (
                    "this needs a data set." if key in ("group_by", "where") else _NEEDS_AGES
                )
                raise SettingError(
                    key, with_data if stand_in else "this goes with `total_time` or `trials`."
                )
        if self.trials and self.failures > self.trials:
            raise SettingError(
                "failures", f"{self.failures} is more than the {self.trials} trials."
            )
        if self.sigma and (self.shape or self.prior):
            raise SettingError(
                "sigma",
                "lognormal lives take neither `shape` nor `prior`. Remove one or the other.",
            )
        for model in self.models or ():
            if model not in (*ESTIMATORS, *RULES):
                choice = nearest(model, [*ESTIMATORS, *RULES])
                raise SettingError("models", f"{quoted(model)} is not an estimator. {choice}")
            if model == "bayes" and not self.prior:
                raise SettingError(
                    "models", "`bayes` needs a prior. Add `prior: {a: ..., b: ...}`."
                )
        return self


def run(settings: ZeroFailure, inputs: Inputs, _: Shard) -> list[Findings]:
    groups = settings.groups(inputs)
    diagnostics = Diagnostics.fresh(len(groups))
    prior = Prior(settings.prior.a, settings.prior.b) if settings.prior else None
    if "dataset" in inputs and inputs["dataset"].kind == "lifetimes":
        sample = lifetimes(inputs["dataset"], groups)
        times = round_times(sample.longest.max()) if settings.times is None else settings.times
        note_failures_at_zero(diagnostics, sample)
        figures = lifetime_figures(
            sample, diagnostics, times, settings.confidence, settings.shape, settings.sigma, prior
        )
        n_units, n_failures = sample.n_units, sample.n_failures

        def charts(group: int) -> Iterator[Chart]:
            return lifetime_charts(
                sample.only(group),
                times,
                settings.confidence,
                settings.shape,
                settings.sigma,
                prior,
            )

    else:
        n_failures, n_units, time = _totals(settings, inputs.get("dataset"), groups)
        figures = _count_figures(settings, n_failures, n_units, time, prior, diagnostics)

        def charts(group: int) -> Iterator[Chart]:
            if n_units[group] > 0:
                return trial_charts(n_failures[group], n_units[group], settings.confidence, prior)
            return exposure_charts(
                n_failures[group], time[group], settings.times, settings.confidence, prior
            )

    figures = _with_complements(figures, {each.quantity for each in settings.require})
    names = [*(settings.models or _applicable(figures))]
    names += ["fixed_confidence"] * any(each.model is None for each in settings.require)
    models = [
        ModelResult(model, figures.get(model, []), _estimator_outcome(model, figures, diagnostics))
        for model in dict.fromkeys(names)
    ]
    return [Findings(groups, models, n_units, n_failures, charts=charts)]


def _with_complements(figures: Figures, required: Collection[str]) -> Figures:
    """A test gives either a reliability or a probability of failure, and a requirement may be on the other."""
    opposite = {"reliability": "failure_probability", "failure_probability": "reliability"}

    def complements(estimates: Sequence[Estimate]) -> Iterator[Estimate]:
        for each in estimates:
            if (other := opposite.get(each.name.quantity)) and other in required:
                lower, upper = (
                    None if bound is None else 1 - bound for bound in (each.upper, each.lower)
                )
                name = replace(each.name, quantity=other)
                if name not in {own.name for own in estimates}:
                    yield replace(each, name=name, value=1 - each.value, lower=lower, upper=upper)

    return {model: [*estimates, *complements(estimates)] for model, estimates in figures.items()}


def lifetime_charts(
    one: Lifetimes,
    times: Sequence[float],
    confidence: float,
    shape: float | None,
    sigma: float | None,
    prior: Prior | None = None,
) -> Iterator[Chart]:
    def figures(times: Sequence[float], level: float) -> Figures:
        return lifetime_figures(one, Diagnostics.fresh(1), times, level, shape, sigma, prior)

    return timed_charts(figures, max(times, default=float(one.longest[0])), confidence)


def exposure_charts(
    failures: float,
    total: float,
    times: Sequence[float] | None,
    confidence: float,
    prior: Prior | None = None,
) -> Iterator[Chart]:
    if total > 0:
        exposure = Exposure(ONLY, np.array([failures]), np.array([total]))
        yield from timed_charts(
            partial(timed_figures, exposure, prior=prior),
            max(times or round_times(total)),
            confidence,
        )


def lifetime_figures(
    sample: Lifetimes,
    diagnostics: Diagnostics,
    times: Sequence[float],
    confidence: float,
    shape: float | None = None,
    sigma: float | None = None,
    prior: Prior | None = None,
) -> Figures:
    """The figures of the groups that `diagnostics` has not ruled out."""
    exposure = time_on_test(sample, np.arange(sample.n_groups))
    diagnostics.mark(exposure.total <= 0, Status.failed, _NO_EXPOSURE)
    if sigma:
        diagnostics.mark(
            sample.n_failures > 0,
            Status.failed,
            "The estimators for a known sigma need data with no failure. Use life_fit with `fixed: {sigma: ...}`.",
        )
        return lognormal_figures(
            sample, np.flatnonzero(diagnostics.usable), sigma, times, confidence
        )
    diagnostics.note(
        diagnostics.usable & (sample.intervals.sizes > 0),
        Code.assumption,
        "A unit that failed within an interval counts as on test until it was last seen working.",
    )
    return timed_figures(
        time_on_test(sample, np.flatnonzero(diagnostics.usable), shape), times, confidence, prior
    )


def _totals(
    settings: ZeroFailure, records: Records | None, groups: Groups
) -> tuple[Array, Array, Array]:
    """Each group's failures, trials and time; NaN where a row of the group lacks one."""
    if records is None:
        failures, trials, time = np.array(
            [[settings.failures], [settings.trials], [settings.total_time]], float
        )
    else:
        empty = np.full(records.size, np.nan)
        failures, trials, time = (
            groups.total(records.numbers.get(role, empty)[groups.rows])
            for role in ("failures", "trials", "time")
        )
    return failures, trials, time


def _count_figures(
    settings: ZeroFailure,
    failures: Array,
    trials: Array,
    time: Array,
    prior: Prior | None,
    diagnostics: Diagnostics,
) -> Figures:
    mixed = "Some rows count trials and others time. Separate them with `group_by` or `where`."
    diagnostics.mark(np.isnan(trials) & np.isnan(time), Status.failed, mixed)
    diagnostics.mark((trials == 0) | (time == 0), Status.failed, _NO_EXPOSURE)
    on_demand: Ints = np.flatnonzero(trials > 0)
    timed: Ints = np.flatnonzero(time > 0)
    if settings.times:
        diagnostics.note(
            on_demand,
            Code.assumption,
            "`times` does not apply to trials: the figures are per demand.",
        )
    times = round_times(time[timed].max(initial=0)) if settings.times is None else settings.times
    by_time = timed_figures(
        Exposure(timed, failures[timed], time[timed]), times, settings.confidence, prior
    )
    by_trial = trial_figures(
        on_demand, failures[on_demand], trials[on_demand], settings.confidence, prior
    )
    return {model: by_time[model] + by_trial[model] for model in by_time}


def _applicable(figures: Figures) -> list[str]:
    return [
        model
        for model, rows in figures.items()
        if model not in RULES or any(len(row.group) for row in rows)
    ]


def _estimator_outcome(model: str, figures: Figures, shared: Diagnostics) -> Diagnostics:
    diagnostics = shared.copy()
    if model in RULES:
        silent = diagnostics.usable
        for estimate in figures.get(model, []):
            silent[estimate.group] = False
        diagnostics.note(
            silent,
            Code.no_value,
            "The rules of thumb apply only to no failure in many trials, or over times up to T/10.",
        )
    return diagnostics


METHOD = Method(
    "What can be claimed from few or no failures; each figure is a one-sided bound at its own confidence.",
    "Gerville-Réache, Couallier and Bayle (2017), hal-01448201; docs/methods/zero-failure.md",
    ZeroFailure,
    run,
)
