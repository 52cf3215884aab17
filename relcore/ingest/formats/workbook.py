"""Reading one sheet of an xlsx, xls or ods workbook."""

import json
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from relcore.errors import InputError, listed, nearest, printable, quoted
from relcore.ingest.dialect import Dialect, Spelling
from relcore.ingest.formats import sheet_reader
from relcore.ingest.formats.grids import GridSource, HeaderFinder, NumberedRow, filled_cells
from relcore.portable import child_environment

MOST_UNPACKED = 1 << 30
LEAST_MEMORY = 512 << 20
MEMORY_PER_BYTE = 20
"""The sheet reader may take `LEAST_MEMORY`, and this many bytes more for each unpacked byte."""


@dataclass
class _Sheet:
    """One sheet. Its rows stay as lines of JSON, which take less memory than lists of cells."""

    name: str
    hidden: bool
    json_rows: list[bytes] = field(default_factory=list)

    def rows(self, most: int | None = None) -> Iterator[NumberedRow]:
        return ((line, json.loads(row)) for line, row in enumerate(self.json_rows[:most], 1))


class WorkbookSource(GridSource):
    """The sheet that the user names, or else the only one that can hold the records."""

    format = "workbook"

    def __init__(
        self, path: Path, name: str, dialect: Dialect, finder: HeaderFinder, spell: Spelling
    ) -> None:
        self.name = name
        sheets = _read_sheets(path, name, _caseless(dialect.sheet or ""))
        if dialect.sheet:
            self._sheet = self._named_sheet(sheets, dialect.sheet, spell)
        else:
            self._sheet = self._likeliest_sheet(sheets, finder, spell)
        self.name = f"{name}, sheet {quoted(self._sheet.name)}"
        self._find_header(finder)
        header_row = self.header_line if self.has_header else "none"
        self.detected = {"sheet": self._sheet.name, "header_row": header_row}

    def _rows(self) -> Iterator[NumberedRow]:
        return self._sheet.rows()

    def _named_sheet(self, sheets: list[_Sheet], wanted: str, spell: Spelling) -> _Sheet:
        """Return the sheet with this name or, failing that, with this number."""
        for sheet in sheets:
            if _caseless(sheet.name) == _caseless(wanted):
                return sheet
        for number, sheet in enumerate(sheets, 1):
            if str(number) == wanted:
                return sheet
        suggestion = nearest(wanted, [sheet.name for sheet in sheets])
        raise InputError(
            f"{self.name}: there is no sheet {quoted(wanted)}, which {spell('sheet')} names. "
            f"{suggestion}"
        )

    def _likeliest_sheet(
        self, sheets: list[_Sheet], finder: HeaderFinder, spell: Spelling
    ) -> _Sheet:
        """Return the one visible sheet with a suitable header, or else the one that is in use."""
        in_use = []
        with_header = []
        for sheet in sheets:
            if sheet.hidden:
                continue
            top = list(sheet.rows(finder.rows_needed))
            if any(filled_cells(row) for _, row in top):
                in_use.append(sheet)
                if finder.best(top).score:
                    with_header.append(sheet)
        candidates = with_header or in_use
        if len(candidates) > 1:
            names = listed(quoted(sheet.name) for sheet in candidates)
            raise InputError(
                f"{self.name}: the records could be on the sheets {names}. "
                f"Name one in {spell('sheet')}."
            )
        if not candidates:
            raise InputError(
                f"{self.name}: no visible sheet holds anything. "
                f"Add the records, or set {spell('sheet')}."
            )
        (chosen,) = candidates
        others = [quoted(sheet.name) for sheet in in_use if sheet is not chosen]
        if others:
            self.warnings = [
                f"only the sheet {quoted(chosen.name)} was read, and not {listed(others, most=5)}."
            ]
        return chosen


def _caseless(sheet_name: str) -> str:
    return sheet_name.strip().casefold()


def _read_sheets(path: Path, name: str, wanted: str) -> list[_Sheet]:
    """Return the sheet named `wanted` if there is one, and otherwise all the sheets."""
    sheets: list[_Sheet] = []
    for line in _run_sheet_reader(path, name, wanted).splitlines():
        if line.startswith(b"{"):
            sheets.append(_Sheet(**json.loads(line)))
        else:
            sheets[-1].json_rows.append(line)
    return sheets


def _run_sheet_reader(path: Path, name: str, wanted: str) -> bytes:
    """Return the output of `sheet_reader`, run as a process with a limit on its memory."""
    size = _unpacked_size(path)
    if size > MOST_UNPACKED:
        raise InputError(
            f"{name}: this workbook unpacks to {size:,} bytes, and the limit is {MOST_UNPACKED:,}. "
            "Export it as CSV."
        )
    memory = LEAST_MEMORY + MEMORY_PER_BYTE * size
    process = subprocess.run(
        [sys.executable, "-P", sheet_reader.__file__, path, str(memory), printable(wanted)],
        capture_output=True,
        env=child_environment(),
    )
    if process.returncode == sheet_reader.UNREADABLE and b"Cell limit" not in process.stderr:
        cause = printable(process.stderr.decode(errors="replace").strip())
        raise InputError(
            f"{name}: this cannot be read as a workbook ({cause}). Save it again, with no password."
        )
    if process.returncode:
        raise InputError(
            f"{name}: this workbook is damaged, or needs over its limit of {memory >> 20:,} MiB "
            "of memory, as when a stray cell lies far from the table. "
            "Clear such cells, or export the table as CSV."
        )
    return process.stdout


def _unpacked_size(path: Path) -> int:
    """Return the size in bytes of a zipped workbook's contents, or else that of the file."""
    try:
        with zipfile.ZipFile(path) as archive:
            return sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError):
        # This is an xls file, or one that calamine will report as damaged.
        return path.stat().st_size
