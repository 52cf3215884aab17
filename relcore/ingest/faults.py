"""Bad rows: each with its place, its cause and its cure."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relcore.errors import InputError, quoted
from relcore.ingest import cells
from relcore.ingest.cells import Refuse
from relcore.ingest.formats.sources import Batch, Source
from relcore.samples.arrays import Ints, Mask

MOST_LISTED = 8


@dataclass(frozen=True)
class Cause:
    column: str
    problem: str
    cure: str
    doubt: bool = False


@dataclass(frozen=True)
class Fault:
    row: int
    value: str
    cause: Cause

    @property
    def reason(self) -> str:
        subject = (
            (quoted(self.value) if self.value.strip() else "the empty cell")
            if self.cause.column
            else "this row"
        )
        return f"{subject} {self.cause.problem}"


@dataclass
class Marks:
    """The bad rows of one batch. A row keeps the first cause that is found."""

    batch: Batch
    causes: list[tuple[Mask, Cause]] = field(default_factory=list)

    def of(self, column: str) -> Refuse:
        def refuse(rows: Mask, problem: str, cure: str, *, doubt: bool = False) -> None:
            if rows.any():
                self.causes.append((rows, Cause(column, problem, cure, doubt)))

        return refuse

    @property
    def bad(self) -> Mask:
        return (
            np.any([rows for rows, _ in self.causes], axis=0)
            if self.causes
            else np.zeros(self.batch.size, bool)
        )

    def faults(self, rows: Ints, first: int) -> list[Fault]:
        """`first` is the batch's first row in the table."""
        found, left = [], rows
        for marked, cause in self.causes:
            own, left = left[marked[left]], left[~marked[left]]
            values = (
                cells.text(self.batch.columns[cause.column].take(own)).to_pylist()
                if cause.column
                else [""] * len(own)
            )
            found += [
                Fault(first + row, value[:200], cause)
                for row, value in zip(own.tolist(), values, strict=True)
            ]
        return sorted(found, key=lambda fault: fault.row)

    def first_doubt(self, among: Mask, first: int) -> Fault | None:
        for marked, cause in self.causes:
            if cause.doubt and (marked & among).any():
                return Marks(self.batch, [(marked, cause)]).faults(
                    np.flatnonzero(marked & among)[:1], first
                )[0]
        return None


def refusal(source: Source, faults: Sequence[Fault], total: int, closing: str = "") -> InputError:
    return InputError("\n".join([*listing(source, faults, total), closing]).rstrip())


def listing(source: Source, faults: Sequence[Fault], total: int) -> list[str]:
    """The first bad rows, with each cure once."""
    shown, lines, cures = faults[:MOST_LISTED], [], set()
    for fault, line in zip(shown, source.lines([fault.row for fault in shown]), strict=True):
        column = f", column {quoted(fault.cause.column)}" if fault.cause.column else ""
        lines.append(f"{source.name}, {source.row_word} {line}{column}: {fault.reason}.")
        lines += [fault.cause.cure] * (fault.cause.cure not in cures)
        cures.add(fault.cause.cure)
    if total > 1:
        lines.append(
            f"{source.name} has {total:,} bad rows"
            + f"; these are the first {len(shown)}" * (total > len(shown))
            + "."
        )
    return lines


def quarantine_rows(source: Source, faults: Sequence[Fault]) -> list[dict[str, Any]]:
    lines = source.lines([fault.row for fault in faults]) if faults else []
    return [
        {
            "line": line,
            "column_name": fault.cause.column,
            "value": fault.value,
            "reason": fault.reason,
        }
        for fault, line in zip(faults, lines, strict=True)
    ]
