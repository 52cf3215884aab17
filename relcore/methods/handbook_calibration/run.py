"""`method: handbook_calibration`"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from relcore.charts.chart import Chart
from relcore.diagnostics import Code
from relcore.errors import InputError, SettingError, listed, nearest, quoted
from relcore.inference.links import LOG
from relcore.inference.parameters import Limits
from relcore.inference.quantities import Estimate, Itemised, Name
from relcore.inference.rowwise import ONLY
from relcore.inference.status import Diagnostics
from relcore.methods.accelerated_life.plots import handbook_charts
from relcore.methods.fit_settings import FitSettings, check_models, estimates_of
from relcore.methods.method import FITTING, Inputs, Method
from relcore.methods.results import Findings, ModelResult, caution_if_few, goodness, ranked_fits
from relcore.models.handbook.calibration import (
    HandbookLikelihood,
    Returns,
    calibrate,
    counted_returns,
    lifetime_returns,
)
from relcore.models.handbook.handbooks import FIT, HANDBOOKS, Handbook, Profiles, profiles
from relcore.samples.arrays import Ints
from relcore.samples.lifetimes import Lifetimes, all_lifetimes, selected
from relcore.samples.records import Shard
from relcore.settings import NonNegative, Several

HOURS = ("hours", "hour", "h", "hr", "hrs")


class HandbookCalibration(FitSettings):
    """A handbook's failure-rate model, fitted to field returns."""

    method: Literal["handbook_calibration"]
    profiles: str | None = None
    """The data set of mission profiles."""
    models: Annotated[Several[str], Field(min_length=1)] | None = None
    """fides_ic, mil217_ic or both; by default those whose columns the profiles have."""
    free: Several[str] | None = None
    """The parameters to fit, or `all`; by default the base rates."""
    handbook: dict[str, NonNegative] = {}
    """Your handbook's values, such as base rates: shown beside the fitted ones, and kept where not free."""

    def sources(self) -> dict[str, tuple[str, ...]]:
        return {"dataset": ("counts", "lifetimes"), "profiles": ("profiles",)}

    def label_columns(self) -> dict[str, str]:
        return super().label_columns() | {"profile": "dataset"}

    def quantities(self) -> list[str]:
        own = self.names_of(HANDBOOKS[name].parameters for name in self.models or HANDBOOKS)
        return ["failure_rate", "handbook_value", "handbook_failure_rate", "goodness_of_fit", *own]

    def model_names(self) -> list[str]:
        return list(self.models or HANDBOOKS)

    def handbook_values(self, model: Handbook) -> dict[str, float]:
        given = {**(model.usual if model.published else {}), **self.handbook}
        return {
            parameter.key: given[parameter.key]
            for parameter in model.parameters
            if parameter.key in given
        }

    def limits_of(self, model: Handbook) -> Limits:
        values, limits = self.handbook_values(model), dict(self.limits(model.parameters))
        keys = [parameter.key for parameter in model.parameters]
        default = [key for key in keys if key not in model.usual or key not in values]
        free = default if self.free is None else keys if self.free == ["all"] else self.free
        for key in keys:
            if key not in free and key not in self.fixed:
                if key not in values:
                    raise SettingError(
                        "free",
                        f"{key} is not free, so it needs your own value. Give it under `handbook`.",
                    )
                limits[key] = (values[key], values[key])
        return limits

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_models(self.models or (), HANDBOOKS)
        models = [HANDBOOKS[name].parameters for name in self.models or HANDBOOKS]
        self.check_names(models, ("failure_rate", "handbook_value", "handbook_failure_rate"))
        keys = [parameter.key for model in models for parameter in model]
        for section, names in (
            ("free", [] if self.free == ["all"] else self.free or []),
            ("handbook", self.handbook),
        ):
            for name in names:
                if name not in keys:
                    raise SettingError(
                        section, f"{quoted(name)} is not a parameter. {nearest(name, keys)}"
                    )
        for name in self.models or ():
            self.limits_of(HANDBOOKS[name])
        return self


