"""A program that prints a workbook as lines of JSON: a record for each sheet, then a list for each of its rows.

A small file can ask calamine for more memory than there is, which ends the process. So it runs apart, under a limit.
"""

import contextlib
import datetime
import json
import re
import resource
import sys
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

UNREADABLE = 3
NO_VALUE = "#ERROR"

# calamine gives these as empty, and an empty date of failure would mean that the unit works.
_ERROR_CELL = re.compile(rb'<c (?=[^>]*\bt="e")[^>]*?\br="([A-Z]+)(\d+)"')
_NEVER_COMPUTED = re.compile(
    rb'<c (?![^>]*\bt="str")[^>]*?\br="([A-Z]+)(\d+)"[^>]*><f\b[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)


def _valueless(path: str, sheet: str) -> Iterator[tuple[int, int]]:
    """Of an xlsx sheet: the row and column of each error, and of each formula that was never computed."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as file, contextlib.suppress(KeyError, StopIteration):
        entries = ElementTree.fromstring(file.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        entry = next(each for each in entries if each.get("name") == sheet)
        link = next(value for key, value in entry.items() if key.endswith("}id"))
        links = ElementTree.fromstring(file.read("xl/_rels/workbook.xml.rels"))
        target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
        text = file.read(target[1:] if target.startswith("/") else f"xl/{target}")
        for pattern, sign in ((_ERROR_CELL, b't="e"'), (_NEVER_COMPUTED, b"<f")):
            for letters, row in pattern.findall(text) if sign in text else ():
                column = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
                yield int(row) - 1, column - 1


def _rows(path: str, sheet: Any) -> list[list[Any]]:
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    for row, column in _valueless(path, sheet.name):
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = NO_VALUE
    # A cell that is merged downwards stands for each of its rows.
    for (top, column), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in range(top + 1, min(bottom + 1, len(rows))):
            if column < len(rows[top]):
                rows[row][column] = rows[top][column]
    return rows


def _as_text(cell: object) -> str:
    if isinstance(cell, datetime.timedelta):
        return f"{cell.total_seconds() // 3600:.0f}:{cell.total_seconds() % 3600 // 60:02.0f}:{cell.seconds % 60:02}"
    return cell.isoformat() if isinstance(cell, datetime.date) else str(cell)


def main(path: str, most_bytes: int, wanted: str) -> None:
    with contextlib.suppress(ValueError, OSError):  # macOS refuses.
        resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    encode = json.JSONEncoder(default=_as_text).encode
    try:
        with open(path, "rb") as file:  # noqa: PTH123 (pathlib takes longer to import than a small sheet to read)
            workbook = CalamineWorkbook.from_filelike(file)
        named = [name for name in workbook.sheet_names if name.strip().casefold() == wanted]
        for facts in workbook.sheets_metadata:
            if facts.typ == SheetTypeEnum.WorkSheet and facts.name in (named or [facts.name]):
                print(encode({"name": facts.name, "hidden": facts.visible != SheetVisibleEnum.Visible}))
                sys.stdout.writelines(f"{encode(row)}\n" for row in _rows(path, workbook.get_sheet_by_name(facts.name)))
    except (CalamineError, zipfile.BadZipFile, ElementTree.ParseError) as error:
        print(error, file=sys.stderr)
        sys.exit(UNREADABLE)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3])
