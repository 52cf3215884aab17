"""What a method hands back for some groups, before it is laid out as rows."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from relcore.diagnostics import Code
from relcore.inference.fit import Fit
from relcore.inference.quantities import Estimate, Name
from relcore.inference.rowwise import ONLY
from relcore.inference.status import Diagnostics
from relcore.methods.settings import TOTAL
from relcore.samples.arrays import Array, Mask
from relcore.samples.lifetimes import Lifetimes

FEW_FAILURES = 30
GOODNESS = Name("goodness_of_fit")
BAD_FIT = 0.01


@dataclass(frozen=True)
class ModelOutput:
    """One model's figures. Groups are numbered from 0, in the order in which they were given."""

    model: str
    estimates: Sequence[Estimate]
    diagnostics: Diagnostics | None
    """Figures that only accompany the other models have none, and no row in `fits`."""
    fits: Sequence[Fit] = ()
    """A likelihood model has several of these where groups differ in their parameters."""
    state: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)
    """By group, this is the plain data that `restore` needs beyond the other rows."""

    def has(self, codes: Collection[str], n_groups: int) -> Mask:
        """Say in which groups this model has a diagnostic with one of these codes."""
        return self.diagnostics.has(codes) if self.diagnostics else np.zeros(n_groups, bool)

    def as_total(self) -> "ModelOutput":
        """Return the same figures, under the names that they have for all groups together."""
        renamed = [
            replace(figure, name=replace(figure.name, quantity=TOTAL + figure.name.quantity))
            for figure in self.estimates
        ]
        return replace(self, estimates=renamed)


@dataclass(frozen=True)
class Output:
    """The models of some groups, with each group's counts."""

    models: Sequence[ModelOutput]
    n_units: Array | None = None
    n_failures: Array | None = None
    n_observations: Array | None = None
    """This is the sample size in BIC, where that is not the number of units."""
    oldest: Array | None = None
    """This is the greatest age in each group's data, where its figures count age alike."""
    each: Sequence["Output"] = ()
    """Where the groups' models differ, a pooled method gives an output for each group instead."""
    overall: "Output | None" = None
    """A pooled method's figures for all groups together go under the empty `group_key`."""


def single(name: Name, value: float, absent: str | None = None) -> Estimate:
    """Return a figure of a single group, with no bounds."""
    return Estimate(name, ONLY, np.array([float(value)]), absent=absent)


def goodness(
    diagnostics: Diagnostics, p_value: float, complaint: str, level: float = BAD_FIT
) -> Estimate:
    """Return a single group's test of fit, and note a rejection."""
    if p_value < level:
        diagnostics.note(
            0,
            Code.bad_fit,
            f"{complaint} (goodness-of-fit p < {BAD_FIT}), "
            "so the figures and their bounds may mislead.",
        )
    return single(GOODNESS, p_value)


def note_failures_at_zero(diagnostics: Diagnostics, sample: Lifetimes) -> None:
    if sample.dead_on_arrival is not None:
        diagnostics.note(
            sample.has(sample.dead_on_arrival),
            Code.failures_at_zero,
            "Failures at time 0 count as failed before their group's smallest positive time "
            "(for dates, one day).",
        )