def check(settings: HandbookCalibration, inputs: Inputs) -> tuple[Profiles, list[Handbook], Ints]:
    """The profiles, the models to fit, and each row's profile."""
    records, missions = inputs["dataset"], profiles(inputs["profiles"])
    if (records.time_unit or "hours").casefold() not in HOURS:
        raise SettingError(
            "dataset", f"its times are in {records.time_unit}, but FIT needs hours. Convert them."
        )
    models = [
        HANDBOOKS[name]
        for name in settings.models or HANDBOOKS
        if settings.models or missions.supports(HANDBOOKS[name])
    ]
    for model in models or HANDBOOKS.values():
        if not missions.supports(model):
            raise SettingError(
                "profiles", f"{model.name} needs the columns {listed(model.columns)} in every file."
            )
    labels, places = (
        records.labels["profile"],
        {name: place for place, name in enumerate(missions.names)},
    )
    profile = np.array([places.get(name, -1) for name in labels.names])[labels.codes]
    rows = np.arange(records.size)[settings.groups(inputs).rows]
    for row in rows[profile[rows] < 0][:1]:
        name = labels.names[labels.codes[row]]
        raise InputError(
            f"{records.place(row)}: the profile {quoted(name)} is not defined in the profiles. "
            f"{nearest(name, missions.names)}"
        )
    if records.kind == "counts":
        for row in rows[np.isnan(records.numbers.get("time", np.full(records.size, np.nan))[rows])][
            :1
        ]:
            raise InputError(
                f"{records.place(row)}: a failure rate needs `time`, in unit-hours, and not trials."
            )
    return missions, models, profile


def run(settings: HandbookCalibration, inputs: Inputs, shard: Shard) -> Iterator[Findings]:
    records = inputs["dataset"]
    missions, models, profile = check(settings, inputs)
    lives = all_lifetimes(records) if records.kind == "lifetimes" else None
    for group, rows in shard.of(list(settings.groups(inputs).each(records.size))):
        sample = selected(lives, group, profile[rows]) if lives else None
        if sample:
            returns, n_units = lifetime_returns(sample, len(missions.names)), sample.n_units
        else:
            failures, hours = records.numbers["failures"][rows], records.numbers["time"][rows]
            returns, n_units = (
                counted_returns(profile[rows], failures, hours, len(missions.names)),
                None,
            )
        results = [_fitted(model, missions, returns, settings) for model in models]
        size, charts = (
            None if lives else np.array([float(len(rows))]),
            partial(_charts, settings, sample, results),
        )
        yield Findings(group, results, n_units, np.array([returns.total]), size, charts)


def _charts(
    settings: HandbookCalibration, sample: Lifetimes | None, results: Sequence[ModelResult], _: int
) -> Iterator[Chart]:
    for _name, fit in ranked_fits(results, 1, 0)[:1]:
        yield from handbook_charts(fit, sample, settings.confidence)


@np.errstate(all="ignore")
def _fitted(
    model: Handbook, missions: Profiles, returns: Returns, settings: HandbookCalibration
) -> ModelResult:
    diagnostics = Diagnostics.fresh(1)
    fit = calibrate(
        model, missions, returns, settings.limits_of(model), settings.search, diagnostics
    )
    if fit is None or not diagnostics.usable[0]:
        return ModelResult(model.name, [], diagnostics, [fit] if fit else [])
    names = [Name("failure_rate", FIT, item=name) for name in missions.names]
    rates = Itemised(
        names, LOG, lambda values, places: np.log(missions.failure_rates(model, values)[:, places])
    )
    given = settings.handbook_values(model)
    estimates = []
    for each in estimates_of(fit, settings, [], rates):
        estimates.append(each)
        key = each.name.quantity
        if key in given and key not in fit.likelihood.fixed:
            estimates.append(
                Estimate(
                    Name("handbook_value", each.name.unit, item=key), ONLY, np.array([given[key]])
                )
            )
    assert isinstance(fit.likelihood, HandbookLikelihood)
    if (p_value := fit.likelihood.goodness_of_fit(fit.point)) is not None:
        estimates.append(
            goodness(diagnostics, p_value, "The model does not fit the profiles' returns")
        )
    if "humidity" in model.columns and 0 < missions.phases["humidity"].max() <= 1:
        diagnostics.note(
            0, Code.suspect_unit, "Every humidity is 1 or less, but humidity is read in percent."
        )
    if len(given) == len(model.parameters):
        predicted = missions.failure_rates(model, [np.array([value]) for value in given.values()])
        estimates += [
            Estimate(Name("handbook_failure_rate", FIT, item=name), ONLY, value)
            for name, value in zip(missions.names, predicted.T, strict=True)
        ]
    caution_if_few(diagnostics, np.array([returns.total]))
    return ModelResult(model.name, estimates, diagnostics, [fit])


METHOD = Method(
    "A handbook's failure-rate model, fitted to field returns by maximum likelihood.",
    f"{FITTING}; docs/methods/handbook.md",
    HandbookCalibration,
    run,
    check,
)
