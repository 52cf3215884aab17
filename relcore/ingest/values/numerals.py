"""Numbers, with a decimal point or comma and any thousands separator. One mark holds for a whole column."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relcore.ingest import cells
from relcore.ingest.cells import Refuse, mask
from relcore.ingest.kinds import Cell, Role
from relcore.samples.arrays import Array, Mask

LARGEST_COUNT = 1e15
LARGEST_AMOUNT = 1e100
POINT, COMMA = ".", ","
MARK_NAMES = {POINT: "point", COMMA: "comma"}

_GAP = "[ \u00a0\u202f\u2009'\u2019]"
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"


def _pattern(decimal: str, thousands: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(\{thousands}\d{{3}})+(\{decimal}\d*)?"
    return rf"(?i)^[+-]?({grouped}|(\d+(\{decimal}\d*)?|\{decimal}\d+)(e[+-]?\d+)?|inf|infinity)$"


_FITS = {POINT: _pattern(POINT, COMMA), COMMA: _pattern(COMMA, POINT)}


def _matches(column: pa.Array, pattern: str) -> Mask:
    return mask(pc.match_substring_regex(column, pattern))


def _cleaned(column: pa.Array) -> pa.Array:
    """The text of the cells that are not typed numbers, with no spaces between thousands."""
    found = cells.text(column)
    if pa.types.is_struct(column.type):
        found = pc.if_else(column.field("number").is_valid(), "", found)
    if not pc.all(pc.string_is_ascii(found), min_count=0).as_py():
        found = pc.replace_substring(pc.utf8_normalize(found, "NFKC"), "\u2212", "-")
    found = pc.utf8_trim_whitespace(found)
    if mask(
        pc.or_(pc.ends_with(found, ")"), pc.ends_with(found, "-"))
    ).any():  # As accountants and SAP write them.
        found = pc.replace_substring_regex(found, r"^\((\d.*)\)$|^(\d.*\d|\d)-$", r"-\1\2")
    grouped = pc.match_substring_regex(found, rf"^[+-]?[1-9]\d{{0,2}}({_GAP}\d{{3}})+([.,]\d*)?$")
    return (
        pc.if_else(grouped, pc.replace_substring_regex(found, _GAP, ""), found)
        if mask(grouped).any()
        else found
    )


def is_typed(column: pa.Array) -> bool:
    kind = column.type
    return bool(
        pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind)
    )


@dataclass
class Evidence:
    """What the cells of a column say of its decimal mark."""

    for_point: int = 0
    for_comma: int = 0
    either: str = ""
    """The separators of the cells, such as 1,234, that make sense under both."""
    has_small_whole: bool = False
    has_padded: bool = False
    """Such a cell ends in 0."""
    has_fraction: bool = False
    """Such a cell does not end in 000."""

    def hear(self, column: pa.Array) -> "Evidence":
        if is_typed(column):
            return self
        found = _cleaned(pc.unique(column) if pa.types.is_string(column.type) else column)
        point, comma = (_matches(found, _FITS[mark]) for mark in (POINT, COMMA))
        self.for_point += int((point & ~comma).sum())
        self.for_comma += int((comma & ~point).sum())
        self.has_small_whole |= bool(_matches(found, r"^[1-9]\d{1,2}$").any())
        either = found.filter(_matches(found, _EITHER))
        self.either += "".join(
            mark for mark in MARK_NAMES if mask(pc.match_substring(either, mark)).any()
        )
        self.has_padded |= bool(_matches(either, "0$").any())
        self.has_fraction |= not _matches(either, "000$").all()
        return self

    def mark(self, whole: bool, leaning: str | None) -> str | None:
        """None if the cells leave it open. `leaning` is the mark that the rest of the file suggests."""
        if self.for_point and self.for_comma and self.either:
            return None
        if self.for_point or self.for_comma:
            return POINT if self.for_point >= self.for_comma else COMMA
        if set(self.either) == {COMMA}:
            return POINT if whole and self.has_fraction else None
        if set(self.either) == {POINT} and leaning != POINT:
            return COMMA if whole and self.has_fraction else None
        # No one format writes both 450 and 1.150, unless the point marks thousands.
        return None if COMMA in self.either or (self.has_small_whole and self.has_padded) else POINT


class Numerals:
    """Reads one column, batch by batch. `survey` hears the whole column, and is called only if that is needed."""

    def __init__(
        self,
        role: Role,
        given: str | None,
        survey: Callable[[], tuple[Evidence, str | None]],
        empty: Sequence[str],
        cure: str,
    ) -> None:
        self.role, self.mark, self._survey, self._cure = role, given, survey, cure
        self._empty = pa.array([*cells.EMPTY_WORDS, *(word.strip().lower() for word in empty)])
        self._has_own_empties, self._settled = bool(empty), given is not None
        self.assumed = False
        """Whether the mark is a point only because nothing speaks against it."""

    def __call__(self, column: pa.Array, refuse: Refuse) -> Array:
        """NaN for an empty cell, and for a bad one."""
        role = self.role
        if pa.types.is_temporal(column.type):
            cure = "Give ages as plain numbers, in one unit of time; dates have roles of their own."
            refuse(mask(column.is_valid()), "is a date or a duration", cure, doubt=True)
            return np.full(len(column), np.nan)
        values = self._values(column, refuse)
        if role.may_be_infinite:
            values = np.where(values == np.inf, np.nan, values)
        largest = LARGEST_COUNT if role.cell is Cell.WHOLE else LARGEST_AMOUNT
        if len(values) and not (values.min() >= 0 and values.max() <= largest):
            if not role.may_be_empty:
                refuse(np.isnan(values), "gives no number", "Fill it in, or remove the row.")
            if role.cell is not Cell.REAL:
                refuse(
                    values < 0,
                    "is negative",
                    "Times and counts are 0 or more: correct it, or remove the row.",
                )
            refuse(
                np.abs(values) > largest,
                f"is above the limit of {largest:g}",
                "Correct it, or remove the row.",
            )
        if role.cell is Cell.WHOLE:
            refuse(
                values > np.floor(values),
                "is not a whole number",
                "Correct it: this column counts.",
            )
        return values

    def _values(self, column: pa.Array, refuse: Refuse) -> Array:
        if pa.types.is_struct(column.type):
            typed = _floats(column.field("number"))
            values = np.where(np.isnan(typed), self._spelt_out(column, refuse), typed)
        elif is_typed(column):
            # Decimals and short floats go by way of their text, so that 0.7 is the same number as in a CSV file.
            exact = pa.types.is_float64(column.type) or pa.types.is_integer(column.type)
            values = _floats(column if exact else column.cast(pa.string()))
        elif (plain := self._plain(cells.text(column))) is not None:
            values = plain
        else:
            return self._spelt_out(column, refuse)
        return (
            np.where(self._is_empty(cells.trimmed(column)), np.nan, values)
            if self._has_own_empties
            else values
        )

    def _plain(self, column: pa.Array) -> Array | None:
        """The quick way, for numbers as programs write them."""
        if self.mark == COMMA:
            return None
        try:
            _floats(
                column.slice(0, 100)
            )  # A cast that fails is slow, so try it on a few cells first.
            values = _floats(column)
        except pa.ArrowInvalid:
            return None
        if (
            not self._settled
            and POINT.encode() in (column.buffers()[2] or pa.py_buffer(b"")).to_pybytes()
        ):
            if not Evidence().hear(column.slice(0, 1000)).for_point:
                return None
            self.mark, self._settled = POINT, True
        return values

    def _spelt_out(self, column: pa.Array, refuse: Refuse) -> Array:
        found = _cleaned(column)
        found = pc.if_else(self._is_empty(found), None, found)
        fits = {mark: _matches(found, pattern) for mark, pattern in _FITS.items()}
        if not self._settled and (_matches(found, "[.,]") & (fits[POINT] | fits[COMMA])).any():
            evidence, leaning = self._survey()
            self.mark, self._settled = evidence.mark(self.role.cell is Cell.WHOLE, leaning), True
            self.assumed = (
                self.mark == POINT and POINT in evidence.either and not evidence.for_point
            )
        mark = self.mark or POINT
        other, good = POINT if mark == COMMA else COMMA, fits[mark]
        if self._settled and self.mark is None:
            doubtful = _matches(found, _EITHER)
            problem = "is ambiguous: its separator may mark decimals or thousands, and its column does not settle it"
            refuse(
                doubtful,
                problem,
                f'Give the decimal mark, "." or ",", in {self._cure}.',
                doubt=True,
            )
            good = good & ~doubtful
        cure = f"Write the column in one way, or give its decimal mark in {self._cure}."
        refuse(fits[other] & ~good, f"does not suit its column's decimal {MARK_NAMES[mark]}", cure)
        cure = "Write it with digits only, such as 1250.5, with no unit or note."
        refuse(mask(found.is_valid()) & ~good, "is not a number", cure)
        found = pc.replace_substring(pc.if_else(good, found, None), other, "")
        return _floats(pc.replace_substring(found, mark, POINT))

    def _is_empty(self, column: pa.Array) -> Mask:
        return mask(pc.is_in(pc.utf8_lower(column), self._empty))


def _floats(column: pa.Array) -> Array:
    return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
