"""Rows as aligned text, CSV or JSON. Users' text stays text in each."""

import csv
import json
import re
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from relcore.errors import printable

_NUMBER = re.compile(r"[+-]?[0-9][0-9,]*\.?[0-9]*([eE][+-]?[0-9]+)?")


def is_number(cell: str) -> bool:
    return cell == "-" or bool(_NUMBER.fullmatch(cell))


def aligned(rows: Sequence[Sequence[str]], indent: str = "") -> list[str]:
    """The first row is the header. Columns of numbers are set to the right."""
    columns = [[printable(cell) for cell in column] for column in zip(*rows, strict=True)]
    padded = []
    for column in columns:
        width = max(map(len, column))
        numeric = any(column[1:]) and all(map(is_number, filter(None, column[1:])))
        padded.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in column])
    return [(indent + "  ".join(row)).rstrip() for row in zip(*padded, strict=True)]


def write_table(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    def cell(value: Any) -> str:
        return "" if value is None else f"{value:.7g}" if isinstance(value, float) else str(value)

    file.writelines(
        f"{line}\n" for line in aligned([header, *([cell(value) for value in row] for row in rows)])
    )


def write_csv(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_inert, header))
    writer.writerows(map(_inert, row) for row in rows)


def write_json(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    # A name that is used twice, as in a join, must not lose one of its columns.
    names = [
        name if name not in header[:place] else f"{name}:{place + 1}"
        for place, name in enumerate(header)
    ]
    json.dump(
        [dict(zip(names, row, strict=True)) for row in rows],
        file,
        indent=1,
        default=lambda cell: cell.hex() if isinstance(cell, bytes) else str(cell),
    )
    file.write("\n")


def _inert(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula; an apostrophe in front keeps it text."""
    if (
        isinstance(value, str)
        and value.startswith(("=", "+", "-", "@", "\t", "\r"))
        and not _NUMBER.fullmatch(value)
    ):
        return f"'{value}"
    return value
