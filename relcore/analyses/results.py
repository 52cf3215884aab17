"""What a method hands back, before it is laid out as rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relcore.inference.fit import Fit
from relcore.inference.quantities import Estimate
from relcore.inference.status import Outcome
from relcore.samples.arrays import Array
from relcore.samples.records import Groups

FEW_FAILURES = 30


@dataclass(frozen=True)
class ModelResult:
    model: str
    estimates: Sequence[Estimate]
    outcome: Outcome | None
    """None for figures that stand in for another model's, and have no row in `fits`."""
    fit: Fit | None = None
    """For a likelihood model."""


@dataclass(frozen=True)
class Findings:
    groups: Groups
    models: Sequence[ModelResult]
    n_units: Array | None = None
    n_failures: Array | None = None


def caution_if_few(outcome: Outcome, n_failures: Array) -> None:
    outcome.note(
        outcome.usable & np.less(n_failures, FEW_FAILURES),
        f"Fewer than {FEW_FAILURES} failures: the bounds are asymptotic, and may be too narrow.",
    )
