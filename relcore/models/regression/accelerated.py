"""Accelerated life: a log-location-scale model whose location is linear in the stresses' terms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from relcore.inference.fit import Effort, Fit, maximise
from relcore.inference.links import LOG
from relcore.inference.parameters import LOG_TIME, Parameter
from relcore.inference.quantities import Itemised, Name, Quantity
from relcore.inference.status import Diagnostics, Status
from relcore.models.life.fitting import fit_life, screen
from relcore.models.life.location_scale import (
    EXPONENTIAL,
    LOGLOGISTIC,
    LOGNORMAL,
    WEIBULL,
    LocationScale,
)
from relcore.models.life.location_scale_likelihood import LocationScaleLikelihood, Regression
from relcore.models.life.model import life_quantities
from relcore.models.regression.covariates import Design, coefficient
from relcore.samples.arrays import Array, Ints
from relcore.samples.lifetimes import Lifetimes

MODELS = {model.name: model for model in (EXPONENTIAL, WEIBULL, LOGNORMAL, LOGLOGISTIC)}
INTERCEPT = Parameter("intercept", LOG_TIME, low=-np.inf)
MOST_LEVELS = 50


def parameters_of(model: LocationScale, coefficients: Sequence[Parameter]) -> list[Parameter]:
    return [
        INTERCEPT,
        *coefficients,
        *(each for each in model.parameters if each.key == model.naming.spread),
    ]


def sigma_of(model: LocationScale, spread: Array) -> Array:
    return model.naming.to_standard(*(spread for _ in model.parameters))[1]


def own_values(
    model: LocationScale, values: Sequence[Array], x: Array, offset: Array | float
) -> list[Array]:
    """The plain model's parameters at the stress terms `x`, whose last axis runs over the coefficients."""
    mu = values[0] + offset + sum(values[1 + place] * x[..., place] for place in range(x.shape[-1]))
    return model.naming.from_standard(mu, sigma_of(model, values[-1]) * np.ones_like(mu))


class AcceleratedLikelihood(LocationScaleLikelihood):
    """The stresses are centred and scaled, and the search starts from a least-squares line through the failures."""

    def __init__(
        self, model: LocationScale, sample: Lifetimes, design: Design, fixed: Mapping[str, float]
    ) -> None:
        self.model, self.parameters, self.fixed = (
            model,
            parameters_of(model, design.parameters),
            fixed,
        )
        linear = [INTERCEPT, *design.parameters]
        terms = np.c_[np.ones(len(design.x)), design.x]
        free = np.array([parameter.key not in fixed for parameter in linear])
        parts = (sample.failures, sample.intervals)
        level = np.concatenate([part.level for part in parts if part.level is not None])
        weight = np.concatenate([part.weight for part in parts])
        middle = (
            np.average(design.x[level], axis=0, weights=weight)
            if free[0]
            else np.zeros(design.x.shape[1])
        )
        # From the scaled coefficients to the plain ones.
        self.unscale = (
            np.diag(1 / np.r_[1.0, np.maximum(np.abs(design.x - middle).max(axis=0), 1e-300)])
            * free
        )
        self.unscale[0, 1:] = -middle * np.diag(self.unscale)[1:]
        scaled = terms @ self.unscale
        self.line = np.array([fixed.get(parameter.key, 0.0) for parameter in linear])
        log_times = np.log(np.concatenate([part.columns[-1] for part in parts]))
        left, root = log_times - (terms @ self.line + design.offset)[level], np.sqrt(weight)
        self.line = (
            self.line
            + self.unscale @ np.linalg.lstsq(scaled[level] * root[:, None], left * root, 1e-6)[0]
        )
        self.regression = Regression(scaled[:, 1:], terms @ self.line + design.offset)
        spread = model.naming.spread
        sigma = (
            1.0
            if spread is None
            else float(sigma_of(model, np.array(fixed[spread])))
            if spread in fixed
            else None
        )
        self._set_up(sample, list(range(len(self.parameters))), np.zeros(1), sigma)

    def _free_values(self, inside: Array, group: Ints) -> list[Array]:
        sigma = np.exp(inside[-1])
        own = zip(self.model.parameters, self.model.naming.from_standard(sigma, sigma), strict=True)
        spread = [value for parameter, value in own if parameter.key == self.model.naming.spread]
        return [*(self.line[:, None] + self.unscale @ (inside[:-1] * sigma)), *spread]


