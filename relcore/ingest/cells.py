"""Turns a column's cells into numbers, statuses or labels, and finds the first cell that will not turn."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relcore.ingest.kinds import Cell, Role
from relcore.ingest.settings import StatusValues, status_word
from relcore.samples.arrays import Array, Mask

FAILED_WORDS = ("1", "true", "yes", "failed", "failure")
WORKING_WORDS = ("0", "false", "no", "working", "censored", "suspended", "suspension")
FLAGS = ("true", "false", "yes", "no")
LARGEST_COUNT = 1e15
LARGEST_AMOUNT = 1e100

_NUMBER = r"(?i)^[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)$"
_EMPTY = pa.array(["", "na", "n/a", "nan", "null"])


class BadCell(Exception):
    def __init__(self, row: int, problem: str, cure: str) -> None:
        self.row, self.problem, self.cure = row, problem, cure


def refuse(rows: Mask, problem: str, cure: str) -> None:
    if rows.any():
        raise BadCell(int(rows.argmax()), problem, cure)


def blank(column: pa.Array) -> Mask:
    return pc.equal(pc.utf8_trim_whitespace(text(column)), "").to_numpy(zero_copy_only=False)


def text(column: pa.Array) -> pa.Array:
    column = column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
    try:
        column = column.cast(pa.string())
    except pa.ArrowException:
        column = pa.array([None if cell is None else str(cell) for cell in column.to_pylist()], pa.string())
    return column.fill_null("")


def labels(column: pa.Array) -> pa.DictionaryArray:
    encoded = _encoded(column)
    names = pc.utf8_trim_whitespace(text(encoded.dictionary)).dictionary_encode()
    same = len(names.dictionary) == len(names)
    return pa.DictionaryArray.from_arrays(
        encoded.indices if same else names.indices.take(encoded.indices), names.dictionary, safe=False
    )


def checked_labels(column: pa.Array, role: Role) -> pa.DictionaryArray:
    found = labels(column)
    names, codes = found.dictionary.to_pylist(), found.indices.to_numpy()
    if not role.may_be_empty and "" in names:
        refuse(codes == names.index(""), "gives no name", "Fill it in, or remove the row.")
    if role.words is None:
        return found
    meanings = [role.words.get(status_word(name)) for name in names]
    choices = " or ".join(dict.fromkeys(role.words.values()))
    refuse(np.array([meaning is None for meaning in meanings], bool)[codes], "is not a known word", f"Write {choices}.")
    return labels(pa.DictionaryArray.from_arrays(found.indices, pa.array(meanings, pa.string())))


def _encoded(column: pa.Array) -> pa.DictionaryArray:
    column = column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
    plain = pa.types.is_primitive(column.type) and not pa.types.is_null(column.type)
    return pc.dictionary_encode(column if plain else text(column), null_encoding="encode")


def statuses(column: pa.Array, given: StatusValues, seen: Counter[tuple[str, str]], cure: str) -> Array:
    """1 for failed and 0 for working. Adds to `seen` the rows of each word, with its meaning."""
    meaning = dict.fromkeys(FAILED_WORDS, 1.0) | dict.fromkeys(WORKING_WORDS, 0.0)
    meaning |= dict.fromkeys(map(status_word, given.failed), 1.0) | dict.fromkeys(map(status_word, given.working), 0.0)
    encoded = _encoded(column)
    words = [word.strip() for word in text(encoded.dictionary).to_pylist()]
    codes = encoded.indices.to_numpy()
    known = np.array([meaning.get(status_word(word), np.nan) for word in words])
    status = known[codes]
    if np.isnan(known).any():
        unknown = np.isnan(status)
        refuse(
            unknown, "is not a known status", cure if words[codes[unknown.argmax()]] else "Say whether the unit failed."
        )
    for word, failed, rows in zip(words, known, np.bincount(codes, minlength=len(words)).tolist(), strict=True):
        seen[word, "failed" if failed else "working"] += rows
    return status


def numbers(column: pa.Array, role: Role) -> Array:
    """NaN for an empty cell."""
    kind = column.type
    # Decimals and short floats go by way of their text, so that 0.7 is the same number as in a CSV file.
    if not (pa.types.is_float64(kind) or pa.types.is_integer(kind)):
        if pa.types.is_temporal(kind) and len(column):
            raise BadCell(0, "is a date or a duration", "Give ages as plain numbers, in one unit of time.")
        column = _parsed(text(column))
    values = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    if role.may_be_infinite:
        values = np.where(values == np.inf, np.nan, values)
    largest = LARGEST_COUNT if role.cell is Cell.WHOLE else LARGEST_AMOUNT
    if len(values) and not (values.min() >= 0 and values.max() <= largest):
        if not role.may_be_empty:
            refuse(np.isnan(values), "gives no number", "Fill it in, or remove the row.")
        refuse(
            (values < 0) & (role.cell is not Cell.REAL),
            "is negative",
            "Times and counts are 0 or more: correct it, or remove the row.",
        )
        refuse(np.abs(values) > largest, f"is above the limit of {largest:g}", "Correct it, or remove the row.")
    if role.cell is Cell.WHOLE:
        refuse(values > np.floor(values), "is not a whole number", "Correct it: this column counts.")
    return values


def _parsed(column: pa.Array) -> pa.Array:
    try:
        # A cast that fails is slow, so try it on a few cells first.
        column.slice(0, 100).cast(pa.float64())
        return column.cast(pa.float64())
    except pa.ArrowInvalid:
        column = pc.utf8_trim_whitespace(column)
    column = pc.if_else(pc.is_in(pc.ascii_lower(column), _EMPTY), None, column)
    readable = pc.match_substring_regex(column, _NUMBER).fill_null(True).to_numpy(zero_copy_only=False)
    refuse(~readable, "is not a number", "Write it with digits and a decimal point only, such as 1250.5.")
    return column.cast(pa.float64())
