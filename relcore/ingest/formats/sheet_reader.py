"""A program that prints a workbook as lines of JSON: a record for each sheet, then a list for each of its rows.

A small file can ask calamine for more memory than there is, which ends the process. So it runs apart, under a limit.
"""

import contextlib
import datetime
import io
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

Cells = Iterator[tuple[range, range]]
"""Blocks of rows and columns."""

_ERROR_CELL = re.compile(rb'<(?:\w+:)?c (?=[^>]*\bt="e")[^>]*?\br="([A-Z]+)(\d+)"')
_NEVER_COMPUTED = re.compile(
    rb'<(?:\w+:)?c (?![^>]*\bt="str")[^>]*?\br="([A-Z]+)(\d+)"[^>]*>'
    rb"<(?:\w+:)?f\b[^<]*(?:</(?:\w+:)?f>)?(?:<(?:\w+:)?v ?(?:/>|></(?:\w+:)?v>))?</(?:\w+:)?c>"
)
_ERROR_TEXT = re.compile(r"#[\w/]+[!?]|#N/?[AVD]|Err:\d+")
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


class UnreadableError(Exception):
    pass


def _valueless(path: str, sheet: str) -> Cells:
    """Errors, and formulas that were never computed.

    calamine gives these as empty, and an empty date of failure would mean that the unit works.
    """
    with open(path, "rb") as raw:  # noqa: PTH123
        zipped = raw.read(2) == b"PK"
    if not zipped:
        yield from _valueless_in_xls(path, sheet)
        return
    with zipfile.ZipFile(path) as file:
        if "xl/workbook.bin" in file.namelist():
            raise UnreadableError("an xlsb file hides its error cells; use xlsx")
        yield from (_valueless_in_ods if "content.xml" in file.namelist() else _valueless_in_xlsx)(
            file, sheet
        )


def _one(row: int, column: int) -> tuple[range, range]:
    return range(row, row + 1), range(column, column + 1)


def _valueless_in_xlsx(file: zipfile.ZipFile, sheet: str) -> Cells:
    with contextlib.suppress(KeyError, StopIteration):
        entries = ElementTree.fromstring(file.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        entry = next(each for each in entries if each.get("name") == sheet)
        link = next(value for key, value in entry.items() if key.endswith("}id"))
        links = ElementTree.fromstring(file.read("xl/_rels/workbook.xml.rels"))
        target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
        text = file.read(target[1:] if target.startswith("/") else f"xl/{target}")
        for pattern, signs in ((_ERROR_CELL, [b't="e"']), (_NEVER_COMPUTED, [b"<f", b":f"])):
            for letters, row in (
                pattern.findall(text) if any(sign in text for sign in signs) else ()
            ):
                column = sum(
                    (letter - 64) * 26**power for power, letter in enumerate(reversed(letters))
                )
                yield _one(int(row) - 1, column - 1)


def _valueless_in_xls(path: str, sheet: str) -> Cells:
    import xlrd

    try:
        book = xlrd.open_workbook(
            path,
            logfile=io.StringIO(),
            on_demand=True,
            ragged_rows=True,
            ignore_workbook_corruption=True,
        )
        table = book.sheet_by_name(sheet)
    except Exception as error:  # xlrd meets damage with errors of every kind.
        raise UnreadableError("its cells cannot be checked for errors") from error
    for row in range(table.nrows):
        yield from (
            _one(row, at)
            for at, kind in enumerate(table.row_types(row))
            if kind == xlrd.XL_CELL_ERROR
        )


def _valueless_in_ods(file: zipfile.ZipFile, sheet: str) -> Cells:
    text = file.read("content.xml")
    if b":formula=" not in text and b'value-type="error"' not in text:
        return
    wanted, row = False, 0
    for event, element in ElementTree.iterparse(io.BytesIO(text), ("start", "end")):
        if (event, element.tag) == ("start", f"{_TABLE}table"):
            wanted, row = element.get(f"{_TABLE}name") == sheet, 0
        elif (event, element.tag) == ("end", f"{_TABLE}table-row"):
            rows, column = (
                range(row, row := row + int(element.get(f"{_TABLE}number-rows-repeated", 1))),
                0,
            )
            for cell in element if wanted else ():
                columns = range(
                    column, column := column + int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                )
                if _has_no_value(cell):
                    yield rows, columns
            element.clear()


def _has_no_value(cell: ElementTree.Element) -> bool:
    kinds = [value for key, value in cell.items() if key.endswith("}value-type")]
    if "error" in kinds or f"{_TABLE}formula" not in cell.attrib:
        return "error" in kinds
    # OpenOffice marks an error by its text alone.
    return not (kinds or len(cell)) or bool(_ERROR_TEXT.fullmatch("".join(cell.itertext()).strip()))


def _rows(path: str, sheet: Any) -> list[list[Any]]:
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    for down, across in _valueless(path, sheet.name):
        for cells in rows[down.start : down.stop]:
            cells[across.start : across.stop] = [NO_VALUE] * len(cells[across.start : across.stop])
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
                print(
                    encode(
                        {"name": facts.name, "hidden": facts.visible != SheetVisibleEnum.Visible}
                    )
                )
                sys.stdout.writelines(
                    f"{encode(row)}\n"
                    for row in _rows(path, workbook.get_sheet_by_name(facts.name))
                )
    except (CalamineError, UnreadableError, zipfile.BadZipFile, ElementTree.ParseError) as error:
        print(error, file=sys.stderr)
        sys.exit(UNREADABLE)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3])
