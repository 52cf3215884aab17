"""`method: handbook_calibration`"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from relcore.diagnostics import Code
from relcore.errors import InputError, SettingError, listed, nearest, quoted
from relcore.fitted.figures import Figures
from relcore.fitted.likelihood import LikelihoodFigures, SavedFit
from relcore.fitted.model import Restored
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.inference.fit import Fit
from relcore.inference.links import LOG
from relcore.inference.quantities import Estimate, Itemised, Name
from relcore.inference.status import Diagnostics
from relcore.methods.analysis import FITTING, Analysis
from relcore.methods.estimating import estimates_of
from relcore.methods.handbook_calibration.settings import HandbookCalibration
from relcore.methods.output import ModelOutput, Output, goodness, single
from relcore.models.handbook.calibration import (
    PER_FIT,
    HandbookLikelihood,
    Returns,
    calibrate,
    counted_returns,
    lifetime_returns,
)
from relcore.models.handbook.handbooks import FIT, HANDBOOKS, Handbook, Profiles, profiles
from relcore.models.life.location_scale import EXPONENTIAL
from relcore.models.life.model import LifeModel
from relcore.models.regression.covariates import Conditions
from relcore.samples.arrays import Array, Ints
from relcore.samples.groups import Groups
from relcore.samples.lifetimes import Lifetimes
from relcore.samples.selection import all_lifetimes, selected
from relcore.units import is_same_unit

_NO_PROFILE = 'A life needs a mission profile. Choose one, as in at(profile="cabin").'


class HandbookAnalysis(Analysis[HandbookCalibration]):
    ABOUT = "A handbook's failure-rate model, fitted to field returns by maximum likelihood."
    REFERENCE = f"{FITTING}; docs/methods/handbook.md"
    SETTINGS = HandbookCalibration
    STATISTICS = ("goodness_of_fit",)

    @cached_property
    def profiles(self) -> Profiles:
        return profiles(self.datasets["profiles"])

    @cached_property
    def _handbooks(self) -> list[Handbook]:
        if self.settings.models:
            return [HANDBOOKS[name] for name in self.settings.models]
        return [model for model in HANDBOOKS.values() if self.profiles.supports(model)]

    @cached_property
    def _profile_of_row(self) -> Ints:
        """Return each row's place among the profiles, or −1 if it has none."""
        labels = self.records.labels["profile"]
        places = {name: place for place, name in enumerate(self.profiles.names)}
        return np.array([places.get(name, -1) for name in labels.names])[labels.codes]

    @cached_property
    def _all_lives(self) -> Lifetimes:
        return all_lifetimes(self.records)

    def check(self) -> None:
        records = self.records
        if not is_same_unit(records.time_unit or "hours", "hours"):
            problem = f"its times are in {records.time_unit}, but FIT needs hours. Convert them."
            raise SettingError("dataset", problem)
        for model in self._handbooks or HANDBOOKS.values():
            if not self.profiles.supports(model):
                problem = f"{model.name} needs the columns {listed(model.columns)} in every file."
                raise SettingError("profiles", problem)
        rows = self.groups.row_numbers
        if len(undefined := rows[self._profile_of_row[rows] < 0]):
            labels = records.labels["profile"]
            name = labels.names[labels.codes[undefined[0]]]
            raise InputError(
                f"{records.place(undefined[0])}: the profile {quoted(name)} is not defined in the "
                f"profiles. {nearest(name, self.profiles.names)}"
            )
        if records.kind == "counts":
            hours = records.numbers.get("time", np.full(records.size, np.nan))
            if len(untimed := rows[np.isnan(hours[rows])]):
                problem = "a failure rate needs `time`, in unit-hours, and not trials."
                raise InputError(f"{records.place(untimed[0])}: {problem}")

    def sample(self, group: Groups) -> Lifetimes | None:
        """Return a group's lives with their profiles as levels. Counts have no lives."""
        if self.records.kind != "lifetimes":
            return None
        return selected(self._all_lives, group, self._profile_of_row[group.rows])

    def _returns(self, group: Groups, sample: Lifetimes | None) -> Returns:
        n_profiles = len(self.profiles.names)
        if sample:
            return lifetime_returns(sample, n_profiles)
        failures, hours = (self.records.numbers[role][group.rows] for role in ("failures", "time"))
        return counted_returns(self._profile_of_row[group.rows], failures, hours, n_profiles)

    def likelihood(self, model: Handbook, group: Groups) -> HandbookLikelihood:
        returns = self._returns(group, self.sample(group))
        return HandbookLikelihood(model, self.profiles, returns, self.settings.limits_of(model))

    def run(self, groups: Groups) -> Output:
        sample = self.sample(groups)
        returns = self._returns(groups, sample)
        models = [self._estimated(model, returns) for model in self._handbooks]
        n_failures = np.array([returns.total])
        if sample:
            return Output(models, sample.n_units, n_failures)
        return Output(models, None, n_failures, np.array([float(len(groups.index))]))

    @np.errstate(all="ignore")
    def _estimated(self, model: Handbook, returns: Returns) -> ModelOutput:
        settings = self.settings
        missions = self.profiles
        diagnostics = Diagnostics.fresh(1)
        limits = settings.limits_of(model)
        fit = calibrate(model, missions, returns, limits, settings.search, diagnostics)
        if fit is None or not diagnostics.usable[0]:
            return ModelOutput(model.name, [], diagnostics, [fit] if fit else [])

        def log_rates(values: Sequence[Array], places: Ints) -> Array:
            return np.log(missions.failure_rates(model, values)[:, places])

        names = [Name("failure_rate", FIT, item=name) for name in missions.names]
        given = settings.handbook_values(model)
        estimates = estimates_of(fit, settings, [], Itemised(names, LOG, log_rates, cheap=True))
        estimates = [*_beside_handbook_values(estimates, given, fit)]

        assert isinstance(fit.likelihood, HandbookLikelihood)
        if (p_value := fit.likelihood.goodness_of_fit(fit.point)) is not None:
            complaint = "The model does not fit the profiles' returns"
            estimates.append(goodness(diagnostics, p_value, complaint))
        if "humidity" in model.columns and 0 < missions.phases["humidity"].max() <= 1:
            message = "Every humidity is 1 or less, but humidity is read in percent."
            diagnostics.note(0, Code.suspect_unit, message)
        if len(given) == len(model.parameters):
            (rates,) = missions.failure_rates(model, [np.array([x]) for x in given.values()])
            estimates += [
                single(Name("handbook_failure_rate", FIT, item=name), rate)
                for name, rate in zip(missions.names, rates, strict=True)
            ]
        return ModelOutput(model.name, estimates, diagnostics, [fit])

    def restore(self, group: GroupRows, rows: ModelRows) -> Restored:
        model = HANDBOOKS[rows.name]

        def likelihood() -> HandbookLikelihood:
            return self.likelihood(model, self.records_of(group))

        fit = SavedFit(model.parameters, rows, likelihood, self.settings.intervals)

        def at(conditions: Conditions) -> Figures:
            if set(conditions) != {"profile"}:
                raise InputError(_NO_PROFILE)
            return LikelihoodFigures(fit, _life(model, self.profiles, str(conditions["profile"])))

        return Restored([parameter.key for parameter in model.parameters], _NO_PROFILE, fit, at=at)


METHOD = HandbookAnalysis


def _beside_handbook_values(
    estimates: Sequence[Estimate], given: Mapping[str, float], fit: Fit
) -> Iterator[Estimate]:
    """Yield the estimates, and after each fitted parameter the handbook's value of it."""
    for estimate in estimates:
        yield estimate
        key = estimate.name.quantity
        if key in given and key not in fit.likelihood.fixed:
            yield single(Name("handbook_value", estimate.name.unit, item=key), given[key])


def _life(model: Handbook, missions: Profiles, profile: str) -> LifeModel:
    """Return the life of a part under one mission profile, in hours."""
    if profile not in missions.names:
        choices = nearest(profile, missions.names)
        raise InputError(f"There is no profile {quoted(profile)}. {choices}")
    place = missions.names.index(profile)

    def rate(values: Sequence[Array]) -> list[Array]:
        columns = np.broadcast_arrays(*values)
        rates = missions.failure_rates(model, [column.ravel() for column in columns])
        return [PER_FIT * rates[:, place].reshape(columns[0].shape)]

    return EXPONENTIAL.in_terms_of(model.name, model.parameters, rate)
