"""The one interface between a fitted analysis and the decisions that build on it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from relcore.decisions.law import Law
from relcore.decisions.lives import Lives
from relcore.inference.draws import DRAWS, Points, estimated, plausible
from relcore.inference.fit import Fit
from relcore.life.location_scale import WEIBULL
from relcore.life.model import LifeModel
from relcore.samples.lifetimes import Lifetimes
from relcore.samples.records import Groups, Records
from relcore.samples.tally import Tally
from relcore.zero_failure.timed import Exposure

ZERO_FAILURE = "integrated_confidence"
FEW_DRAWS = 100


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

    def chosen(self, groups: Groups, model: str | None) -> list[dict[str, Any]]:
        """For each group, the row of `fits` of this model, or else of the best."""

        able = self.settings.predictive_models()

        def pick(rows: Sequence[dict[str, Any]]) -> dict[str, Any]:
            return min(rows, key=lambda row: (row["model"] != model, row["rank"] or np.inf, row["model"] not in able))

        return [pick(self._by_group[values]) for values in groups.as_json()]


@dataclass(frozen=True)
class Outlook:
    group: Groups
    fit: Mapping[str, Any]
    """The row of `fits` that it rests on."""
    law: Law | None = None
    notes: tuple[str, ...] = ()
    stands_in: bool = False
    """Whether zero-failure figures stand in for the model."""


def has_estimate(row: Mapping[str, Any]) -> bool:
    return row["status"] in ("ok", "boundary")


def fitted_points(fit: Fit, row: int, seed: int) -> tuple[Points, Points, tuple[str, ...]]:
    draws, worth = plausible(fit, row, seed)
    rough = "The likelihood is so irregular that the bounds are rough. Try a simpler `model`."
    return estimated(fit, row), draws, (rough,) * (worth < FEW_DRAWS)


def lives_of(model: LifeModel, sample: Lifetimes, group: int, best: Points, draws: Points) -> Lives:
    return Lives(best, draws, float(sample.longest[group]), model, sample.serving.only(group))


def without_failures(
    outlook: Outlook, exposure: Exposure, longest: float, ages: Tally, repaired: bool = False
) -> Outlook:
    """The test's expected number of failures follows the unit exponential law, as in `integrated_confidence`."""
    shape, total = exposure.shape or 1.0, float(exposure.total[0])
    if not total > 0:
        return outlook

    def points(expected: np.ndarray, weight: np.ndarray) -> Points:
        scale = exposure.reference * (total / expected) ** (1 / shape)
        return Points([np.full(len(scale), shape), scale], weight)

    nodes, weights = np.polynomial.laguerre.laggauss(24)
    strata = -np.log1p(-(np.arange(DRAWS) + 0.5) / DRAWS)
    law = Lives(points(nodes, weights), points(strata, np.full(DRAWS, 1 / DRAWS)), longest, WEIBULL, ages, repaired)
    assumed = f"a Weibull shape of {shape:g}" if exposure.shape else "a constant failure rate"
    note = f"Nothing has failed, so this comes from the zero-failure figures, assuming {assumed}. It is no fit."
    return replace(outlook, law=law, notes=(note,), stands_in=True)


def each_group(groups: Groups) -> Iterator[Groups]:
    return (replace(groups, values=[labels]) for labels in groups.values)
