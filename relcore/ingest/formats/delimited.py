"""Reading delimited text, such as CSV.

pyarrow is fast, and reads as far as the rows are regular. Python's csv module is tolerant, and
reads the top of the file and whatever pyarrow leaves.
"""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from relcore.errors import InputError
from relcore.ingest.dialect import Dialect, Spelling
from relcore.ingest.formats import aligned
from relcore.ingest.formats.encoding import LONGEST_LINE, examine_text
from relcore.ingest.formats.grids import (
    GridSource,
    HeaderFinder,
    NumberedRow,
    filled_cells,
    starts_with_record,
)
from relcore.ingest.formats.sources import MOST_COLUMNS, Batch

TAB, SPACE = "\t", " "
DELIMITERS = (",", ";", TAB, "|")
BLOCK_BYTES = 4 << 20
MOST_CELLS_IN_ROW = 10 * MOST_COLUMNS
"""This leaves room for the empty cells with which a spreadsheet pads its rows."""

# Excel's convention is that a first line such as "sep=;" declares the delimiter.
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[,;\t|]*$', re.IGNORECASE)

# Python's limit holds for the whole process, and is otherwise below that of a line.
csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))


class _Merit(NamedTuple):
    """How well a delimiter suits a file. The fields are compared in their order."""

    score: int
    splits_record: bool
    """This is true if the file has no header, and no delimiter but a decimal comma is left."""
    width: int
    is_ragged: bool


class CsvSource(GridSource):
    """A text file, whose encoding, delimiter and header are detected unless they are given."""

    format = "csv"
    row_word = "line"

    def __init__(
        self, path: Path, name: str, dialect: Dialect, finder: HeaderFinder, spell: Spelling
    ) -> None:
        self.name = name
        self._file = examine_text(path, name, dialect.encoding, spell("encoding"))
        self._finder = finder
        self.delimiter = dialect.delimiter or self._detect_delimiter()
        self._find_header(finder)
        is_list_with_commas = not self.has_header and dialect.decimal == self.delimiter == ","
        if is_list_with_commas and not dialect.delimiter:
            self.delimiter = ";"
            self._find_header(finder)
        self.needs_full_rows = self.delimiter == SPACE and not dialect.delimiter
        if len(self.columns) == 1 and not dialect.delimiter:
            self._allow_decimal_commas(dialect, spell)
        self.detected = {
            "encoding": self._file.encoding,
            "delimiter": self.delimiter,
            "header_row": self.header_line if self.has_header else "none",
        }
        if self._file.is_gzipped:
            self.format += ", gzip"

    def batches(self, columns: Sequence[str]) -> Iterator[Batch]:
        rows_done = 0
        suits_arrow = not self._file.has_padded_quotes and self.delimiter != SPACE
        if suits_arrow:
            with suppress(pa.ArrowInvalid):
                for batch in self._arrow_batches():
                    # pyarrow lets an unclosed quote swallow the rows below it.
                    if self._file.has_quotes and any(map(_has_line_break, batch.columns)):
                        break
                    rows_done += batch.num_rows
                    arrays = {name: batch.column(self.columns.index(name)) for name in columns}
                    yield Batch(arrays, batch.num_rows)
                else:
                    return
        yield from self._batches_from(rows_done, columns)

    def _detect_delimiter(self) -> str:
        """Return the delimiter that the file declares, or else the one with the best header."""
        first_line = next(self._text_lines(), "").rstrip("\r\n")
        if declared := _DECLARED_DELIMITER.match(first_line):
            return declared[1]

        merits = {mark: self._merit(mark) for mark in DELIMITERS}
        best = max(DELIMITERS, key=lambda mark: merits[mark])
        # Spaces also part the words of a header, so they come last.
        if merits[best].score or (merits[best].width > 1 and not merits[best].is_ragged):
            return best
        spaces = self._merit(SPACE)
        is_table = spaces.width > 1 and not spaces.is_ragged
        return SPACE if is_table and (spaces.score or merits[best].width < 2) else best

    def _merit(self, delimiter: str) -> _Merit:
        finder = self._finder
        top: list[NumberedRow] = []
        # Quotes may seem unclosed under the wrong delimiter. The rows before them still count.
        with suppress(InputError):
            top.extend(itertools.islice(self._table_rows(delimiter), finder.rows_needed))
        score, index = finder.best(top)
        if index is None:
            return _Merit(score, False, 0, True)
        has_no_header = not score and starts_with_record(top)
        if has_no_header:
            index = 0
        header, *below = (row for _, row in top[index:])
        n_unlike = sum(len(row) != len(header) for row in below)
        is_split = len(header) > 1 and not re.search(r"[;\t|]", "".join(header))
        return _Merit(score, has_no_header and is_split, len(header), 2 * n_unlike > len(below))

    def _allow_decimal_commas(self, dialect: Dialect, spell: Spelling) -> None:
        """Take the commas in a table of one column as parts of its numbers."""
        rows = [row for row in self._sample_rows if filled_cells(row)]
        may_have_status = all(len(row) == 2 and row[1].strip() in ("0", "1") for row in rows)
        if rows and may_have_status and not dialect.decimal:
            raise InputError(
                f"{self.header_place}: the header names one column, but the rows seem to have two. "
                f"Name both or, if that is a decimal comma, set {spell('decimal')}."
            )
        if self.delimiter == "," and any(len(row) > 1 for row in rows):
            self.delimiter = ";"
            self._sample_rows = [[",".join(row)] for row in self._sample_rows]

    def _arrow_batches(self) -> Iterator[pa.RecordBatch]:
        """Yield the rows below the header as text, and raise ArrowInvalid at an irregular one."""
        first_row = next(self._body(), None)
        if first_row is None:
            return
        first_line, _ = first_row
        file = self._file
        field_names = [f"f{index}" for index in range(len(self.columns))]
        read_options = pyarrow.csv.ReadOptions(
            column_names=field_names,
            skip_rows=first_line - 1,
            block_size=BLOCK_BYTES,
            encoding="utf8" if file.encoding == "utf-8" else file.encoding,
        )
        parse_options = pyarrow.csv.ParseOptions(
            delimiter=self.delimiter, newlines_in_values=file.has_quotes
        )
        # The encoding of every byte has been checked already.
        convert_options = pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(field_names, pa.string()), check_utf8=False
        )
        compression = "gzip" if file.is_gzipped else None
        with pa.input_stream(str(file.path), compression=compression) as stream:
            reader = pyarrow.csv.open_csv(stream, read_options, parse_options, convert_options)
            yield from _read_ahead(iter(reader))

    def _text_lines(self) -> Iterator[str]:
        """Yield the file's lines with their endings, and without a byte order mark."""
        with io.TextIOWrapper(self._file.open(), self._file.encoding, newline="") as file:
            yield next(file, "").removeprefix("\ufeff")
            yield from file

    def _rows(self) -> Iterator[NumberedRow]:
        return self._table_rows(self.delimiter)

    def _table_rows(self, delimiter: str) -> Iterator[NumberedRow]:
        """Return the rows, in which a run of spaces or tabs may stand for one delimiter."""
        if delimiter == SPACE:
            return aligned.split_at_spaces(self._text_lines(), self._finder)
        if delimiter == TAB:
            return aligned.without_runs(self._split_rows(TAB), self._finder)
        return self._split_rows(delimiter)

    def _split_rows(self, delimiter: str) -> Iterator[NumberedRow]:
        """Yield the rows that Python's csv module finds with this delimiter."""
        lines = self._text_lines()
        if self._file.has_padded_quotes:
            lines = _without_spaces_after_quotes(lines, delimiter)
        reader = csv.reader(
            lines,
            delimiter=delimiter,
            skipinitialspace=self._file.has_padded_quotes,
            strict=True,
        )
        line = 1
        try:
            for row in reader:
                if len(row) > MOST_CELLS_IN_ROW:
                    raise self._too_wide_error(len(row))
                spans_lines = reader.line_num > line
                if spans_lines and any(_swallows_rows(cell, delimiter) for cell in row):
                    raise csv.Error
                if row:
                    yield line, row
                line = reader.line_num + 1
        except csv.Error:
            raise InputError(
                f"{self.name}, line {line}: a quote is not closed, or text follows it. "
                'Close the quote, and write a quote inside a quoted value as "".'
            ) from None


