"""The one interface between a fitted analysis and the decisions that build on it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from relcore.decisions.fleet import Fleet
from relcore.decisions.lives import ReplacedUnits
from relcore.inference.draws import DRAWS, ParameterDraws, estimated, plausible
from relcore.inference.fit import Fit
from relcore.models.life.location_scale import WEIBULL
from relcore.models.life.model import LifeModel
from relcore.models.zero_failure.timed import Exposure
from relcore.samples.frequency import FrequencyTable
from relcore.samples.lifetimes import Lifetimes
from relcore.samples.records import Groups, Records

ZERO_FAILURE = "integrated_confidence"
FEW_DRAWS = 100
RIVAL_AIC = 2.0
"""A model within this of the best is a rival. So is always one that adds a single parameter to the best."""

Row = Mapping[str, Any]
"""Of the view `fits`."""
LawOf = Callable[[ParameterDraws, ParameterDraws], Fleet]
"""From the estimate and the plausible points."""


@dataclass(frozen=True)
class Choice:
    """What a decision asks of a fitted analysis."""

    model: str | None
    """None for each group's best, with its rivals."""
    seed: int


@dataclass(frozen=True)
class Basis:
    """A fitted analysis, as another reads it."""

    settings: Any
    inputs: Mapping[str, Records]
    fits: pa.Table

    @cached_property
    def _by_group(self) -> dict[str, list[dict[str, Any]]]:
        found: dict[str, list[dict[str, Any]]] = {}
        for row in self.fits.to_pylist():
            found.setdefault(row["group_values"], []).append(row)
        return found

    def chosen(self, groups: Groups, choice: Choice) -> list[list[Row]]:
        """For each group, the row of the named model or else of the best, and then those of any rivals."""
        able = self.settings.predictive_models()

        def order(row: Row) -> tuple[bool, float, bool]:
            return row["model"] != choice.model, row["rank"] or np.inf, row["model"] not in able

        def pick(rows: Sequence[Row]) -> list[Row]:
            first, *others = sorted(rows, key=order)
            if choice.model or not first["rank"]:
                return [first]
            return [
                first,
                *(
                    row
                    for row in others
                    if row["rank"] and row["aic"] - first["aic"] <= RIVAL_AIC + 1e-6
                ),
            ]

        return [pick(self._by_group[values]) for values in groups.as_json()]


@dataclass(frozen=True)
class Outlook:
    group: Groups
    fit: Row
    law: Fleet | None = None
    notes: tuple[str, ...] = ()
    stands_in: bool = False
    """Whether zero-failure figures stand in for the model."""
    rivals: Mapping[str, Fleet] = field(default_factory=dict)


def has_estimate(row: Row) -> bool:
    return row["status"] in ("ok", "boundary")


def fitted_outlook(
    group: Groups, rows: Sequence[Row], fitted: Callable[[str], tuple[Fit, int, LawOf]], seed: int
) -> Outlook:
    """`fitted` gives a model's fit, the group's row in it, and the way to its law."""
    laws, rough = {}, False
    for row in rows:
        fit, place, law_of = fitted(row["model"])
        draws, worth = plausible(fit, place, seed)
        laws[row["model"]], rough = law_of(estimated(fit, place), draws), rough or worth < FEW_DRAWS
    note = "The likelihood is so irregular that the bounds are rough. Try a simpler `model`."
    return Outlook(group, rows[0], laws.pop(rows[0]["model"]), (note,) * rough, rivals=laws)


def lives_of(
    model: LifeModel, sample: Lifetimes, group: int, best: ParameterDraws, draws: ParameterDraws
) -> ReplacedUnits:
    survivors = float(sample.n_units[group] - sample.n_failures[group])
    return ReplacedUnits(
        best, draws, float(sample.longest[group]), model, sample.serving.only(group), survivors
    )


def without_failures(
    outlook: Outlook,
    exposure: Exposure,
    longest: float,
    ages: FrequencyTable,
    repaired: bool = False,
) -> Outlook:
    """The test's expected number of failures follows the unit exponential law, as in `integrated_confidence`."""
    shape, total = exposure.shape or 1.0, float(exposure.total[0])
    if not total > 0:
        return outlook

    def points(expected: np.ndarray, weight: np.ndarray) -> ParameterDraws:
        scale = exposure.reference * (total / expected) ** (1 / shape)
        return ParameterDraws([np.full(len(scale), shape), scale], weight)

    nodes, weights = np.polynomial.laguerre.laggauss(24)
    strata = -np.log1p(-(np.arange(DRAWS) + 0.5) / DRAWS)
    best, draws = points(nodes, weights), points(strata, np.full(DRAWS, 1 / DRAWS))
    law = ReplacedUnits(best, draws, longest, WEIBULL, ages, outlook.fit["n_units"], repaired)
    assumed = f"a Weibull shape of {shape:g}" if exposure.shape else "a constant failure rate"
    note = f"Nothing has failed, so this comes from the zero-failure figures, assuming {assumed}. It is no fit."
    return replace(outlook, law=law, notes=(note,), stands_in=True)


def each_group(groups: Groups) -> Iterator[Groups]:
    return (replace(groups, values=[labels]) for labels in groups.values)
