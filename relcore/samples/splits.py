"""Checks that the columns which pick and group rows describe whole units, and not what happened to them."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from relcore.diagnostics import Code, Diagnostic
from relcore.errors import InputError, listed, quoted
from relcore.samples.arrays import Mask
from relcore.samples.records import Groups, Records


def split_warnings(records: Records, groups: Groups, columns: Collection[str]) -> list[Diagnostic]:
    """`columns` are those of `group_by` and `where`."""
    if not columns:
        return []
    if records.kind == "lifetimes":
        return list(_of_lifetimes(records, columns))
    check = {"events": _of_events, "degradation": _of_paths}.get(records.kind)
    return list(check(records, groups, columns)) if check else []


def _of_lifetimes(records: Records, columns: Collection[str]) -> Iterator[Diagnostic]:
    numbers = records.numbers
    for column in columns:
        labels = records.labels[column]
        if column.casefold() != "mode" and "" not in labels.names:
            continue
        failed = numbers["status"] == 1 if "status" in numbers else ~np.isnan(numbers["upper"])
        with_failures, with_survivors = (
            np.bincount(labels.codes[rows], minlength=len(labels.names)) > 0
            for rows in (failed, ~failed)
        )
        named = np.array([bool(name) for name in labels.names])
        apart = (
            with_failures.any()
            and with_survivors.any()
            and not (named & with_failures & with_survivors).any()
        )
        if apart and (column.casefold() == "mode" or not (named & with_survivors).any()):
            yield Diagnostic.of(
                Code.exposure_lost,
                f"Only failures have a {quoted(column)}, so each is fitted without the survivors, and its lives come "
                "out too short. For failure modes, give the column the role `mode` and fit competing_weibull.",
            )


@dataclass(frozen=True)
class _Pieces:
    """Each row's place among the pieces into which the groups cut a system's or a unit's rows.

    Two sites may each have a number 1. So only a piece that lacks an anchor, such as an `end` row, is in doubt.
    """

    records: Records
    role: str
    columns: Collection[str]
    kept: Mask
    blank: Mask
    loose: Mask
    """The row is in one of several pieces, and that has no anchor."""
    one_anchor: Mask
    """All the pieces together have just one."""

    @property
    def doubtful(self) -> Mask:
        return self.loose & (self.kept | self.blank)

    def judged(self, cut: Mask, lacking: str, cure: str) -> Iterator[Diagnostic]:
        """An error for a doubtful row that is blank or surely `cut` off, and a warning for any other."""
        if not self.doubtful.any():
            return
        sure, owner = self.doubtful & (self.blank | cut), self.records.labels[self.role]
        row, names = (
            int((sure if sure.any() else self.doubtful).argmax()),
            listed(map(quoted, self.columns)),
        )
        problem = (
            f"the rows of {self.role} {quoted(owner.names[owner.codes[row]])} differ in {names}"
        )
        if sure.any():
            raise InputError(
                f"{self.records.place(row)}: {problem}, so `group_by` or `where` would cut its history apart.\nWrite a "
                f"{self.role}'s label on all its rows, and give different {self.role}s different names.{cure}"
            )
        apart = f"Each label's rows count as a {self.role} of their own."
        yield Diagnostic.of(
            Code.suspect_labels, f"Some {self.role}s have no {lacking}, and {problem}. {apart}"
        )


def _pieces(
    records: Records, groups: Groups, columns: Collection[str], role: str, anchor: Mask
) -> _Pieces:
    owner, group = records.labels[role], np.zeros(records.size, np.int64)
    group[groups.rows] = groups.index + 1
    _, first, piece = np.unique(
        group * len(owner.names) + owner.codes, return_index=True, return_inverse=True
    )
    several = np.bincount(owner.codes[first])[owner.codes] > 1
    blank = np.any(
        [np.equal(records.labels[each].names, "")[records.labels[each].codes] for each in columns],
        axis=0,
    )
    loose, one_anchor = (
        several & (np.bincount(piece, anchor) == 0)[piece],
        np.bincount(owner.codes, anchor) == 1,
    )
    return _Pieces(records, role, columns, group > 0, blank, loose, one_anchor[owner.codes])


def _of_events(records: Records, groups: Groups, columns: Collection[str]) -> Iterator[Diagnostic]:
    system, words, time = records.labels["system"], records.labels["event"], records.numbers["time"]
    is_end = np.equal(words.names, "end")[words.codes]
    pieces = _pieces(records, groups, columns, "system", is_end)
    if (pieces.loose & ~pieces.doubtful).any() and not np.bincount(system.codes, pieces.kept)[
        system.codes
    ].all():
        yield Diagnostic.of(
            Code.exposure_lost,
            "`where` picks among systems' events, and leaves some systems with no row: their running time is lost.",
        )
    latest, ends = np.full((2, len(system.names)), -np.inf)
    np.maximum.at(latest, system.codes, time)
    np.maximum.at(ends, system.codes[is_end], time[is_end])
    cure = ' To study one kind of failure, leave its column empty on the start and end rows, and list "" under `where`.'
    yield from pieces.judged(pieces.one_anchor & (ends >= latest)[system.codes], "`end` row", cure)


def _of_paths(records: Records, groups: Groups, columns: Collection[str]) -> Iterator[Diagnostic]:
    pieces = _pieces(records, groups, columns, "unit", records.numbers["time"] == 0)
    return pieces.judged(pieces.one_anchor, "reading at time 0", "")
