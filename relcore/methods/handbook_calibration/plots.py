"""The charts of a handbook's failure rates."""

from collections.abc import Iterator, Sequence

import numpy as np

from relcore.charts.chart import Axis, Chart, Series, band_name
from relcore.charts.lives import agreement, banded, probability_by_level
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.inference.links import LOG
from relcore.methods.handbook_calibration.run import HandbookAnalysis
from relcore.models.handbook.calibration import PER_FIT
from relcore.models.handbook.handbooks import FIT, HANDBOOKS, Handbook, Profiles
from relcore.models.life.location_scale import EXPONENTIAL
from relcore.models.regression.levels import by_level
from relcore.samples.arrays import Array

MOST_PROFILES = 30


def charts(
    analysis: HandbookAnalysis, group: GroupRows, models: Sequence[ModelRows]
) -> Iterator[Chart]:
    if not models or not (saved := analysis.restore(group, models[0]).fit):
        return
    records = analysis.records_of(group)
    profiles = analysis.profiles
    handbook = HANDBOOKS[models[0].name]
    confidence = analysis.settings.confidence
    likelihood = analysis.likelihood(handbook, records)

    def log_rates(values: Sequence[Array]) -> Array:
        return np.log(profiles.failure_rates(handbook, values)).T

    rates, lower, upper = banded(saved.for_wald, LOG, log_rates, confidence)
    returns = likelihood.returns
    failures = returns.failures + np.bincount(returns.span_profile, returns.span_count, len(rates))
    observed = np.where(failures > 0, failures / likelihood.exposure / PER_FIT, np.nan)

    if sample := analysis.sample(records):
        levels = by_level(sample, len(rates))
        yield probability_by_level(EXPONENTIAL, levels, profiles.names, [rates * PER_FIT])

    shown = np.argsort(-failures, kind="stable")[:MOST_PROFILES]
    shown, places = shown[np.argsort(rates[shown])], np.arange(len(shown))
    label = f"fitted, with {band_name(confidence)}"
    series = [
        Series("spans", label, rates[shown], places, lower[shown], upper[shown]),
        Series("points", "observed", observed[shown], places, colour=1),
    ]
    x = Axis("failure rate", FIT, "log")
    y = Axis("", names=[profiles.names[i] for i in shown])
    yield Chart("profiles", "Failure rate by mission profile", x, y, series)

    yield _against_temperature(handbook, profiles, rates, observed)
    if np.isfinite(observed).any():
        yield agreement(observed, rates, "failure rate", FIT)


def _against_temperature(
    handbook: Handbook, profiles: Profiles, fitted: Array, observed: Array
) -> Chart:
    column = "celsius" if "celsius" in handbook.columns else "junction_celsius"
    temperature = np.add.reduceat(profiles.phases[column] * profiles.share, profiles.starts)
    series = [
        Series("points", "fitted", temperature, 1 / (fitted * PER_FIT)),
        Series("points", "observed", temperature, 1 / (observed * PER_FIT), colour=1),
    ]
    x = Axis("mean temperature", "°C")
    y = Axis("mean life", "hours", "log")
    return Chart("stress", "Life against temperature", x, y, series)
