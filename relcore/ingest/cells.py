"""Columns of cells as text and as labels, and the faults that are found in them."""

import unicodedata
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relcore.ingest.kinds import Role
from relcore.samples.arrays import Array, Ints, Mask

EMPTY_WORDS = ("", "na", "n/a", "nan", "nat", "null", "none", "-", "--", "\u2013", "\u2014", "\\n")


class Refuse(Protocol):
    def __call__(self, rows: Mask, problem: str, cure: str, *, doubt: bool = False) -> None:
        """Marks rows of one column as bad. A `doubt` is about the whole column, so no quarantine can settle it."""


def spelt(cell: object) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))
    return "" if cell is None else str(cell).lower() if isinstance(cell, bool) else str(cell)


def mixed(values: Sequence[Any]) -> pa.Array:
    """A sheet's column. A cell that is a number keeps its value beside its text, so that no locale can bend it."""
    if all(type(cell) is str for cell in values):
        return pa.array(values, pa.string())
    numbers = [
        float(cell) if isinstance(cell, Real) and not isinstance(cell, bool) else None
        for cell in values
    ]
    fields = pa.array(list(map(spelt, values)), pa.string()), pa.array(numbers, pa.float64())
    return pa.StructArray.from_arrays(fields, ["text", "number"])


def text(column: pa.Array) -> pa.Array:
    column = _plain(column)
    try:
        column = column.cast(pa.string())
    except pa.ArrowException:
        column = pa.array(
            [None if cell is None else str(cell) for cell in column.to_pylist()], pa.string()
        )
    return column.fill_null("") if column.null_count else column


def trimmed(column: pa.Array) -> pa.Array:
    return pc.utf8_trim_whitespace(text(column))


def mask(flags: pa.Array) -> Mask:
    return (flags.fill_null(False) if flags.null_count else flags).to_numpy(zero_copy_only=False)


def encoded(column: pa.Array) -> tuple[Ints, pa.Array]:
    """Each cell's place among the column's distinct texts, and those."""
    column = _plain(column)
    if (
        pa.types.is_boolean(column.type)
        and not column.null_count
        and 0 < column.true_count < len(column)
    ):
        return mask(column).view(np.int8), pa.array(["false", "true"])
    plain = pa.types.is_primitive(column.type) and not pa.types.is_null(column.type)
    found = pc.dictionary_encode(column if plain else text(column), null_encoding="encode")
    return found.indices.to_numpy(), text(found.dictionary)


def labels(column: pa.Array, padded: Callable[[str], None] | None = None) -> pa.DictionaryArray:
    """`padded` hears of a label that is written both with and without spaces around it."""
    codes, written = encoded(column)
    names = pc.utf8_trim_whitespace(written)
    if not pc.all(
        pc.string_is_ascii(names), min_count=0
    ).as_py():  # A Mac writes é as two characters.
        names = pa.array(
            [unicodedata.normalize("NFC", name) for name in names.to_pylist()], pa.string()
        )
    if names.equals(written):
        return pa.DictionaryArray.from_arrays(codes.astype(np.int32, copy=False), names, safe=False)
    merged = names.dictionary_encode()
    places = merged.indices.to_numpy()
    for place in np.flatnonzero(np.bincount(places) > 1)[:5] if padded else ():
        if padded and (name := merged.dictionary[place].as_py()):
            padded(name)
    return pa.DictionaryArray.from_arrays(places[codes], merged.dictionary, safe=False)


def checked_labels(found: pa.DictionaryArray, role: Role, refuse: Refuse) -> pa.DictionaryArray:
    codes = found.indices.to_numpy()
    if not role.may_be_empty:
        refuse(
            mask(pc.equal(found.dictionary, ""))[codes],
            "gives no name",
            "Fill it in, or remove the row.",
        )
    if role.words is None:
        return found
    meanings = [role.meaning(name) for name in found.dictionary.to_pylist()]
    choices = " or ".join(filter(None, role.vocabulary))
    refuse(
        np.array([meaning is None for meaning in meanings], bool)[codes],
        "is not a known word",
        f"Write {choices}.",
    )
    return labels(
        pa.DictionaryArray.from_arrays(
            found.indices,
            pa.array([meaning or "?" * (meaning is None) for meaning in meanings], pa.string()),
        )
    )


def word_numbers(found: pa.DictionaryArray, role: Role) -> Array:
    places = [
        role.vocabulary.index(name) if name in role.vocabulary else -1
        for name in found.dictionary.to_pylist()
    ]
    return np.array(places, float)[found.indices.to_numpy()]


def kept_labels(found: pa.DictionaryArray, rows: Ints) -> pa.DictionaryArray:
    """Without the names that only the other rows had."""
    used, codes = np.unique(found.indices.to_numpy()[rows], return_inverse=True)
    return pa.DictionaryArray.from_arrays(
        codes.astype(np.int32), found.dictionary.take(used), safe=False
    )


def _plain(column: pa.Array) -> pa.Array:
    if pa.types.is_struct(column.type):
        return column.field("text")
    return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
