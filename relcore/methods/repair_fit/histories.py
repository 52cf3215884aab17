"""An analysis's histories of repairable systems, and the defaults that all its groups share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relcore.diagnostics import Code
from relcore.inference.status import Diagnostics, Status
from relcore.methods.analysis import AnyAnalysis, round_times
from relcore.models.repair.models import RepairModel
from relcore.samples.events import Events
from relcore.samples.groups import Groups
from relcore.samples.histories import events

# The default times stay within this many mean times between failures.
USUAL_FAILURES = 200


@dataclass(frozen=True)
class GroupHistories:
    analysis: AnyAnalysis
    given_resolution: float | None
    given_times: Sequence[float] | None

    @cached_property
    def by_group(self) -> dict[tuple[str, ...], Events]:
        records, groups = self.analysis.records, self.analysis.each_group.items()
        return {labels: events(records, group.row_numbers) for labels, group in groups}

    def of(self, group: Groups) -> Events:
        return self.by_group[group.values[0]]

    @cached_property
    def resolution(self) -> float:
        gaps = (history.gap for history in self.by_group.values())
        return self.given_resolution or min(float(g[g > 0].min(initial=np.inf)) for g in gaps)

    @cached_property
    def times(self) -> Sequence[float]:
        if self.given_times is not None:
            return self.given_times
        histories = self.by_group.values()
        running_time = np.concatenate([history.gap for history in histories]).sum()
        n_failures = sum(history.failures.sum() for history in histories)
        longest = max(history.time.max() for history in histories)
        return round_times(min(longest, USUAL_FAILURES * running_time / max(n_failures, 1)))

    def note_clock(self, model: RepairModel, history: Events, diagnostics: Diagnostics) -> None:
        """Say how failures at one and the same time were taken."""
        if history.is_tied.any():
            diagnostics.note(
                0,
                Code.tied_failures,
                "A failure at the same time as the event before it counts as failed within "
                f"{self.resolution:g}.",
            )
        if 2 * history.is_tied.sum() > history.failures.sum() and not model.constant:
            diagnostics.note(
                0,
                Code.coarse_clock,
                "Most failures share their time with another, so the shape may be biased. If each "
                "time stands for a period, give that as `lower` and `upper`.",
            )


def screen_systems(history: Events) -> Diagnostics:
    diagnostics = Diagnostics.fresh(1)
    if not history.gap.any():
        diagnostics.mark(0, Status.failed, "No system ran for any time.")
    if history.size is not None:
        message = "Rates, scales and expected failures are those of a system of size 1."
        diagnostics.note(0, Code.assumption, message)
    if not history.failed.any():
        diagnostics.mark(0, Status.no_failures, "Nothing failed, so this model has no estimate.")
    return diagnostics
