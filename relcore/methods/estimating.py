"""The way from a maximum-likelihood fit to its estimates, which every such method takes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relcore.diagnostics import Code
from relcore.inference.derived import derived_quantity
from relcore.inference.fit import Fit
from relcore.inference.formula import parse
from relcore.inference.intervals import estimate
from relcore.inference.quantities import Estimate, Itemised, Quantity, parameter_quantity
from relcore.methods.fit_settings import FitSettings
from relcore.methods.output import FEW_FAILURES
from relcore.models.life.model import LifeModel
from relcore.models.life.quantities import life_quantities, lives_are_positive

MOST_ITEMS_PROFILED = 12
MOST_CHEAP_ITEMS = 200
# Up to this shape, the likelihood is not regular in the age at which a Weibull term sets in.
IRREGULAR_SHAPE = 2.0
NEGATIVE_LIVES = 0.01


def estimates_of(
    fit: Fit,
    settings: FitSettings,
    quantities: Sequence[Quantity],
    itemised: Itemised | None = None,
    starts_working: bool = True,
) -> list[Estimate]:
    """Return the parameters, the method's quantities, and the derived ones that the model has.

    `starts_working` is false for a model under which a unit may have failed by age 0.
    """
    if not len(fit.group):
        return []
    parameters = fit.likelihood.parameters
    _note_held_parameters(fit, settings)
    _caution_if_few(fit, settings)
    of_parameters = [parameter_quantity(*pair) for pair in enumerate(parameters)]
    wanted = [*of_parameters, *quantities, *_derived(fit, settings)]
    estimates = estimate(fit, wanted, settings.intervals)
    estimates = [at_age_zero(figure, starts_working) for figure in estimates]
    _note_missing_bounds(fit, estimates[len(parameters) :])
    return estimates + itemised_estimates(fit, settings, itemised)


def itemised_estimates(
    fit: Fit, settings: FitSettings, itemised: Itemised | None
) -> list[Estimate]:
    """Return a figure for each item. Many get Wald bounds, as their profiles would take long."""
    if itemised is None or not itemised.names or settings.is_derived(itemised.names[0]):
        return []
    intervals = settings.intervals
    most = MOST_ITEMS_PROFILED
    if intervals.kind == "auto":
        most = MOST_CHEAP_ITEMS if itemised.cheap else 0
    if intervals.kind in ("wald", "bootstrap"):
        return estimate(fit, itemised.together(), intervals)
    if len(itemised.names) <= most:
        return estimate(fit, itemised.apart(), intervals)
    return estimate(fit, itemised.together(), replace(intervals, kind="wald"))


@np.errstate(all="ignore")
def life_estimates(
    model: LifeModel,
    fit: Fit,
    settings: FitSettings,
    times: Sequence[float],
    shares: Sequence[float],
) -> list[Estimate]:
    """Return the parameters and the life figures of a model that has the fit's parameters."""
    values = fit.values
    if not model.positive:
        fit.diagnostics.note(
            fit.group[model.cumulative_hazard(0.0, *values) > NEGATIVE_LIVES],
            Code.negative_lives,
            "This model puts over 1% of lives before time 0.",
        )
    is_positive = lives_are_positive(model, values, settings.interval == "wald")
    threshold = _free_threshold(model, fit)
    is_irregular = np.zeros(len(fit.group), bool)
    if threshold is not None:
        keys = [parameter.key for parameter in model.parameters]
        is_irregular = values[keys.index("shape")] <= IRREGULAR_SHAPE
    estimates = []
    for positive in (False, True):
        for irregular in (False, True):
            rows = np.flatnonzero((is_positive == positive) & (is_irregular == irregular))
            if not len(rows):
                continue
            part = fit if len(rows) == len(fit.group) else fit.take(rows)
            quantities = life_quantities(model, times, shares, positive)
            of_part = estimates_of(part, settings, quantities, starts_working=model.positive)
            if irregular and threshold is not None:
                of_part[threshold] = _irregular(part, threshold, of_part[threshold], settings)
            estimates += of_part
    return estimates