def _read_ahead(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Yield each batch, while another thread splits the next one into its cells."""
    with ThreadPoolExecutor(1) as thread:
        pending = thread.submit(next, batches, None)
        while (batch := pending.result()) is not None:
            pending = thread.submit(next, batches, None)
            yield batch


def _swallows_rows(cell: str, delimiter: str) -> bool:
    """Return whether a cell is really the text between two ditto marks, one below the other."""
    cell_ends = ("\r", "\n", delimiter)
    return cell.startswith(cell_ends) and delimiter in cell and cell.endswith(cell_ends)


def _has_line_break(column: pa.Array) -> bool:
    """Return whether any cell of a text column holds a line break."""
    _, _, characters = column.buffers()
    if characters is None:
        return False
    # Searching the column's bytes as one string is far faster than searching cell by cell.
    raw = characters.to_pybytes()
    if b"\n" not in raw and b"\r" not in raw:
        return False
    return bool(pc.any(pc.match_substring_regex(column, "[\r\n]")).as_py())


def _without_spaces_after_quotes(lines: Iterable[str], delimiter: str) -> Iterator[str]:
    """The csv module can skip spaces before an opening quote, but not after a closing one."""
    mark = re.escape(delimiter)
    # The groups are a quoted cell up to its closing quote, and that quote if it is on this line.
    cell = re.compile(rf'((?:^|{mark}) *+"(?:[^"]|"")*+)(?:(") *(?={mark}|\r|\n|$)|\Z)')
    reopened = ""
    for line in lines:
        text = reopened + line
        yield cell.sub(r"\1\2", text).removeprefix(reopened)
        reopened = '"' if any(match[2] is None for match in cell.finditer(text)) else ""
