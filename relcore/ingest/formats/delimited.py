"""Delimited text. pyarrow reads as far as the rows are regular; Python's csv module reads the top and the rest."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from relcore.errors import InputError
from relcore.ingest.formats.encoding import LONGEST_LINE, examined
from relcore.ingest.formats.grids import HEADER_WITHIN, Finder, GridSource, Record, filled
from relcore.ingest.formats.sources import MOST_COLUMNS, Batch
from relcore.ingest.settings import Dialect, Spelling

DELIMITERS = (",", ";", "\t", "|")
BLOCK_BYTES = 4 << 20

_DECLARED = re.compile(r'"?sep=(.)"?[,;\t|]*$', re.IGNORECASE)
# Python's limit holds for the whole process, and is otherwise below that of a line.
csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))


class CsvSource(GridSource):
    format = "csv"
    row_word = "line"

    def __init__(
        self, path: Path, name: str, dialect: Dialect, finder: Finder, spell: Spelling
    ) -> None:
        self.name = name
        self._text = examined(path, name, dialect.encoding, spell("encoding"))
        declared = _DECLARED.match(next(self._lines(), "").rstrip("\r\n"))
        self.delimiter = dialect.delimiter or (declared[1] if declared else self._likeliest(finder))
        self._find_header(finder)
        if len(self.columns) == 1 and not dialect.delimiter:
            self._widen_single_column(dialect, spell)
        self.choices = {
            "encoding": self._text.encoding,
            "delimiter": self.delimiter,
            "header_row": self.header_line,
        }
        self.format += ", gzip" * self._text.packed

    def _likeliest(self, finder: Finder) -> str:
        def merit(delimiter: str) -> tuple[int, int]:
            self.delimiter = delimiter
            top: list[Record] = []
            with suppress(InputError):  # Quotes seem unclosed under the wrong delimiter.
                top.extend(itertools.islice(self._records(), max(HEADER_WITHIN, finder.row or 0)))
            score, place = finder.best(top)
            return score, len(top[place][1]) if place >= 0 else 0

        return max(DELIMITERS, key=merit)

    def _widen_single_column(self, dialect: Dialect, spell: Spelling) -> None:
        """With one column, a comma is part of a number."""
        rows = [row for row in self._top if filled(row)]
        if (
            rows
            and not dialect.decimal
            and all(len(row) == 2 and row[1].strip() in ("0", "1") for row in rows)
        ):
            raise InputError(
                f"{self.header_place}: the header names one column, but the rows seem to have two. "
                f"Name both or, if that is a decimal comma, set {spell('decimal')}."
            )
        if self.delimiter == "," and any(len(row) > 1 for row in rows):
            self.delimiter = ";"
            self._top = [[",".join(row)] for row in self._top]

    def batches(self, columns: Sequence[str]) -> Iterator[Batch]:
        done = 0
        if not self._text.pads_quotes and self.delimiter != " ":
            with suppress(pa.ArrowInvalid):
                for batch in self._regular_batches():
                    # pyarrow lets an unclosed quote swallow the rows below it.
                    if self._text.has_quotes and any(map(_has_line_break, batch.columns)):
                        break
                    done += batch.num_rows
                    yield Batch(
                        {column: batch.column(self.columns.index(column)) for column in columns},
                        batch.num_rows,
                    )
                else:
                    return
        yield from self._batches_from(done, columns)

    def _regular_batches(self) -> Iterator[pa.RecordBatch]:
        fields, text = [f"f{place}" for place in range(len(self.columns))], self._text
        first = next(self._body(), None)
        if first is None:
            return
        encoding = "utf8" if text.encoding == "utf-8" else text.encoding
        with pa.input_stream(str(text.path), compression="gzip" if text.packed else None) as file:
            yield from pyarrow.csv.open_csv(
                file,
                pyarrow.csv.ReadOptions(
                    column_names=fields,
                    skip_rows=first[0] - 1,
                    block_size=BLOCK_BYTES,
                    encoding=encoding,
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=self.delimiter, newlines_in_values=text.has_quotes
                ),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(fields, pa.string()), check_utf8=False
                ),
            )

    def _lines(self) -> Iterator[str]:
        with io.TextIOWrapper(self._text.open(), self._text.encoding, newline="") as file:
            yield next(file, "").removeprefix("\ufeff")
            yield from file

    def _records(self) -> Iterator[Record]:
        lines, mark = self._lines(), self.delimiter
        if self._text.pads_quotes:
            padded = re.compile(rf'(?<!")((?:"")*") +(?={re.escape(mark)}|\r|\n|$)')
            lines = (padded.sub(r"\1", line) for line in lines)
        reader = csv.reader(
            lines,
            delimiter=mark,
            skipinitialspace=self._text.pads_quotes or mark == " ",
            strict=True,
        )
        line = 1
        try:
            for row in reader:
                if len(row) > 10 * MOST_COLUMNS:  # More than a sheet's padding.
                    raise self._too_wide(len(row))
                if reader.line_num > line and any(_swallows_rows(cell, mark) for cell in row):
                    raise csv.Error
                if row:
                    yield line, row
                line = reader.line_num + 1
        except csv.Error:
            raise InputError(
                f"{self.name}, line {line}: a quote is not closed, or text follows it. Close the quote, and write a "
                'quote inside a quoted value as "".'
            ) from None


def _swallows_rows(cell: str, delimiter: str) -> bool:
    """Two ditto marks, one below the other, read as one cell that holds the row between them."""
    return (
        cell.startswith(("\r", "\n", delimiter))
        and delimiter in cell
        and cell.endswith(("\r", "\n", delimiter))
    )


def _has_line_break(column: pa.Array) -> bool:
    # Searching the column's bytes as one string is far faster than searching cell by cell.
    data = column.buffers()[2]
    if data is None or not (b"\n" in (raw := data.to_pybytes()) or b"\r" in raw):
        return False
    return bool(pc.any(pc.match_substring_regex(column, "[\r\n]")).as_py())
