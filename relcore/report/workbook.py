"""The summary tables as one workbook."""

import itertools
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import xlsxwriter

MOST_ROWS = 100_000

Table = tuple[Sequence[str], Iterable[Sequence[Any]]]


def write_workbook(path: Path, tables: Iterable[tuple[str, Table]]) -> None:
    """Text is written as text, so a label is never a formula or a link."""
    options = {"constant_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    try:
        with xlsxwriter.Workbook(path, options) as book:
            heading, taken = (
                book.add_format({"bold": True, "text_wrap": True, "valign": "top", "bottom": 1}),
                {"history"},
            )
            for name, (header, rows) in tables:
                sheet, rows = book.add_worksheet(_sheet_name(name, taken)), iter(rows)
                kept = list(itertools.islice(rows, MOST_ROWS))
                for place, title in enumerate(header):
                    widths = (len(row[place]) for row in kept[:200] if isinstance(row[place], str))
                    sheet.set_column(
                        place, place, min(max(13, len(title) // 2 + 3, *widths) + 1, 66)
                    )
                sheet.freeze_panes(1, 0)
                sheet.write_row(0, 0, header, heading)
                for line, row in enumerate(kept, 1):
                    for place, cell in enumerate(row):
                        if cell is not None and cell != "":
                            (sheet.write_string if isinstance(cell, str) else sheet.write_number)(
                                line, place, cell
                            )
                if next(rows, None):
                    sheet.write_string(
                        len(kept) + 1,
                        0,
                        f"Only the first {MOST_ROWS:,} rows are here. The store has all.",
                    )
    except xlsxwriter.exceptions.FileCreateError as error:
        raise OSError(str(error)) from None


def _sheet_name(name: str, taken: set[str]) -> str:
    """Excel allows 31 characters, and not all."""
    plain = re.sub(r"[\[\]:*?/\\']", "_", name)
    choices = itertools.chain(
        [plain[:31]], (f"{plain[:25]} ({number})" for number in itertools.count(2))
    )
    taken.add((found := next(choice for choice in choices if choice.lower() not in taken)).lower())
    return found
