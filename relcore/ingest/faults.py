"""Marking bad rows, and reporting each with its place, its cause and its cure."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from relcore.errors import InputError, quoted
from relcore.ingest.formats import cells
from relcore.ingest.formats.sources import Batch, Source
from relcore.samples.arrays import Ints, Mask

MOST_LISTED = 8
LONGEST_KEPT_VALUE = 200

WHOLE_ROW = ""
"""This stands in for a header where no single cell is to blame."""


class Refuse(Protocol):
    """The function by which a parser marks rows of its column as bad."""

    def __call__(self, rows: Mask, problem: str, cure: str, *, ambiguous: bool = False) -> None:
        """Mark these rows. `problem` finishes a sentence whose subject is the cell."""


@dataclass(frozen=True)
class Cause:
    """Why some cells of a column are refused, and how to mend them."""

    column: str
    problem: str
    cure: str
    ambiguous: bool = False
    """An ambiguity puts the whole column in doubt, so setting rows aside cannot settle it."""


@dataclass(frozen=True)
class Fault:
    """One bad row, counted from 0 below the header, with the text of the cell at fault."""

    row: int
    value: str
    cause: Cause

    @property
    def reason(self) -> str:
        """The sentence that says what is wrong, without its full stop."""
        if self.cause.column == WHOLE_ROW:
            subject = "this row"
        elif self.value.strip():
            subject = quoted(self.value)
        else:
            subject = "the empty cell"
        return f"{subject} {self.cause.problem}"


@dataclass
class BadRows:
    """The bad rows of one batch. A row with several faults is reported for the first one marked."""

    batch: Batch
    first_row: int = 0
    """This is the position in the whole table at which the batch starts."""
    causes: list[tuple[Mask, Cause]] = field(default_factory=list)

    def refuser(self, column: str) -> Refuse:
        """Return a function that marks rows as bad on account of this column."""

        def refuse(rows: Mask, problem: str, cure: str, *, ambiguous: bool = False) -> None:
            if rows.any():
                self.causes.append((rows, Cause(column, problem, cure, ambiguous)))

        return refuse

    def mask(self) -> Mask:
        """Return whether each row has been marked, for whatever cause."""
        if not self.causes:
            return np.zeros(self.batch.size, bool)
        return np.any([marked for marked, _ in self.causes], axis=0)

    def faults(self, rows: Ints) -> list[Fault]:
        """Return the first fault of each of these rows of the batch, in the order of the rows."""
        faults = []
        unexplained = rows
        for marked, cause in self.causes:
            has_cause = marked[unexplained]
            faults += self._faults_of(cause, unexplained[has_cause])
            unexplained = unexplained[~has_cause]
        return sorted(faults, key=lambda fault: fault.row)

    def first_ambiguity(self, among: Mask) -> Fault | None:
        """Return the first fault among these rows that puts its whole column in doubt."""
        for marked, cause in self.causes:
            if cause.ambiguous and (marked & among).any():
                rows = np.flatnonzero(marked & among)
                return self._faults_of(cause, rows[:1])[0]
        return None

    def _faults_of(self, cause: Cause, rows: Ints) -> list[Fault]:
        if cause.column == WHOLE_ROW:
            values = [""] * len(rows)
        else:
            values = cells.as_text(self.batch.columns[cause.column].take(rows)).to_pylist()
        return [
            Fault(self.first_row + row, value[:LONGEST_KEPT_VALUE], cause)
            for row, value in zip(rows.tolist(), values, strict=True)
        ]


def bad_rows_error(
    source: Source, faults: Sequence[Fault], total: int, closing: str = ""
) -> InputError:
    """Return an error that lists the first of `total` bad rows, and ends with `closing`."""
    return InputError("\n".join([*listing(source, faults, total), closing]).rstrip())


def listing(source: Source, faults: Sequence[Fault], total: int) -> list[str]:
    """Return lines of text that name the first of `total` bad rows, and give each cure once."""
    shown = sorted(faults[:MOST_LISTED], key=lambda fault: fault.row)
    line_numbers = source.lines([fault.row for fault in shown])
    sentences = []
    cures_given = set()
    for fault, line in zip(shown, line_numbers, strict=True):
        place = f"{source.name}, {source.row_word} {line}"
        if fault.cause.column != WHOLE_ROW:
            place += f", column {quoted(fault.cause.column)}"
        sentences.append(f"{place}: {fault.reason}.")
        if fault.cause.cure not in cures_given:
            sentences.append(fault.cause.cure)
            cures_given.add(fault.cause.cure)
    if total > 1:
        cut_short = f"; these are the first {len(shown)}" if total > len(shown) else ""
        sentences.append(f"{source.name} has {total:,} bad rows{cut_short}.")
    return sentences


def quarantine_rows(source: Source, faults: Sequence[Fault]) -> list[dict[str, Any]]:
    """Return the faults as rows of the store's quarantine table."""
    if not faults:
        return []
    line_numbers = source.lines([fault.row for fault in faults])
    return [
        {
            "line": line,
            "column_name": fault.cause.column,
            "value": fault.value,
            "reason": fault.reason,
        }
        for fault, line in zip(faults, line_numbers, strict=True)
    ]
