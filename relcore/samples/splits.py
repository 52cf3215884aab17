"""Checks on the columns by which an analysis picks and groups rows.

Such a column must describe whole units. If it describes what happened to them, as a failure mode
does, it parts the failures from the running time that produced them, and biases every estimate.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from relcore.diagnostics import Code, Diagnostic
from relcore.errors import InputError, listed, quoted
from relcore.samples.arrays import Mask
from relcore.samples.groups import Groups
from relcore.samples.records import Labels, Records


def split_warnings(records: Records, groups: Groups, columns: Collection[str]) -> list[Diagnostic]:
    """Return warnings about the `columns` of `group_by` and `where`.

    An InputError is raised if they surely cut the history of one system or unit apart.
    """
    if not columns:
        return []
    match records.kind:
        case "lifetimes":
            return list(_check_lifetimes(records, columns))
        case "events":
            return list(_check_events(records, groups, columns))
        case "degradation":
            return list(_check_paths(records, groups, columns))
    return []


def _check_lifetimes(records: Records, columns: Collection[str]) -> Iterator[Diagnostic]:
    for column in columns:
        if _labels_only_failures(records, column):
            yield Diagnostic.of(
                Code.exposure_lost,
                f"Only failures have a {quoted(column)}, so each is fitted without the survivors, "
                "and its lives come out too short. For failure modes, give the column the role "
                "`mode` and fit competing_weibull.",
            )


def _labels_only_failures(records: Records, column: str) -> bool:
    """Say whether a column is a failure mode in effect.

    It is if only failures have a label in it. A column that is called "mode" may also give the
    survivors labels of their own, such as "none".
    """
    labels = records.labels[column]
    is_called_mode = column.casefold() == "mode"
    if not is_called_mode and "" not in labels.names:
        return False

    numbers = records.numbers
    failed = numbers["status"] == 1 if "status" in numbers else ~np.isnan(numbers["upper"])
    on_failures = _labels_used(labels, failed)
    on_survivors = _labels_used(labels, ~failed)
    if not on_failures.any() or not on_survivors.any():
        return False

    is_named = np.array([bool(name) for name in labels.names])
    if is_called_mode:
        return not (is_named & on_survivors & on_failures).any()
    return not (is_named & on_survivors).any()


def _labels_used(labels: Labels, rows: Mask) -> Mask:
    """Say, for each of a column's labels, whether one of these rows has it."""
    return np.bincount(labels.codes[rows], minlength=len(labels.names)) > 0


def _rows_labelled(labels: Labels, name: str) -> Mask:
    """Say which rows have this label."""
    return np.equal(labels.names, name)[labels.codes]


@dataclass(frozen=True)
class _HistoryPieces:
    """How the groups cut the rows of each system or unit into pieces. Each mask runs over the rows.

    Several pieces under one name need not be a mistake, since two sites may each have a number 1.
    So a piece is in doubt only if it lacks an anchor: a row that every whole history has, such as
    its `end` row.
    """

    records: Records
    role: str
    """What a history belongs to: "system" or "unit"."""
    columns: Collection[str]
    kept: Mask
    """The rows that `where` keeps."""
    blank: Mask
    """The rows that are empty in one of the columns."""
    unanchored: Mask
    """The rows of a piece that is one of several and has no anchor."""
    single_anchor: Mask
    """The rows of a system or unit that has just one anchor in all its pieces."""

    @property
    def doubtful(self) -> Mask:
        return self.unanchored & (self.kept | self.blank)

    def diagnose(self, surely_cut: Mask, anchor_name: str, advice: str) -> Iterator[Diagnostic]:
        """Raise an error for a doubtful row that is blank or surely cut off, or warn of another."""
        if not self.doubtful.any():
            return
        role = self.role
        wrong = self.doubtful & (self.blank | surely_cut)
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(
                f"{self.records.place(row)}: {self._problem(row)}, so `group_by` or `where` would "
                f"cut its history apart.\nWrite a {role}'s label on all its rows, and give "
                f"different {role}s different names.{advice}"
            )
        row = int(self.doubtful.argmax())
        yield Diagnostic.of(
            Code.suspect_labels,
            f"Some {role}s have no {anchor_name}, and {self._problem(row)}. "
            f"Each label's rows count as a {role} of their own.",
        )

    def _problem(self, row: int) -> str:
        owners = self.records.labels[self.role]
        owner = quoted(owners.names[owners.codes[row]])
        return f"the rows of {self.role} {owner} differ in {listed(map(quoted, self.columns))}"


def _history_pieces(
    records: Records, groups: Groups, columns: Collection[str], role: str, is_anchor: Mask
) -> _HistoryPieces:
    """Cut the rows of each system or unit into a piece for each group."""
    owners = records.labels[role]
    # The rows that `where` drops form a group of their own, with the number 0.
    group = np.zeros(records.size, np.int64)
    group[groups.rows] = groups.index + 1
    group_and_owner = group * len(owners.names) + owners.codes
    _, first_rows, piece = np.unique(group_and_owner, return_index=True, return_inverse=True)

    pieces_per_owner = np.bincount(owners.codes[first_rows])
    anchors_per_owner = np.bincount(owners.codes, is_anchor)
    anchors_per_piece = np.bincount(piece, is_anchor)
    return _HistoryPieces(
        records,
        role,
        columns,
        kept=group > 0,
        blank=np.any([_rows_labelled(records.labels[column], "") for column in columns], axis=0),
        unanchored=(pieces_per_owner > 1)[owners.codes] & (anchors_per_piece == 0)[piece],
        single_anchor=(anchors_per_owner == 1)[owners.codes],
    )


def _check_events(
    records: Records, groups: Groups, columns: Collection[str]
) -> Iterator[Diagnostic]:
    """Check the histories of repairable systems, whose anchor is the `end` row."""
    systems = records.labels["system"]
    is_end = _rows_labelled(records.labels["event"], "end")
    pieces = _history_pieces(records, groups, columns, "system", is_end)

    drops_some_events = (pieces.unanchored & ~pieces.doubtful).any()
    if drops_some_events and not _labels_used(systems, pieces.kept)[systems.codes].all():
        yield Diagnostic.of(
            Code.exposure_lost,
            "`where` picks among systems' events, and leaves some systems with no row: "
            "their running time is lost.",
        )

    # If a name has one end and no event after it, all its rows are surely of one system.
    time = records.numbers["time"]
    last_event = np.full(len(systems.names), -np.inf)
    last_end = np.full(len(systems.names), -np.inf)
    np.maximum.at(last_event, systems.codes, time)
    np.maximum.at(last_end, systems.codes[is_end], time[is_end])
    surely_cut = pieces.single_anchor & (last_end >= last_event)[systems.codes]
    advice = (
        " To study one kind of failure, leave its column empty on the start and end rows, "
        'and list "" under `where`.'
    )
    yield from pieces.diagnose(surely_cut, "`end` row", advice)


def _check_paths(
    records: Records, groups: Groups, columns: Collection[str]
) -> Iterator[Diagnostic]:
    """Check degradation paths, whose anchor is the reading at time 0."""
    pieces = _history_pieces(records, groups, columns, "unit", records.numbers["time"] == 0)
    return pieces.diagnose(pieces.single_anchor, "reading at time 0", advice="")
