"""Telling whether a column of numbers is written with a decimal point or a decimal comma.

A cell such as 2.5 or 1,234,567 suits only one of the two. A cell such as 1,234 suits both, and is
called ambiguous here: its separator may mark decimals or thousands.
"""

from dataclasses import dataclass, field
from typing import Self

import pyarrow as pa
import pyarrow.compute as pc

from relcore.ingest.formats import cells
from relcore.samples.arrays import Mask

POINT = "."
COMMA = ","
MARK_NAMES = {POINT: "point", COMMA: "comma"}
OTHER_MARK = {POINT: COMMA, COMMA: POINT}

AMBIGUOUS_NUMBER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"

CENSORING_MARK = r"^\s*[<>]=?\s*|\s*\+\s*$"

_SPACE_OR_APOSTROPHE = "[ \u00a0\u202f\u2009'\u2019]"
_SPACED_THOUSANDS = rf"^[+-]?[1-9]\d{{0,2}}({_SPACE_OR_APOSTROPHE}\d{{3}})+([.,]\d*)?$"
# Accountants write a negative number as (1.5), and SAP writes it as 1.5-.
_ACCOUNTING_NEGATIVE = r"^\((\d.*)\)$|^(\d.*\d|\d)-$"
_UNICODE_MINUS = "\u2212"


def _number_pattern(decimal: str) -> str:
    """Return the pattern of a number with this decimal mark, and the other for its thousands."""
    thousands = OTHER_MARK[decimal]
    grouped = rf"[1-9]\d{{0,2}}(\{thousands}\d{{3}})+(\{decimal}\d*)?"
    ungrouped = rf"(\d+(\{decimal}\d*)?|\{decimal}\d+)(e[+-]?\d+)?"
    return rf"(?i)^[+-]?({grouped}|{ungrouped}|inf|infinity)$"


NUMBER_PATTERNS = {mark: _number_pattern(mark) for mark in (POINT, COMMA)}


def matches(texts: pa.Array, pattern: str) -> Mask:
    """Return whether a regular expression is found in each text."""
    return cells.as_mask(pc.match_substring_regex(texts, pattern))


def is_numeric(column: pa.Array) -> bool:
    """Return whether a column holds typed numbers, which have no decimal mark."""
    return bool(
        pa.types.is_floating(column.type)
        or pa.types.is_integer(column.type)
        or pa.types.is_decimal(column.type)
    )


def number_texts(column: pa.Array, without_marks: bool = False) -> pa.Array:
    """Return each cell's text with a plain minus sign, and with no spaces between thousands.

    The typed numbers of a mixed column become empty, since their text need not be parsed.
    """
    texts = cells.as_text(column)
    if pa.types.is_struct(column.type):
        texts = pc.if_else(column.field("number").is_valid(), "", texts)
    if not cells.is_ascii(texts):
        texts = pc.replace_substring(pc.utf8_normalize(texts, "NFKC"), _UNICODE_MINUS, "-")
    if without_marks:
        texts = pc.replace_substring_regex(texts, CENSORING_MARK, "", max_replacements=1)
    texts = pc.utf8_trim_whitespace(texts)
    may_be_negative = pc.or_(pc.ends_with(texts, ")"), pc.ends_with(texts, "-"))
    if cells.as_mask(may_be_negative).any():
        texts = pc.replace_substring_regex(texts, _ACCOUNTING_NEGATIVE, r"-\1\2")
    is_spaced = pc.match_substring_regex(texts, _SPACED_THOUSANDS)
    if cells.as_mask(is_spaced).any():
        unspaced = pc.replace_substring_regex(texts, _SPACE_OR_APOSTROPHE, "")
        texts = pc.if_else(is_spaced, unspaced, texts)
    return texts


@dataclass
class DecimalEvidence:
    """What the cells of one column say of its decimal mark."""

    n_for_point: int = 0
    """This counts the texts that are numbers only with a decimal point."""
    n_for_comma: int = 0
    """This counts the texts that are numbers only with a decimal comma."""
    ambiguous_separators: set[str] = field(default_factory=set)
    """These are the separators that occur in ambiguous cells."""
    has_small_integer: bool = False
    """Some cell is a whole number of two or three digits."""
    has_trailing_zero: bool = False
    """Some ambiguous cell ends in 0."""
    has_fraction: bool = False
    """Some ambiguous cell does not end in 000, and so is not whole if its separator is decimal."""

    def add(self, column: pa.Array) -> Self:
        """Take in the evidence of more cells."""
        if is_numeric(column):
            return self
        if pa.types.is_string(column.type):
            column = pc.unique(column)
        texts = number_texts(column, without_marks=True)
        suits_point = matches(texts, NUMBER_PATTERNS[POINT])
        suits_comma = matches(texts, NUMBER_PATTERNS[COMMA])
        self.n_for_point += int((suits_point & ~suits_comma).sum())
        self.n_for_comma += int((suits_comma & ~suits_point).sum())
        self.has_small_integer |= bool(matches(texts, r"^[1-9]\d{1,2}$").any())
        ambiguous = texts.filter(matches(texts, AMBIGUOUS_NUMBER))
        for separator in (POINT, COMMA):
            if cells.as_mask(pc.match_substring(ambiguous, separator)).any():
                self.ambiguous_separators.add(separator)
        self.has_trailing_zero |= bool(matches(ambiguous, "0$").any())
        self.has_fraction |= not matches(ambiguous, "000$").all()
        return self

    def decimal_mark(self, is_count: bool, suggested: str | None) -> str | None:
        """Return the column's decimal mark, or None if its cells leave that open.

        `suggested` is the mark that the rest of the file suggests.
        """
        separators = self.ambiguous_separators
        if self.n_for_point and self.n_for_comma and separators:
            return None
        if self.n_for_point or self.n_for_comma:
            return POINT if self.n_for_point >= self.n_for_comma else COMMA
        # A count cannot have a fraction, so its separator must mark thousands.
        marks_thousands = is_count and self.has_fraction
        if separators == {COMMA}:
            return POINT if marks_thousands else None
        if separators == {POINT} and suggested != POINT:
            return COMMA if marks_thousands else None
        # No one format writes both 450 and 1.150, unless the point marks thousands.
        if COMMA in separators or (self.has_small_integer and self.has_trailing_zero):
            return None
        return POINT
