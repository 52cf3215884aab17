"""Charts of lives under stress, and of a handbook's rates."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from relcore.charts.chart import Axis, Chart, Series, band_name
from relcore.inference.fit import Fit
from relcore.inference.links import LOG
from relcore.inference.parameters import TIME
from relcore.methods.life_fit.plots import MOST_POINTS, banded, empirical, paper, positions
from relcore.models.handbook.calibration import HandbookLikelihood
from relcore.models.life.location_scale import EXPONENTIAL, LocationScale
from relcore.models.life.model import LifeModel
from relcore.models.regression.accelerated import own_values
from relcore.models.regression.covariates import POWER, THERMAL, Design, Stress
from relcore.samples.arrays import Array
from relcore.samples.lifetimes import Lifetimes

MOST_LEVELS = 7
MOST_PROFILES = 30


def _by_level(sample: Lifetimes, count: int) -> Lifetimes:
    assert sample.level is not None
    return replace(sample, group=sample.level, n_groups=count, level=None)


def _probability(
    model: LifeModel,
    apart: Lifetimes,
    names: Sequence[str],
    values: Sequence[Array],
    use: Sequence[Array] | None,
) -> Chart:
    """`values` has each parameter by level."""
    series, shares = [], np.geomspace(0.002, 0.98, 12)
    for colour, level in enumerate(
        sorted(np.argsort(-apart.n_failures, kind="stable")[:MOST_LEVELS].tolist())
    ):
        ages = model.age_at(shares, *(each[level] for each in values))
        series.append(Series("line", names[level], ages, shares, colour=colour))
        if curve := empirical(apart, level):
            series.append(Series("points", "", *positions(curve), colour=colour))
    if use is not None:
        series.append(
            Series("dashed", "use conditions", model.age_at(shares, *use), shares, colour=None)
        )
    name, x, y = paper(model)
    return Chart("probability", f"Probability plot by level, on {name}", x, y, series)


def _agreement(observed: Array, predicted: Array, what: str, unit: str) -> Chart:
    shown = np.isfinite(observed) & (observed > 0)
    ends = [
        np.min([observed[shown], predicted[shown]]) / 1.3,
        np.max([observed[shown], predicted[shown]]) * 1.3,
    ]
    series = [
        Series("dashed", "equal", ends, ends, colour=None),
        Series("points", "", observed[shown], predicted[shown]),
    ]
    axes = Axis(f"observed {what}", unit, "log"), Axis(f"predicted {what}", unit, "log")
    return Chart("agreement", "Predicted against observed", *axes, series)


def accelerated_charts(
    model: LocationScale,
    fit: Fit,
    sample: Lifetimes,
    design: Design,
    stresses: Sequence[Stress],
    confidence: float,
) -> Iterator[Chart]:
    apart, values = (
        _by_level(sample, len(design.level_names)),
        own_values(model, fit.values, design.x, design.offset),
    )
    use = own_values(model, fit.values, *design.use) if design.use else None
    yield _probability(model, apart, design.level_names, values, use)
    for number, stress in enumerate(stresses, 1):
        if stress.column in design.stresses:
            yield _against_stress(
                f"stress_{number}", model, fit, sample, design, stress, confidence
            )
    observed, predicted = [np.empty(0)], [np.empty(0)]
    for level in np.argsort(-apart.n_failures, kind="stable")[:MOST_PROFILES].tolist():
        if curve := empirical(apart, level):
            times, shares = (each[:: 1 + len(each) // 20] for each in positions(curve))
            observed.append(times)
            predicted.append(model.age_at(shares, *(each[level] for each in values)))
    if sum(map(len, observed)):
        yield _agreement(np.concatenate(observed), np.concatenate(predicted), "age", TIME)


def _against_stress(
    name: str,
    model: LocationScale,
    fit: Fit,
    sample: Lifetimes,
    design: Design,
    stress: Stress,
    confidence: float,
) -> Chart:
    """The other stresses are held at use conditions, to which the failures are moved by the fit."""
    levels, use = design.stresses[stress.column]
    place = [parameter.item for parameter in design.parameters].index(stress.column)
    x, offset = design.use or (design.x[0], float(design.offset[0]))
    offset -= float(stress.terms(np.array([levels[0] if design.use is None else use]))[1][0])

    def log_age(share: float, values: Sequence[Array], at: Array) -> Array:
        term, extra = stress.terms(at)
        terms = np.tile(x, (len(at), 1))
        terms[:, place] = term
        return np.log(
            model.age_at(
                share, *own_values(model, values, terms[:, None], (offset + extra)[:, None])
            )
        )

    span = np.linspace(np.fmin(levels.min(), use), np.fmax(levels.max(), use), 40)
    median, lower, upper = banded(fit, LOG, lambda values: log_age(0.5, values, span), confidence)
    at_levels = np.log(model.age_at(0.5, *own_values(model, fit.values, design.x, design.offset)))
    shift = log_age(0.5, fit.values, levels)[:, 0] - at_levels
    series = [
        Series("band", band_name(confidence), span, lower=lower, upper=upper),
        Series("line", "median life", span, median),
        Series("dashed", "B10 life", span, np.exp(log_age(0.1, fit.values, span)[:, 0]), colour=1),
    ]
    for label, part, colour in (
        ("failures", sample.failures, None),
        ("still working", sample.survivors, 2),
    ):
        if len(part) and part.level is not None:
            rows = slice(None, None, 1 + len(part) // MOST_POINTS)
            series.append(
                Series(
                    "points",
                    label,
                    levels[part.level][rows],
                    (part.time * np.exp(shift[part.level]))[rows],
                    colour=colour,
                )
            )
    series += [Series("mark", "use conditions", [use], colour=None)] * bool(np.isfinite(use))
    unit = {"K": "K", "F": "°F"}.get(stress.unit or "", "°C") if stress.law in THERMAL else ""
    axis = Axis(stress.column, unit, "log" if stress.law in POWER else "linear")
    return Chart(name, f"Life against {stress.column}", axis, Axis("life", TIME, "log"), series)


def handbook_charts(fit: Fit, sample: Lifetimes | None, confidence: float) -> Iterator[Chart]:
    likelihood = fit.likelihood
    assert isinstance(likelihood, HandbookLikelihood)
    profiles, returns = likelihood.profiles, likelihood.returns
    rates, lower, upper = banded(
        fit, LOG, lambda p: np.log(profiles.failure_rates(likelihood.handbook, p)).T, confidence
    )
    failures = returns.failures + np.bincount(returns.span_profile, returns.span_count, len(rates))
    observed = np.where(failures > 0, 1e9 * failures / likelihood.exposure, np.nan)
    if sample is not None:
        yield _probability(
            EXPONENTIAL, _by_level(sample, len(rates)), profiles.names, [rates / 1e9], None
        )
    shown = np.argsort(-failures, kind="stable")[:MOST_PROFILES]
    shown, places = shown[np.argsort(rates[shown])], np.arange(len(shown))
    series = [
        Series(
            "spans",
            f"fitted, with {band_name(confidence)}",
            rates[shown],
            places,
            lower[shown],
            upper[shown],
        ),
        Series("points", "observed", observed[shown], places, colour=1),
    ]
    names = Axis("", names=[profiles.names[place] for place in shown])
    yield Chart(
        "profiles",
        "Failure rate by mission profile",
        Axis("failure rate", "FIT", "log"),
        names,
        series,
    )
    role = "celsius" if "celsius" in likelihood.handbook.columns else "junction_celsius"
    heat = np.add.reduceat(profiles.phases[role] * profiles.share, profiles.starts)
    series = [
        Series("points", "fitted", heat, 1e9 / rates),
        Series("points", "observed", heat, 1e9 / observed, colour=1),
    ]
    yield Chart(
        "stress",
        "Life against temperature",
        Axis("mean temperature", "°C"),
        Axis("mean life", "hours", "log"),
        series,
    )
    if np.isfinite(observed).any():
        yield _agreement(observed, rates, "failure rate", "FIT")
