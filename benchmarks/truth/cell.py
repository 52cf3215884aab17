"""One cell of the study: many simulated data sets of one kind, and what relcore says of them."""

import warnings
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import relcore

SET = "set"
"""This column of a simulated frame numbers the data sets from 0."""


class Truth(NamedTuple):
    """A figure and its true value."""

    quantity: str
    value: float
    at: float | None = None
    item: str = ""

    def among(self, rows: pd.DataFrame) -> pd.DataFrame:
        is_this = (rows.quantity == self.quantity) & (rows["item"] == self.item)
        return rows[is_this if self.at is None else is_this & (rows.at_value == self.at)]

    def requirement(self, **limits: float) -> dict[str, Any]:
        return {"quantity": self.quantity, "at": self.at, "item": self.item or None, **limits}


@dataclass(frozen=True)
class Cell:
    method: str
    design: str
    size: int
    """This counts the expected failures, or else the units or systems."""
    simulate: Callable[[np.random.Generator, int], pd.DataFrame]
    """This returns so many data sets in one frame."""
    true_model: str
    truths: tuple[Truth, ...]
    settings: Mapping[str, Any] = field(default_factory=dict)
    inside: Truth | None = None
    """Two thirds of this true quantile, which lies inside the data, ought to be `met`."""


@dataclass(frozen=True)
class Shares:
    """These are percentages of the data sets. The lists have one for each truth."""

    covered: list[float]
    met_as_floor: list[float]
    met_as_ceiling: list[float]
    met_with_margin: float | None
    warned: float


def measure(cell: Cell, n_sets: int) -> Shares:
    seed = zlib.crc32(f"{cell.method} {cell.design} {cell.size}".encode())
    frame = cell.simulate(np.random.default_rng(seed), n_sets)
    require = [
        truth.requirement(at_least=truth.value, at_most=truth.value) for truth in cell.truths
    ]
    if cell.inside:
        require.append(cell.inside.requirement(at_least=cell.inside.value * 2 / 3))
    with warnings.catch_warnings(action="ignore"):
        result = relcore.analyse(frame, cell.method, group_by=SET, require=require, **cell.settings)

    def met(truth: Truth, side: str, limit: float) -> float:
        verdicts = truth.among(result.verdicts)
        verdicts = verdicts[verdicts.requirement == f"{side} {limit:.12g}"]
        return 100 * (verdicts.verdict == "met").sum() / n_sets

    estimates = result.estimates[result.estimates.model == cell.true_model]
    warnings_given = result.diagnostics[result.diagnostics.severity == "warning"]
    return Shares(
        covered=[_covered(truth, truth.among(estimates)) for truth in cell.truths],
        met_as_floor=[met(truth, "at least", truth.value) for truth in cell.truths],
        met_as_ceiling=[met(truth, "at most", truth.value) for truth in cell.truths],
        met_with_margin=cell.inside and met(cell.inside, "at least", cell.inside.value * 2 / 3),
        warned=100 * warnings_given.group_key.nunique() / n_sets,
    )


def _covered(truth: Truth, rows: pd.DataFrame) -> float:
    """Count among the data sets that have an estimate. A side that is left open holds the truth."""
    is_missed = (rows.lower_bound > truth.value) | (rows.upper_bound < truth.value)
    return 100 * (1 - is_missed.mean())
