"""A program that prints a workbook as lines of JSON: an object for a sheet, then a list a row.

A small file can make calamine ask for more memory than there is, which ends the process. So this
program runs apart, under a limit. It imports little of relcore, so that it starts quickly.
"""

# pathlib takes longer to import than a small sheet takes to read.
# ruff: noqa: PTH123

import datetime
import io
import json
import re
import sys
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from relcore.portable import limit_memory

UNREADABLE = 3
"""The program exits with this code if the file is no workbook that it can read."""

NO_VALUE = "#ERROR"
"""This is printed for a cell that holds an error, or a formula that was never computed."""

CellBlock = tuple[range, range]
"""These are the rows and the columns of a rectangle of cells, counted from 0."""

# Each of the two xlsx patterns captures a cell's column letters and its row number.
_XLSX_ERROR = re.compile(rb'<(?:\w+:)?c (?=[^>]*\bt="e")[^>]*?\br="([A-Z]+)(\d+)"')
_XLSX_NEVER_COMPUTED = re.compile(
    rb'<(?:\w+:)?c (?![^>]*\bt="str")[^>]*?\br="([A-Z]+)(\d+)"[^>]*>'
    rb"<(?:\w+:)?f\b[^<]*(?:</(?:\w+:)?f>)?(?:<(?:\w+:)?v ?(?:/>|></(?:\w+:)?v>))?</(?:\w+:)?c>"
)
_ODS_ERROR_TEXT = re.compile(r"#[\w/]+[!?]|#N/?[AVD]|Err:\d+")
_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


class UnreadableError(Exception):
    """The workbook cannot be checked for cells that have no value."""


def main(path: str, most_bytes: int, wanted: str) -> None:
    """Print the sheet whose name in lower case is `wanted` or, if there is none, every sheet."""
    limit_memory("RLIMIT_AS", most_bytes)
    try:
        _print_sheets(path, wanted)
    except (CalamineError, UnreadableError, zipfile.BadZipFile, ElementTree.ParseError) as error:
        print(error, file=sys.stderr)
        sys.exit(UNREADABLE)


def _print_sheets(path: str, wanted: str) -> None:
    as_json = json.JSONEncoder(default=_temporal_text).encode
    with open(path, "rb") as file:
        workbook = CalamineWorkbook.from_filelike(file)
    named = [name for name in workbook.sheet_names if name.strip().casefold() == wanted]
    to_print = named or workbook.sheet_names
    for metadata in workbook.sheets_metadata:
        if metadata.typ == SheetTypeEnum.WorkSheet and metadata.name in to_print:
            hidden = metadata.visible != SheetVisibleEnum.Visible
            print(as_json({"name": metadata.name, "hidden": hidden}))
            sys.stdout.writelines(
                f"{as_json(row)}\n"
                for row in _rows(path, workbook.get_sheet_by_name(metadata.name))
            )


def _temporal_text(cell: object) -> str:
    """Return the text of a date, a time or a duration, for which JSON has no type."""
    if isinstance(cell, datetime.timedelta):
        hours = cell.total_seconds() // 3600
        minutes = cell.total_seconds() % 3600 // 60
        return f"{hours:.0f}:{minutes:02.0f}:{cell.seconds % 60:02}"
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    return str(cell)


def _rows(path: str, sheet: Any) -> list[list[Any]]:
    """Return a sheet's cells, with errors marked and merged cells repeated down their rows."""
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    for block_rows, block_columns in _cells_without_value(path, sheet.name):
        columns = slice(block_columns.start, block_columns.stop)
        for cells in rows[block_rows.start : block_rows.stop]:
            cells[columns] = [NO_VALUE] * len(cells[columns])
    for (top, column), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in range(top + 1, min(bottom + 1, len(rows))):
            if column < len(rows[top]):
                rows[row][column] = rows[top][column]
    return rows


def _cells_without_value(path: str, sheet_name: str) -> Iterator[CellBlock]:
    """Yield the cells that hold errors, or formulas that were never computed.

    calamine gives these as empty, and an empty date of failure would mean that the unit works.
    """
    with open(path, "rb") as file:
        is_zipped = file.read(2) == b"PK"
    if not is_zipped:
        yield from _without_value_in_xls(path, sheet_name)
        return
    with zipfile.ZipFile(path) as archive:
        members = archive.namelist()
        if "xl/workbook.bin" in members:
            raise UnreadableError("an xlsb file hides its error cells; use xlsx")
        if "content.xml" in members:
            yield from _without_value_in_ods(archive, sheet_name)
        else:
            yield from _without_value_in_xlsx(archive, sheet_name)


