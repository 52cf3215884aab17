"""The figures and the checks of covariates' effects, which every regression shares."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy.special import ndtr

from relcore.diagnostics import Code
from relcore.errors import listed
from relcore.inference.fit import Fit
from relcore.inference.quantities import Estimate, Name
from relcore.inference.status import Diagnostics
from relcore.inference.wald import parameter_covariance
from relcore.methods.fit_settings import FitSettings
from relcore.methods.output import BAD_FIT, single
from relcore.models.regression.checks import joint_test
from relcore.models.regression.covariates import Design
from relcore.models.regression.screening import failures_by_name
from relcore.samples.arrays import Array

F = TypeVar("F", bound=FitSettings)

# `interval: auto` takes Wald's bounds beyond this many coefficients, or cells of the design.
MOST_PROFILED = 25
MOST_CELLS_PROFILED = 100_000
MOST_NAMED = 6
_LEAST_EIGENVALUE = 1e-10


def affordable(settings: F, design: Design) -> F:
    """Return the settings, with Wald's bounds for `auto` where profiles would take minutes."""
    is_large = len(design.parameters) > MOST_PROFILED or design.x.size > MOST_CELLS_PROFILED
    if settings.interval == "auto" and is_large:
        return settings.model_copy(update={"interval": "wald"})
    return settings


def _coefficients(estimates: Sequence[Estimate]) -> list[Estimate]:
    return [figure for figure in estimates if figure.name.quantity == "coefficient"]


def ratios(estimates: Sequence[Estimate], quantity: str) -> Iterator[Estimate]:
    """Yield the exponential of each coefficient among the estimates, under this name."""
    for figure in _coefficients(estimates):
        ratio = np.exp(figure.value)
        lower, upper = (
            None if end is None else np.exp(end) for end in (figure.lower, figure.upper)
        )
        error = None if figure.std_error is None else ratio * figure.std_error
        name = Name(quantity, item=figure.name.item)
        yield replace(figure, name=name, value=ratio, std_error=error, lower=lower, upper=upper)


def effect_figures(
    fit: Fit, estimates: Sequence[Estimate], ratio: str, design: Design, failures: Array
) -> list[Estimate]:
    """Return the coefficients' ratios and tests, and the failures at each level of a text column.

    `failures` are by level of the design.
    """
    counts = (pair for by_item in failures_by_name(design, failures) for pair in by_item.items())
    by_level = [single(Name("level_failures", item=item), count) for item, count in counts]
    tests = [*_wald_tests(estimates), *_joint_tests(fit, design)]
    return [*ratios(estimates, ratio), *tests, *by_level]


def _wald_tests(estimates: Sequence[Estimate]) -> Iterator[Estimate]:
    """Yield the two-sided p-value of each coefficient that was estimated, against no effect."""
    for figure in _coefficients(estimates):
        if figure.std_error is not None and np.isfinite(figure.std_error).all():
            p_value = 2 * ndtr(-np.abs(figure.value / figure.std_error))
            yield Estimate(Name("wald_p_value", item=figure.name.item), figure.group, p_value)


def _joint_tests(fit: Fit, design: Design) -> Iterator[Estimate]:
    """Yield Wald's test of each column that has several coefficients, and that of all together."""
    places = np.flatnonzero([p.name == "coefficient" for p in fit.likelihood.parameters])
    covariance = parameter_covariance(fit)[..., 0][np.ix_(places, places)]
    errors = np.sqrt(np.diag(covariance))
    scores, correlation = np.concatenate(fit.values)[places] / errors, covariance / errors
    correlation /= errors[:, None]
    columns = np.array([owner.column for owner in design.covariates.owners], object)
    is_estimated = errors > 0
    by_column = {name: (columns == name) & is_estimated for name in design.covariates.categories}
    tested = {name: is_tested for name, is_tested in by_column.items() if is_tested.sum() > 1}
    tested[""] = is_estimated
    for item, is_tested in tested.items():
        between = correlation[np.ix_(is_tested, is_tested)]
        if is_tested.any() and np.isfinite(between).all():
            test = joint_test(scores[is_tested], between, _LEAST_EIGENVALUE)
            yield single(Name("joint_p_value", item=item), float(test.p_value))


def rejected(p_values: Mapping[str, float]) -> str:
    """List the items whose test rejects, by Bonferroni's rule for so many, the clearest first."""
    clear = [item for item, p_value in p_values.items() if p_value * len(p_values) < BAD_FIT]
    return listed(sorted(clear, key=p_values.__getitem__), MOST_NAMED)


def note_curved_effects(p_values: Mapping[str, float], diagnostics: Diagnostics) -> None:
    if columns := rejected(p_values):
        diagnostics.note(
            0,
            Code.not_linear,
            f"The effect of {columns} is not a straight line (p < {BAD_FIT}), so its ratio is only "
            "an average, and the figures for a given unit may mislead. Use its logarithm, add its "
            "square, or cut it into levels.",
        )
