"""Columns of cells as Arrow arrays, and their text.

A column is either an ordinary Arrow array or, if it mixes text with typed numbers as a sheet's
column can, a struct with the fields "text" and "number".
"""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relcore.samples.arrays import Ints, Mask

EMPTY_WORDS = (
    *("", "na", "n/a", "nan", "nat", "null", "none"),
    *("*", "-", "--", "\u2013", "\u2014", "\\n"),
)
"""In lower case, these stand for an empty cell. The last is the \\N of a database's dump."""

_FIRST_WITH_EXPONENT = 1e16  # From here on, Python prints a float with an exponent.


def cell_text(cell: object) -> str:
    """Return a cell as a user would type it, with a whole number as 3 and not as 3.0."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < _FIRST_WITH_EXPONENT:
        return str(int(cell))
    if cell is None:
        return ""
    if isinstance(cell, bool):
        return str(cell).lower()
    return str(cell)


def from_values(values: Sequence[Any]) -> pa.Array:
    """Return a column of Python values.

    A number keeps its value beside its text, so that the column's decimal mark cannot change it.
    """
    if all(type(cell) is str for cell in values):
        return pa.array(values, pa.string())
    texts = [cell_text(cell) for cell in values]
    numbers = [
        float(cell) if isinstance(cell, Real) and not isinstance(cell, bool) else None
        for cell in values
    ]
    return pa.StructArray.from_arrays(
        [pa.array(texts, pa.string()), pa.array(numbers, pa.float64())], ["text", "number"]
    )


def as_text(column: pa.Array) -> pa.Array:
    """Return the text of each cell, with an empty string for a null."""
    column = _unwrapped(column)
    try:
        column = column.cast(pa.string())
    except pa.ArrowException:
        texts = [None if cell is None else str(cell) for cell in column.to_pylist()]
        column = pa.array(texts, pa.string())
    return column.fill_null("") if column.null_count else column


def trimmed(column: pa.Array) -> pa.Array:
    """Return the text of each cell without the spaces around it."""
    return pc.utf8_trim_whitespace(as_text(column))


def as_mask(flags: pa.Array) -> Mask:
    """Return Arrow's booleans as NumPy's, with false for a null."""
    if flags.null_count:
        flags = flags.fill_null(False)
    return flags.to_numpy(zero_copy_only=False)


def is_ascii(texts: pa.Array) -> bool:
    """Return whether every text is plain ASCII, and so needs no Unicode normalisation."""
    return pc.all(pc.string_is_ascii(texts), min_count=0).as_py()


def factorise(column: pa.Array) -> tuple[Ints, pa.Array]:
    """Return each cell's index among the column's distinct texts, and those texts."""
    column = _unwrapped(column)
    is_boolean = pa.types.is_boolean(column.type) and not column.null_count
    if is_boolean and 0 < column.true_count < len(column):
        return as_mask(column).view(np.int8), pa.array(["false", "true"])
    # Of a column of numbers, only the distinct values need to be turned into text.
    if not pa.types.is_primitive(column.type) or pa.types.is_null(column.type):
        column = as_text(column)
    encoded = pc.dictionary_encode(column, null_encoding="encode")
    return encoded.indices.to_numpy(), as_text(encoded.dictionary)


def _unwrapped(column: pa.Array) -> pa.Array:
    """Return the text of a mixed column, the values of a dictionary, or else the column itself."""
    if pa.types.is_struct(column.type):
        return column.field("text")
    if pa.types.is_dictionary(column.type):
        return column.dictionary_decode()
    return column