@np.errstate(all="ignore")
def fit_accelerated(
    model: LocationScale,
    sample: Lifetimes,
    design: Design,
    fixed: Mapping[str, float],
    diagnostics: Diagnostics,
) -> Fit | None:
    if diagnostics.usable[0] and (reason := design.confounded(fixed, INTERCEPT.key not in fixed)):
        diagnostics.mark(0, Status.not_identifiable, reason)
    return (
        maximise(AcceleratedLikelihood(model, sample, design, fixed), diagnostics, Effort())
        if diagnostics.usable[0]
        else None
    )


def use_quantities(
    model: LocationScale, design: Design, times: Sequence[float], shares: Sequence[float]
) -> list[Quantity]:
    if design.use is None:
        return []
    x, offset = design.use

    def at_use(quantity: Quantity) -> Quantity:
        return replace(
            quantity, linked=lambda values: quantity.linked(own_values(model, values, x, offset))
        )

    return [at_use(quantity) for quantity in life_quantities(model, times, shares, positive=True)]


def acceleration_factors(design: Design, first: int) -> Itemised | None:
    """`first` is the place of the first coefficient among the model's parameters."""
    if design.use is None or not design.parameters or len(design.level_names) > MOST_LEVELS:
        return None
    names = [Name("acceleration_factor", item=name) for name in design.level_names]
    return Itemised(
        names,
        LOG,
        lambda values, levels: design.log_factors(
            values[first : first + len(design.parameters)], levels
        ),
    )


@dataclass(frozen=True)
class LevelTests:
    """Likelihood-ratio tests between stress levels. Each is None where the data do not allow it."""

    model: LocationScale
    sample: Lifetimes
    n_levels: int
    _heights: dict[bytes, float] = field(default_factory=dict)

    @cached_property
    def _apart(self) -> Lifetimes:
        assert self.sample.level is not None
        return replace(self.sample, group=self.sample.level, n_groups=self.n_levels, level=None)

    @property
    def unfailed(self) -> Ints:
        return np.flatnonzero(self._apart.n_failures == 0)

    def _free_scales(self, levels: Ints) -> float:
        """The log-likelihood of these levels with one shape and a scale for each."""
        if levels.tobytes() not in self._heights:
            rows = np.isin(self._apart.group, levels)
            level, count = np.searchsorted(levels, self._apart.group[rows]), len(levels)
            pooled = replace(self.sample.take(rows, self.sample.group[rows], 1), level=level)
            names = [str(place) for place in range(count)]
            each = Design(
                level,
                names,
                [*map(coefficient, names[1:])],
                np.eye(count)[:, 1:],
                np.zeros(count),
                None,
            )
            fit = maximise(
                AcceleratedLikelihood(self.model, pooled, each, {}), Diagnostics.fresh(1), Effort()
            )
            self._heights[levels.tobytes()] = (
                float(fit.log_likelihood[0]) if len(fit.group) else np.nan
            )
        return self._heights[levels.tobytes()]

    @np.errstate(all="ignore")
    def common_shape(self) -> tuple[float, float] | None:
        """A shape for each level against one for all. Levels with two failures or more, and a fit, take part."""
        if self.n_levels > MOST_LEVELS:
            return None
        apart = self._apart
        own = fit_life(
            self.model, apart, {}, Effort(), screen(apart), np.flatnonzero(apart.n_failures >= 2)
        )
        if len(own.group) < 2:
            return None
        return _ratio(own.log_likelihood.sum() - self._free_scales(own.group), len(own.group) - 1)

    @np.errstate(all="ignore")
    def laws(self, fit: Fit) -> tuple[float, float] | None:
        """A scale for each level against the fit. Under a free scale, a level with no failure has likelihood 1."""
        failed = np.flatnonzero(self._apart.n_failures)
        spare = self.n_levels + (self.model.naming.spread is not None) - int(fit.n_free[0])
        if self.n_levels > MOST_LEVELS or spare < 1:
            return None
        return _ratio(self._free_scales(failed) - fit.log_likelihood[0], spare)


def _ratio(gain: float, freedom: int) -> tuple[float, float] | None:
    return (
        None if np.isnan(gain) else (2 * max(gain, 0.0), float(chdtrc(freedom, 2 * max(gain, 0.0))))
    )
