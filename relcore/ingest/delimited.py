"""CSV files. pyarrow reads them; Python's csv module reads the header, and finds the line of a fault."""

import csv
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from relcore.errors import InputError
from relcore.ingest.sources import Source

_SAVE_AS = "Save it as comma-separated UTF-8 text, with the header on its first line and decimal points."


class CsvSource(Source):
    format = "csv"

    def __init__(self, path: Path, name: str) -> None:
        self.path, self.name = path, name
        self._wide = True
        first = next(self._records(), None)
        if first is None:
            raise InputError(f"{name}: the file is empty. It needs a header line and at least one row.")
        self.header_line, header = first
        for mark, word in ((";", "semicolons"), ("\t", "tabs"), ("|", "bars")):
            if len(header) == 1 and mark in header[0]:
                raise InputError(f"{self.header_place}: the columns are separated by {word}. {_SAVE_AS}")
        self.columns = self._headers(header)
        self._wide = len(header) > 1  # With one column, a line of spaces is a row with an empty cell.

    @property
    def header_place(self) -> str:
        return f"{self.name}, line {self.header_line}"

    def place(self, row: int) -> str:
        line, _ = next(itertools.islice(self._records(), row + 1, None))
        return f"{self.name}, line {line}"

    def batches(self, columns: Sequence[str]) -> Iterator[dict[str, pa.Array]]:
        fields = {column: f"f{self.columns.index(column)}" for column in self.columns}
        header, checked = 1, False
        try:
            with pa.OSFile(str(self.path)) as file:
                for batch in self._reader(file, list(fields.values())):
                    batch, header = batch.slice(header), 0 if batch.num_rows else header
                    # pyarrow lets an unclosed quote swallow the rows below it, so line breaks get a second look.
                    if not checked and any(map(_has_line_break, batch.columns)):
                        checked = self._check_rows()
                    yield {column: batch[fields[column]] for column in columns}
        except pa.ArrowInvalid as error:
            self._check_rows()
            if "Empty CSV" not in str(error):  # A header with no line ending.
                raise InputError(f"{self.name}: this cannot be read as CSV ({error}). {_SAVE_AS}") from None

    @staticmethod
    def _reader(file: pa.NativeFile, fields: list[str]) -> pyarrow.csv.CSVStreamingReader:
        return pyarrow.csv.open_csv(
            file,
            pyarrow.csv.ReadOptions(column_names=fields, block_size=4 << 20),
            pyarrow.csv.ParseOptions(newlines_in_values=True, invalid_row_handler=_skip_if_blank),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(fields, pa.string())),
        )

    def _check_rows(self) -> bool:
        for line, cells in self._records():
            if len(cells) != len(self.columns):
                raise InputError(
                    f"{self.name}, line {line}: this row has {len(cells)} cells, but the header has "
                    f"{len(self.columns)}.\nPut a value that holds a comma in quotes, use decimal points, and "
                    "remove lines that are not records."
                )
        return True

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """Each record that is not a blank line, with the line on which it starts."""
        with self.path.open(encoding="utf-8-sig", errors="surrogateescape", newline="") as file:
            reader = csv.reader(self._text_lines(file), strict=True)
            line = 1
            try:
                for cells in reader:
                    if cells and not (len(cells) == 1 and cells[0].isspace() and self._wide):
                        yield line, cells
                    line = reader.line_num + 1
            except csv.Error:
                raise InputError(
                    f"{self.name}, line {line}: a quote is not closed, or a cell is over {csv.field_size_limit():,} "
                    'characters long. Close the quote, and write a quote inside a value as "".'
                ) from None

    def _text_lines(self, lines: Iterator[str]) -> Iterator[str]:
        for number, text in enumerate(lines, 1):
            if "\0" in text or not (text.isascii() or _is_unicode(text)):
                raise InputError(f"{self.name}, line {number}: this is not UTF-8 text. {_SAVE_AS}")
            yield text


def _skip_if_blank(row: pyarrow.csv.InvalidRow) -> str:
    return "skip" if row.text.isspace() else "error"


def _is_unicode(text: str) -> bool:
    try:
        text.encode()
    except UnicodeEncodeError:
        return False
    return True


def _has_line_break(column: pa.Array) -> bool:
    # Searching the column's bytes as one string is far faster than searching cell by cell.
    data = column.buffers()[2]
    if data is None or not (b"\n" in (raw := data.to_pybytes()) or b"\r" in raw):
        return False
    return bool(pc.any(pc.match_substring_regex(column, "[\r\n]")).as_py())
