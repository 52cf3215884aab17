"""A stored analysis, as the headline and the report take it."""

from dataclasses import dataclass
from functools import cached_property

from relcore.fitted.rows import GroupRows
from relcore.methods.phrases import Wording, as_one_group, wording_of
from relcore.report.overview import Overview
from relcore.report.stored import groups_of, time_unit
from relcore.store.history import Run, StoredAnalysis


@dataclass(frozen=True)
class Analysed:
    """An analysis's groups, set apart from its rows for all of them together."""

    stored: StoredAnalysis
    run: Run | None = None

    @property
    def name(self) -> str:
        return self.stored.name

    @cached_property
    def wording(self) -> Wording:
        return wording_of(self.stored.method)

    @cached_property
    def unit(self) -> str | None:
        return time_unit(self.stored, self.run)

    @cached_property
    def overview(self) -> Overview:
        return Overview(self.wording, self.stored.rows("verdicts"), self.unit)

    @cached_property
    def with_whole(self) -> list[GroupRows]:
        """The groups, and last any rows for all together."""
        return groups_of(self.stored)

    @cached_property
    def groups(self) -> list[GroupRows]:
        return [group for group in self.with_whole if group.key] or self.with_whole

    @cached_property
    def whole(self) -> GroupRows | None:
        """The rows for all groups together, under the names that a group's figures have."""
        has_whole = len(self.with_whole) > len(self.groups)
        return as_one_group(self.with_whole[-1]) if has_whole else None

    @property
    def fleet(self) -> GroupRows:
        """The rows for all groups together, or else the first group's."""
        return self.whole or self.groups[0]

    @cached_property
    def worst_first(self) -> list[GroupRows]:
        return self.overview.worst_first(self.groups)