def _free_threshold(model: LifeModel, fit: Fit) -> int | None:
    """Return the place of the model's threshold among the parameters, if it was estimated."""
    keys = [parameter.key for parameter in model.parameters]
    if model.threshold not in keys or model.threshold in fit.likelihood.fixed:
        return None
    return keys.index(model.threshold)


def _irregular(fit: Fit, place: int, threshold: Estimate, settings: FitSettings) -> Estimate:
    """Return a threshold's estimate without what rests on a regular likelihood."""
    parameter = fit.likelihood.parameters[place]
    is_by_wald = np.broadcast_to(threshold.method == "wald", fit.group.shape)
    if is_by_wald.any():
        fit.diagnostics.note(
            fit.group[is_by_wald],
            Code.other_interval,
            f"Wald bounds are not valid for the {parameter.key} when the shape is 2 or less, so "
            "its bounds are the profile's. Prefer `interval: profile` for the other figures too.",
        )
        by_profile = replace(settings.intervals, kind="profile")
        (threshold,) = estimate(fit, [parameter_quantity(place, parameter)], by_profile)
    return replace(threshold, std_error=None)


def _derived(fit: Fit, settings: FitSettings) -> list[Quantity]:
    parameters = fit.likelihood.parameters
    keys = {parameter.key for parameter in parameters}
    formulas = {name: parse(text) for name, text in settings.derive.items()}
    return [
        derived_quantity(name, formula, parameters)
        for name, formula in formulas.items()
        if set(formula.names) <= keys
    ]


def at_age_zero(figure: Estimate, starts_working: bool) -> Estimate:
    """Settle what needs no estimate at age 0: nothing has failed yet."""
    quantity, value = figure.name.quantity, figure.value
    if figure.name.at != 0:
        return figure
    if quantity == "hazard":
        finite = np.where(np.isinf(value), np.nan, value)
        return replace(figure, value=finite, absent="The hazard at age 0 is infinite, and is NULL.")
    if not starts_working:
        return figure
    lower = None if figure.lower is None else value
    upper = None if figure.upper is None else value
    return replace(figure, std_error=np.zeros_like(value), lower=lower, upper=upper)


def _caution_if_few(fit: Fit, settings: FitSettings) -> None:
    """Add a caution where the coverage study finds the bounds short."""
    is_corrected = fit.likelihood.log_prior(fit.point, fit.group) is not None
    if settings.interval == "auto" and (is_corrected or not fit.likelihood.many_optima):
        return
    fit.diagnostics.note(
        fit.group[fit.likelihood.sample_size[fit.group] < FEW_FAILURES],
        Code.few_failures,
        f"Fewer than {FEW_FAILURES} {fit.likelihood.SAMPLED}: the bounds are asymptotic, and may "
        "be too narrow.",
    )


def _note_held_parameters(fit: Fit, settings: FitSettings) -> None:
    held = [
        f"{parameter.key} = {fit.likelihood.fixed[parameter.key]:g}"
        for parameter in fit.likelihood.parameters
        if parameter.key in settings.fixed or parameter.name in settings.fixed
    ]
    if held:
        message = f"The bounds take {' and '.join(held)} as known."
        fit.diagnostics.note(fit.group, Code.held_parameter, message)


def _note_missing_bounds(fit: Fit, estimates: Sequence[Estimate]) -> None:
    has_free = fit.n_free > 0
    for figure in estimates:
        if figure.std_error is not None and figure.name.at != 0:
            is_unmoved = np.isfinite(figure.value) & np.isnan(figure.std_error) & has_free
            is_unmoved &= figure.method == "wald"
            fit.diagnostics.note(
                fit.group[is_unmoved],
                Code.no_bounds,
                f"{figure.name} has no Wald bounds: small changes of the fit leave it as is.",
            )
