"""Writes columns as the CSV that `write_csv` would make of their rows, many times as fast."""

import io
from collections.abc import Iterable, Sequence
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relcore.report.text import csv_cell, write_csv
from relcore.store.columns import Coded, Column, texts_of

CELLS_AT_ONCE = 600_000

# Within this range Arrow writes a fraction as Python does, in the fewest digits and no exponent.
_PLAIN = (1e-4, 1e9)


def write_columns(
    file: BinaryIO, header: Sequence[str], tables: Iterable[Sequence[Column]]
) -> None:
    """Write a header, and below it the rows of each table."""
    write_csv(first_line := io.StringIO(), header, [])
    file.write(first_line.getvalue().encode())
    n_rows = max(CELLS_AT_ONCE // len(header), 1)
    for columns in tables:
        for start in range(0, len(columns[0]), n_rows):
            cells = [_texts(column[start : start + n_rows]) for column in columns]
            lines = pc.binary_join_element_wise(*cells, pa.scalar(",", pa.large_string()))
            file.writelines(f"{line}\n".encode() for line in lines.to_numpy(zero_copy_only=False))


def _texts(column: Column) -> pa.Array:
    if isinstance(column, Coded):
        used, codes = column.in_use()
        return pa.array(map(csv_cell, used), pa.large_string()).take(codes)
    size = np.abs(column)
    is_plain = (size >= _PLAIN[0]) & (size < _PLAIN[1]) & (column != np.floor(column))
    plain = pa.array(column[is_plain]).cast(pa.large_string())
    others = pa.array(texts_of(column[~is_plain], csv_cell), pa.large_string())
    places = np.where(is_plain, np.cumsum(is_plain), len(plain) + np.cumsum(~is_plain)) - 1
    return pa.concat_arrays([plain, others]).take(places)
