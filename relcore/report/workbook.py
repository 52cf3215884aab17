"""The summary tables as one workbook."""

import itertools
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import xlsxwriter

MOST_ROWS = 100_000
ROWS_MEASURED = 200
"""A column's width is set from its heading, and from so many of its first rows."""
NARROWEST_COLUMN = 14
WIDEST_COLUMN = 66

LONGEST_SHEET_NAME = 31
LONGEST_NUMBERED_STEM = 25

Table = tuple[Sequence[str], Iterable[Sequence[Any]]]


def write_workbook(path: Path, tables: Iterable[tuple[str, Table]]) -> None:
    """Write a sheet for each named table. A label is always text, never a formula or a link."""
    options = {"constant_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    taken = {"history"}  # Excel keeps this name for itself.
    try:
        with xlsxwriter.Workbook(path, options) as book:
            heading = book.add_format(
                {"bold": True, "text_wrap": True, "valign": "top", "bottom": 1}
            )
            for name, table in tables:
                sheet_name = _sheet_name(name, taken)
                taken.add(sheet_name.lower())
                _fill_sheet(book.add_worksheet(sheet_name), table, heading)
    except xlsxwriter.exceptions.FileCreateError as error:
        raise OSError(str(error)) from None


def _fill_sheet(sheet: Any, table: Table, heading_format: Any) -> None:
    """Write a table's header and its first rows, and say so if there are more."""
    header, rows = table
    remaining = iter(rows)
    kept = list(itertools.islice(remaining, MOST_ROWS))
    for column, title in enumerate(header):
        cells = [row[column] for row in kept[:ROWS_MEASURED]]
        sheet.set_column(column, column, _column_width(title, cells))
        sheet.write_string(0, column, title, heading_format)
    sheet.freeze_panes(1, 0)
    for line, row in enumerate(kept, 1):
        for column, cell in enumerate(row):
            if cell is None or cell == "":
                continue
            if isinstance(cell, str):
                sheet.write_string(line, column, cell)
            else:
                sheet.write_number(line, column, cell)
    if next(remaining, None):
        note = f"Only the first {MOST_ROWS:,} rows are here. The store has all."
        sheet.write_string(len(kept) + 1, 0, note)


def _column_width(title: str, cells: Sequence[Any]) -> int:
    """Return a width, in characters, that fits the cells' text and the title on two lines."""
    title_width = len(title) // 2 + 3
    text_widths = [len(cell) for cell in cells if isinstance(cell, str)]
    width = max([title_width, *text_widths]) + 1
    return min(max(width, NARROWEST_COLUMN), WIDEST_COLUMN)


def _sheet_name(name: str, taken: set[str]) -> str:
    """Return a name that Excel allows, numbered if need be to differ from those that are taken."""
    allowed = re.sub(r"[\[\]:*?/\\']", "_", name)
    candidate = allowed[:LONGEST_SHEET_NAME]
    number = 1
    while candidate.lower() in taken:
        number += 1
        candidate = f"{allowed[:LONGEST_NUMBERED_STEM]} ({number})"
    return candidate
