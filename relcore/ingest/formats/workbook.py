"""Workbooks: xlsx, xls and ods."""

import json
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from relcore.errors import InputError, listed, nearest, printable, quoted
from relcore.ingest.formats import sheet_reader
from relcore.ingest.formats.grids import HEADER_WITHIN, Finder, GridSource, Record, filled
from relcore.ingest.settings import Dialect, Spelling

MOST_UNPACKED = 1 << 30
LEAST_MEMORY = 512 << 20
MEMORY_PER_BYTE = 20


@dataclass
class _Sheet:
    name: str
    hidden: bool
    rows: list[bytes] = field(default_factory=list)

    def records(self, most: int | None = None) -> Iterator[Record]:
        return ((line, json.loads(row)) for line, row in enumerate(self.rows[:most], 1))


class WorkbookSource(GridSource):
    format = "workbook"

    def __init__(
        self, path: Path, name: str, dialect: Dialect, finder: Finder, spell: Spelling
    ) -> None:
        self.name = name
        sheets = _sheets(path, name, (dialect.sheet or "").strip().casefold())
        self._sheet = (
            self._named(sheets, dialect.sheet, spell)
            if dialect.sheet
            else self._only(sheets, finder, spell)
        )
        self.name = f"{name}, sheet {quoted(self._sheet.name)}"
        self._find_header(finder)
        self.choices = {"sheet": self._sheet.name, "header_row": self.header_line}

    def _records(self) -> Iterator[Record]:
        return self._sheet.records()

    def _named(self, sheets: list[_Sheet], wanted: str, spell: Spelling) -> _Sheet:
        found = [
            sheet for sheet in sheets if sheet.name.strip().casefold() == wanted.strip().casefold()
        ]
        found += [sheet for number, sheet in enumerate(sheets, 1) if str(number) == wanted]
        if not found:
            choice = nearest(wanted, [sheet.name for sheet in sheets])
            raise InputError(
                f"{self.name}: there is no sheet {quoted(wanted)}, which {spell('sheet')} names. {choice}"
            )
        return found[0]

    def _only(self, sheets: list[_Sheet], finder: Finder, spell: Spelling) -> _Sheet:
        tops = [
            (sheet, list(sheet.records(max(HEADER_WITHIN, finder.row or 0))))
            for sheet in sheets
            if not sheet.hidden
        ]
        used = [(sheet, top) for sheet, top in tops if any(filled(row) for _, row in top)]
        found = [sheet for sheet, top in used if finder.best(top)[0]] or [
            sheet for sheet, _ in used
        ]
        if len(found) > 1:
            names = listed(quoted(sheet.name) for sheet in found)
            raise InputError(
                f"{self.name}: the records could be on the sheets {names}. Name one in {spell('sheet')}."
            )
        if not found:
            raise InputError(
                f"{self.name}: no visible sheet holds anything. Add the records, or set {spell('sheet')}."
            )
        if others := [quoted(sheet.name) for sheet, _ in used if sheet is not found[0]]:
            self.warnings = [
                f"only the sheet {quoted(found[0].name)} was read, and not {listed(others, 5)}."
            ]
        return found[0]


def _sheets(path: Path, name: str, wanted: str) -> list[_Sheet]:
    size = path.stat().st_size
    try:
        with zipfile.ZipFile(path) as file:
            size = sum(member.file_size for member in file.infolist())
    except (zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError):
        pass  # An xls file, or one that calamine will call damaged.
    if size > MOST_UNPACKED:
        raise InputError(
            f"{name}: this workbook unpacks to {size:,} bytes, and the limit is {MOST_UNPACKED:,}. Export it as CSV."
        )
    memory = LEAST_MEMORY + MEMORY_PER_BYTE * size
    ended = subprocess.run(
        [sys.executable, "-P", sheet_reader.__file__, path, str(memory), printable(wanted)],
        capture_output=True,
    )
    if ended.returncode == sheet_reader.UNREADABLE and b"Cell limit" not in ended.stderr:
        cause = printable(ended.stderr.decode(errors="replace").strip())
        raise InputError(
            f"{name}: this cannot be read as a workbook ({cause}). Save it again, with no password."
        )
    if ended.returncode:
        raise InputError(
            f"{name}: this workbook is damaged, or needs over its limit of {memory >> 20:,} MiB of memory, as when "
            "a stray cell lies far from the table. Clear such cells, or export the table as CSV."
        )
    sheets: list[_Sheet] = []
    for line in ended.stdout.splitlines():
        if line.startswith(b"{"):
            sheets.append(_Sheet(**json.loads(line)))
        else:
            sheets[-1].rows.append(line)
    return sheets
