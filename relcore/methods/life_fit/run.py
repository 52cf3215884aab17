"""`method: life_fit`"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from relcore.charts.chart import Chart
from relcore.diagnostics import Code
from relcore.inference.draws import ParameterDraws
from relcore.inference.fit import Fit
from relcore.inference.intervals import estimate
from relcore.inference.parameters import RATE, TIME, fixed_values
from relcore.inference.quantities import Estimate, Name, parameter_quantity
from relcore.inference.status import Diagnostics, Status
from relcore.methods.fit_settings import estimates_of
from relcore.methods.life_fit.plots import life_charts
from relcore.methods.life_fit.settings import COMPETING, KAPLAN_MEIER, LifeFit
from relcore.methods.method import FITTING, Inputs, Method, round_times
from relcore.methods.outlooks import (
    Basis,
    Choice,
    LawOf,
    Outlook,
    each_group,
    fitted_outlook,
    has_estimate,
    lives_of,
    without_failures,
)
from relcore.methods.results import (
    BAD_FIT,
    GOODNESS,
    Findings,
    ModelResult,
    caution_if_few,
    note_failures_at_zero,
    ranked_fits,
    ranking,
)
from relcore.methods.zero_failure.run import lifetime_charts, lifetime_figures
from relcore.models.life.competing import competing_weibull
from relcore.models.life.fitting import (
    fit_known_modes,
    fit_life,
    modes_by_group,
    rule_out_falling,
    screen,
)
from relcore.models.life.goodness import goodness_of_fit
from relcore.models.life.kaplan_meier import kaplan_meier
from relcore.models.life.model import LifeModel, life_quantities
from relcore.models.life.modes import KnownModesLikelihood
from relcore.models.zero_failure.timed import time_on_test
from relcore.samples.lifetimes import Lifetimes, lifetimes
from relcore.samples.records import Shard


def run(settings: LifeFit, inputs: Inputs, shard: Shard) -> list[Findings]:
    groups = settings.groups(inputs)
    sample = lifetimes(inputs["dataset"], groups)
    settings.check_parameters(sample.mode_names)
    times = round_times(sample.longest.max()) if settings.times is None else settings.times
    if not shard.of(groups.values):
        return []
    if shard.count > 1:
        groups = groups.within(shard, inputs["dataset"].size)
        sample = lifetimes(inputs["dataset"], groups)
    catalogue = settings.life_models()
    results = [
        _nonparametric(sample, settings, times)
        if name == KAPLAN_MEIER
        else _fitted(catalogue[name], sample, settings, times)
        for name in settings.models
    ]
    _warn_of_bad_fits(results, sample.n_groups)
    outcomes = [result.diagnostics for result in results if result.diagnostics]
    for diagnostics in outcomes:
        caution_if_few(diagnostics, sample.n_failures)
        note_failures_at_zero(diagnostics, sample)
    results += _without_failures(sample, settings, times, outcomes)
    charts = partial(_charts, sample, settings, times, results)
    return [Findings(groups, results, sample.n_units, sample.n_failures, charts=charts)]


def _charts(
    sample: Lifetimes,
    settings: LifeFit,
    times: Sequence[float],
    results: Sequence[ModelResult],
    group: int,
) -> Iterator[Chart]:
    if not sample.n_failures[group]:
        return lifetime_charts(
            sample.only(group), times, settings.confidence, *_known_spread(settings)
        )
    catalogue, ranked = settings.life_models(), ranked_fits(results, sample.n_groups, group)
    return life_charts(
        sample,
        group,
        [(_model_of(catalogue[name], fit), fit) for name, fit in ranked],
        settings.confidence,
    )


def _model_of(model: LifeModel, fit: Fit) -> LifeModel:
    """Under known failure modes, each group has components of its own."""
    if not isinstance(fit.likelihood, KnownModesLikelihood):
        return model
    return competing_weibull(
        list(dict.fromkeys(parameter.item for parameter in fit.likelihood.parameters))
    )


def outlooks(basis: Basis, choice: Choice, shard: Shard) -> Iterator[Outlook]:
    """The chosen fits are made again, as the search is seeded: a decision needs their whole likelihood."""
    settings: LifeFit = basis.settings
    groups, catalogue = settings.groups(basis.inputs), settings.life_models()
    if not shard.of(groups.values):
        return
    groups = groups.within(shard, basis.inputs["dataset"].size)
    sample, chosen = lifetimes(basis.inputs["dataset"], groups), basis.chosen(groups, choice)
    fitted: list[dict[str, tuple[Fit, int, LawOf]]] = [{} for _ in chosen]
    for name in settings.predictive_models():
        wanted = [
            any(row["model"] == name and has_estimate(row) for row in rows) for rows in chosen
        ]
        diagnostics = Diagnostics(np.where(wanted, Status.ok, Status.failed))
        for own, fit in (
            _fits(catalogue[name], sample, settings, (), diagnostics) if any(wanted) else ()
        ):
            for row, place in enumerate(fit.group.tolist()):
                fitted[place][name] = fit, row, partial(lives_of, own, sample, place)
    for place, (group, rows) in enumerate(zip(each_group(groups), chosen, strict=True)):
        outlook = Outlook(group, rows[0])
        if fitted[place]:
            yield fitted_outlook(group, rows, fitted[place].__getitem__, choice.seed)
        elif not sample.n_failures[place] and (known := _held_whole(settings, choice.model)):
            model, point = known
            law = lives_of(model, sample, place, point, point)
            note = f"Nothing has failed; this takes the fixed parameters of {model.name} as known."
            yield Outlook(group, {**rows[0], "model": model.name, "message": ""}, law, (note,))
        elif not sample.n_failures[place]:
            exposure = time_on_test(sample, np.array([place]), _known_spread(settings)[0])
            yield without_failures(
                outlook, exposure, float(sample.longest[place]), sample.serving.only(place)
            )
        else:
            yield outlook


def _held_whole(settings: LifeFit, named: str | None) -> tuple[LifeModel, ParameterDraws] | None:
    """The first model with no free parameter, which needs no failure."""
    for name in [named] if named else settings.predictive_models():
        model = settings.life_models()[name]
        held = fixed_values(settings.limits(model.parameters))
        if len(held) == len(model.parameters):
            return model, ParameterDraws(
                [np.array([held[each.key]]) for each in model.parameters], np.ones(1)
            )
    return None


def _fits(
    model: LifeModel,
    sample: Lifetimes,
    settings: LifeFit,
    times: Sequence[float],
    diagnostics: Diagnostics,
) -> Iterator[tuple[LifeModel, Fit]]:
    use_modes = model.name == COMPETING and sample.mode is not None
    for modes, among in (
        modes_by_group(sample, diagnostics)
        if use_modes
        else {(): np.flatnonzero(diagnostics.usable)}
    ).items():
        own = competing_weibull([sample.mode_names[mode] for mode in modes]) if modes else model
        limits = settings.limits(own.parameters)
        if modes:
            fit = fit_known_modes(modes, sample, limits, settings.search, diagnostics, among)
        else:
            fit = fit_life(own, sample, limits, settings.search, diagnostics, among)
        yield own, rule_out_falling(own, fit, sample, times) if own.may_fall else fit


def _fitted(
    model: LifeModel, sample: Lifetimes, settings: LifeFit, times: Sequence[float]
) -> ModelResult:
    diagnostics = screen(sample)
    fits, estimates = [], []
    for own, fit in _fits(model, sample, settings, times, diagnostics):
        estimates += _estimates(own, fit, settings, times)
        estimates.append(_goodness(own, sample, fit))
        fits.append(_comparable(fit))
    return ModelResult(model.name, estimates, diagnostics, fits)


@np.errstate(all="ignore")
def _estimates(
    model: LifeModel, fit: Fit, settings: LifeFit, times: Sequence[float]
) -> list[Estimate]:
    before_zero = model.cumulative_hazard(0.0, *fit.values)
    fit.diagnostics.note(
        fit.group[before_zero > 0.01],
        Code.negative_lives,
        "This model puts over 1% of lives before time 0.",
    )
    # Wald bounds go on the log scale wherever the fitted lives are all positive.
    shifted_up = bool(model.threshold) and settings.interval == "wald"
    positive = model.positive | (shifted_up & (before_zero == 0))
    keys = [parameter.key for parameter in model.parameters]
    irregular = np.zeros(len(fit.group), bool)
    if model.threshold and model.threshold not in fit.likelihood.fixed:
        irregular = fit.values[keys.index("shape")] <= 2
    estimates = []
    for kind in np.unique(2 * positive + irregular).tolist():
        part = fit.take(np.flatnonzero(2 * positive + irregular == kind))
        found = estimates_of(
            part, settings, life_quantities(model, times, settings.quantiles, kind >= 2)
        )
        if kind % 2 and model.threshold:
            place = keys.index(model.threshold)
            found[place] = _irregular_threshold(part, place, found[place], settings)
        estimates += found
    return estimates


def _irregular_threshold(fit: Fit, place: int, found: Estimate, settings: LifeFit) -> Estimate:
    parameter = fit.likelihood.parameters[place]
    if settings.interval == "wald":
        fit.diagnostics.note(
            fit.group,
            Code.other_interval,
            f"Wald bounds are not valid for the {parameter.key} when the shape is 2 or less, so its bounds are the "
            "profile's. Prefer `interval: profile` for the other figures too.",
        )
        (found,) = estimate(
            fit, [parameter_quantity(place, parameter)], replace(settings.intervals, kind="profile")
        )
    return replace(found, std_error=None)


def _goodness(model: LifeModel, sample: Lifetimes, fit: Fit) -> Estimate:
    p_value = goodness_of_fit(model, sample, fit)
    tested = ~np.isnan(p_value)
    fit.diagnostics.note(
        fit.group[~tested],
        Code.not_tested,
        "There are too few distinct failures to test the goodness of fit.",
    )
    return Estimate(GOODNESS, fit.group[tested], p_value[tested])


@np.errstate(all="ignore")
def _comparable(fit: Fit) -> Fit:
    if not isinstance(fit.likelihood, KnownModesLikelihood):
        return fit
    fit.diagnostics.note(
        fit.group,
        Code.assumption,
        "The fit uses the known modes; its log-likelihood and AIC are those of the times alone.",
    )
    return replace(fit, log_likelihood=fit.likelihood.of_times_alone(fit.point, fit.group))


def _warn_of_bad_fits(results: Sequence[ModelResult], n_groups: int) -> None:
    for result, rank in zip(results, ranking(results, n_groups).rank.T, strict=True):
        for tested in (each for each in result.estimates if each.name == GOODNESS):
            assert result.diagnostics
            result.diagnostics.note(
                tested.group[(tested.value < BAD_FIT) & (rank[tested.group] == 1)],
                Code.bad_fit,
                f"Even the best-ranked model fits badly (goodness-of-fit p < {BAD_FIT}), so its figures may mislead. "
                "Try other models, and compare with kaplan_meier.",
            )


def _nonparametric(sample: Lifetimes, settings: LifeFit, times: Sequence[float]) -> ModelResult:
    diagnostics, estimates = kaplan_meier(sample, times, settings.quantiles, settings.level)
    return ModelResult(KAPLAN_MEIER, estimates, diagnostics)


def _known_spread(settings: LifeFit) -> tuple[float | None, float | None]:
    shape = settings.fixed.get("shape") if "weibull" in settings.models else None
    return shape, settings.fixed.get(
        "sigma"
    ) if "lognormal" in settings.models and not shape else None


def _without_failures(
    sample: Lifetimes, settings: LifeFit, times: Sequence[float], outcomes: Sequence[Diagnostics]
) -> list[ModelResult]:
    """The zero-failure figures of the groups in which nothing failed, with any shape that the user holds."""
    unfailed = sample.n_failures == 0
    if not unfailed.any():
        return []
    shape, sigma = _known_spread(settings)
    served = Diagnostics(np.where(unfailed, Status.ok, Status.failed))
    figures = lifetime_figures(sample, served, times, settings.confidence, shape, sigma)
    required = dict.fromkeys(
        each.at for each in settings.require if each.quantity == "quantile" and each.at
    )
    for life in [
        each
        for each in figures["fixed_confidence"]
        if each.name.quantity == "mean_life" and not sigma
    ]:
        scale = life.value / math.gamma(1 + 1 / (shape or 1.0))
        ages = {share: scale * (-math.log1p(-share)) ** (1 / (shape or 1.0)) for share in required}
        figures["fixed_confidence"] += [
            replace(life, name=Name("quantile", TIME, share), value=age, lower=age)
            for share, age in ages.items()
        ]
    rates = dict.fromkeys(
        Name(each.quantity, RATE, at)
        for each in settings.require
        if each.quantity in ("rate", "hazard")
        for at in ([None] if each.quantity == "rate" else times)
    )
    for rate in [
        each for each in figures["fixed_confidence"] if each.name.quantity == "failure_rate"
    ]:
        figures["fixed_confidence"] += [replace(rate, name=name) for name in rates]
    known = (
        f"a Weibull shape of {shape:g}"
        if shape
        else f"a lognormal sigma of {sigma:g}"
        if sigma
        else None
    )
    for diagnostics in outcomes:
        diagnostics.note(
            served.usable,
            Code.zero_failure,
            f"The zero-failure estimators stand in for it, assuming {known or 'a constant failure rate'}; "
            "`mle` gives no finite life.",
        )
        diagnostics.note(
            unfailed & ~served.usable, Code.no_value, "No time on test is recorded either."
        )
    return [ModelResult(model, estimates, None) for model, estimates in figures.items()]


METHOD = Method(
    "Life distributions, fitted by maximum likelihood under censoring and late entry, and ranked by AIC.",
    f"{FITTING}; docs/methods/life-fit.md",
    LifeFit,
    run,
    outlooks=outlooks,
)
