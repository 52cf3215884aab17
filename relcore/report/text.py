"""Rows as aligned text, CSV or JSON. Users' text stays text in each."""

import csv
import json
import re
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from relcore.errors import printable

_NUMBER = re.compile(r"[+-]?[0-9][0-9,]*\.?[0-9]*([eE][+-]?[0-9]+)?")
_NEEDS_QUOTES = re.compile(r'[",\r\n]')
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def is_number(cell: str) -> bool:
    """Return whether a cell holds a number, or the dash that stands for a missing one."""
    return cell == "-" or bool(_NUMBER.fullmatch(cell))


def aligned(rows: Sequence[Sequence[str]], indent: str = "") -> list[str]:
    """Return the lines of a table whose first row is its header. Numbers are set to the right."""
    columns = [[printable(cell) for cell in column] for column in zip(*rows, strict=True)]
    padded = []
    for column in columns:
        width = max(map(len, column))
        filled = [cell for cell in column[1:] if cell]
        numeric = bool(filled) and all(map(is_number, filled))
        padded.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in column])
    return [(indent + "  ".join(row)).rstrip() for row in zip(*padded, strict=True)]


def write_table(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write rows as aligned text, for people to read."""
    body = [[_cell_text(value) for value in row] for row in rows]
    file.writelines(f"{line}\n" for line in aligned([header, *body]))


def _cell_text(value: Any) -> str:
    if value is None:
        return ""
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def write_csv(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write rows as CSV that is safe to open in a spreadsheet."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_inert, header))
    writer.writerows(map(_inert, row) for row in rows)


def csv_cell(value: Any) -> str:
    """Return the text that `write_csv` gives one cell among others."""
    text = "" if value is None else str(_inert(value))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def write_json(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write rows as a JSON list of objects."""
    # A name that is used twice, as in a join, must not lose one of its columns.
    names = [
        f"{name}:{index + 1}" if name in header[:index] else name
        for index, name in enumerate(header)
    ]
    objects = [dict(zip(names, row, strict=True)) for row in rows]
    json.dump(objects, file, indent=1, default=_json_text)
    file.write("\n")


def _json_text(value: object) -> str:
    """Return text for a value that JSON has no type for."""
    return value.hex() if isinstance(value, bytes) else str(value)


def _inert(value: Any) -> Any:
    """Return the value, with an apostrophe in front if a spreadsheet would run it as a formula."""
    looks_like_formula = isinstance(value, str) and value.startswith(_FORMULA_STARTS)
    if looks_like_formula and not _NUMBER.fullmatch(value):
        return f"'{value}"
    return value
