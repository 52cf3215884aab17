"""One group's readings, and what they show before anything is fitted."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relcore.diagnostics import NOTE, Code, Diagnostic
from relcore.errors import quoted
from relcore.inference.parameters import fixed_values
from relcore.inference.status import Diagnostics, Status
from relcore.methods.degradation.settings import Degradation
from relcore.models.degradation.gamma import GammaIncrements
from relcore.models.degradation.increments import Increments
from relcore.models.degradation.lives import MeasuredUnits
from relcore.models.degradation.process import Process
from relcore.models.degradation.wiener import WienerIncrements
from relcore.models.regression.covariates import Design
from relcore.samples.arrays import Array, Mask
from relcore.samples.paths import Paths

# First increments this many times as steep as the others suggest that the paths did not start at
# 0. A power trend may be steep at first by itself, and so may a user's own.
STEEP_START, STEEP_START_OF_POWER = 5, 20
# A gauge is coarse if the increments scatter by less than this many steps, or if so many are 0.
LEAST_SCATTER_IN_STEPS = 0.7
MOST_UNCHANGED = 0.2


@dataclass(frozen=True)
class Readings:
    settings: Degradation
    paths: Paths
    design: Design

    @cached_property
    def direction(self) -> float:
        """Return 1 if a unit degrades as its measure rises, and −1 if as it falls."""
        paths, threshold = self.paths, self.settings.threshold
        change = threshold.mean - paths.initial if threshold else (paths.value - paths.before).sum()
        return -1.0 if change < 0 else 1.0

    @cached_property
    def rise(self) -> Array:
        """Return the increments, in the direction of degradation."""
        return self.direction * (self.paths.value - self.paths.before)

    @cached_property
    def _distance(self) -> Array:
        """Return the way from each reading to the threshold's mean."""
        assert self.settings.threshold
        return self.direction * (self.settings.threshold.mean - self.paths.value)

    @cached_property
    def has_failed(self) -> Mask:
        """Under a fixed threshold, a unit with any reading at or past it has failed."""
        assert self.settings.threshold
        is_past = (self._distance <= 0) & (not self.settings.threshold.sd)
        return np.bincount(self.paths.unit, is_past, len(self.paths.names)) > 0

    def increments(self, process: Process) -> Increments:
        kind = GammaIncrements if process.is_gamma else WienerIncrements
        paths, design = self.paths, self.design
        rows = (paths.unit, paths.start, paths.end, self.rise, design.level)
        return kind(process, design, self.settings.resolution, *rows)

    def measured(self, process: Process) -> MeasuredUnits:
        assert self.settings.threshold
        distance = self._distance[self.paths.last]
        return MeasuredUnits(self.increments(process), distance, self.settings.threshold.sd)

    def screen(self, process: Process) -> Diagnostics:
        """Return the doubts about the readings, and rule the process out if they must."""
        diagnostics = Diagnostics.fresh(1)
        for diagnostic in (*self.design.warnings, *self._doubts()):
            diagnostics.add(0, diagnostic)
        if reason := next(self._reasons_for_no_fit(process), None):
            diagnostics.mark(0, *reason)
        elif process.is_gamma and (falls := self._falls()):
            # This becomes a warning if no other process has an estimate.
            diagnostics.mark(0, Status.failed, falls, NOTE)
        return diagnostics

    def _doubts(self) -> Iterator[Diagnostic]:
        paths, rise, settings = self.paths, self.rise, self.settings
        if not len(rise):
            return
        is_first, pace = paths.start == 0, np.abs(rise) / (paths.end - paths.start)
        if settings.initial is None and paths.initial == 0 and not is_first.all():
            may_be_steep = settings.trend == "power" or not isinstance(settings.trend, str)
            steep = STEEP_START_OF_POWER if may_be_steep else STEEP_START
            if pace[is_first].mean() > steep * pace[~is_first].mean():
                yield Diagnostic.of(
                    Code.suspect_initial,
                    "The paths are taken to start from 0, but their first increments are far the "
                    "largest. Check `initial`.",
                )
        if settings.resolution:
            is_coarse = rise.std() < LEAST_SCATTER_IN_STEPS * settings.resolution
        else:
            is_coarse = (rise == 0).mean() > MOST_UNCHANGED
        if is_coarse:
            yield Diagnostic.of(
                Code.coarse_gauge,
                "The gauge is coarse against the increments, so their scatter, and the lives' too, "
                "are poorly known. Give its step as `resolution`, and use readings that lie "
                "farther apart.",
            )

    def _reasons_for_no_fit(self, process: Process) -> Iterator[tuple[Status, str]]:
        paths, design, settings = self.paths, self.design, self.settings
        parameters = process.parameters(design.parameters)
        fixed = fixed_values(settings.limits(parameters))
        if len(self.rise) < max(len(parameters) - len(fixed), 1):
            problem = "Too few readings after time 0 for this model's parameters."
            yield Status.not_identifiable, problem
        if process.is_random and len(paths.names) == 1:
            spread = process.random_parameters[0].key
            if spread not in fixed:
                problem = f"One unit cannot show how units differ. Hold {spread} with `fixed`."
                yield Status.not_identifiable, problem
        if design.use is None:
            problem = "The parameters at use conditions cannot be found from these units."
            yield Status.not_identifiable, problem
        if design.parameters and (confounded := design.confounded(fixed)):
            yield Status.not_identifiable, confounded
        if settings.threshold and settings.threshold.mean == paths.initial:
            problem = "The threshold equals the initial level. Correct `threshold` or `initial`."
            yield Status.failed, problem
        pace = self.rise / (paths.end - paths.start)
        if not fixed and np.ptp(pace) <= 1e-12 * np.abs(pace).max():
            problem = "The readings lie exactly on a line, so their scatter has no estimate."
            yield Status.no_finite_maximum, problem

    def _falls(self) -> str | None:
        """Tell of the increments that a gamma process cannot explain, if there are any."""
        paths, step = self.paths, self.settings.resolution
        rows = np.flatnonzero(self.rise < -step * (1 + 1e-6) if step else self.rise <= 0)
        if not len(rows):
            return None
        unit, time = paths.names[paths.unit[rows[0]]], paths.end[rows[0]]
        return (
            f"A gamma process moves one way only, but {len(rows):,} increments are zero or "
            f"negative; the first is unit {quoted(unit)} at time {time:g}. "
            "Use `wiener` or, if the gauge's step explains them, give it as `resolution`."
        )