def _single_cell(row: int, column: int) -> CellBlock:
    return range(row, row + 1), range(column, column + 1)


def _without_value_in_xlsx(archive: zipfile.ZipFile, sheet_name: str) -> Iterator[CellBlock]:
    try:
        xml = _xlsx_sheet_xml(archive, sheet_name)
    except (KeyError, StopIteration):
        return
    # A plain search is far faster than the patterns, and most sheets have nothing to find.
    references = []
    if b't="e"' in xml:
        references += _XLSX_ERROR.findall(xml)
    if b"<f" in xml or b":f" in xml:
        references += _XLSX_NEVER_COMPUTED.findall(xml)
    for letters, row_number in references:
        yield _single_cell(int(row_number) - 1, _column_number(letters) - 1)


def _xlsx_sheet_xml(archive: zipfile.ZipFile, sheet_name: str) -> bytes:
    """Return a sheet's XML, to which the workbook's list of relationships gives the path."""
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    sheet = next(sheet for sheet in sheets if sheet.get("name") == sheet_name)
    link_id = next(value for key, value in sheet.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == link_id)
    return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")


def _column_number(letters: bytes) -> int:
    """Return 1 for A, 26 for Z, 27 for AA, and so on."""
    number = 0
    for letter in letters:
        number = 26 * number + (letter - ord("A") + 1)
    return number


def _without_value_in_xls(path: str, sheet_name: str) -> Iterator[CellBlock]:
    import xlrd

    try:
        workbook = xlrd.open_workbook(
            path,
            logfile=io.StringIO(),
            on_demand=True,
            ragged_rows=True,
            ignore_workbook_corruption=True,
        )
        sheet = workbook.sheet_by_name(sheet_name)
    except Exception as error:  # xlrd meets damage with errors of every kind.
        raise UnreadableError("its cells cannot be checked for errors") from error
    for row in range(sheet.nrows):
        for column, cell_type in enumerate(sheet.row_types(row)):
            if cell_type == xlrd.XL_CELL_ERROR:
                yield _single_cell(row, column)


def _without_value_in_ods(archive: zipfile.ZipFile, sheet_name: str) -> Iterator[CellBlock]:
    xml = archive.read("content.xml")
    if b":formula=" not in xml and b'value-type="error"' not in xml:
        return
    in_wanted_sheet = False
    next_row = 0
    for event, element in ElementTree.iterparse(io.BytesIO(xml), ("start", "end")):
        if event == "start" and element.tag == f"{_ODS_TABLE}table":
            in_wanted_sheet = element.get(f"{_ODS_TABLE}name") == sheet_name
            next_row = 0
        elif event == "end" and element.tag == f"{_ODS_TABLE}table-row":
            rows = _ods_span(element, "rows", next_row)
            next_row = rows.stop
            if in_wanted_sheet:
                for columns in _ods_columns_without_value(element):
                    yield rows, columns
            element.clear()


def _ods_columns_without_value(row: ElementTree.Element) -> Iterator[range]:
    next_column = 0
    for cell in row:
        columns = _ods_span(cell, "columns", next_column)
        next_column = columns.stop
        if _ods_has_no_value(cell):
            yield columns


def _ods_span(element: ElementTree.Element, direction: str, start: int) -> range:
    """Return the rows or columns that an element covers, since ods writes equal neighbours once."""
    repeats = int(element.get(f"{_ODS_TABLE}number-{direction}-repeated", 1))
    return range(start, start + repeats)


def _ods_has_no_value(cell: ElementTree.Element) -> bool:
    value_types = [value for key, value in cell.items() if key.endswith("}value-type")]
    if "error" in value_types:
        return True
    if f"{_ODS_TABLE}formula" not in cell.attrib:
        return False
    never_computed = not value_types and len(cell) == 0
    # OpenOffice marks an error by its text alone.
    text = "".join(cell.itertext()).strip()
    return never_computed or bool(_ODS_ERROR_TEXT.fullmatch(text))


if __name__ == "__main__":
    main(path=sys.argv[1], most_bytes=int(sys.argv[2]), wanted=sys.argv[3])
