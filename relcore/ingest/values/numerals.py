"""Reading a column of numbers, with a decimal point or comma and any separator of thousands."""

from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relcore.ingest.cell_types import CellType, Role
from relcore.ingest.faults import Refuse
from relcore.ingest.formats import cells
from relcore.ingest.values.decimal_marks import (
    AMBIGUOUS_NUMBER,
    COMMA,
    MARK_NAMES,
    NUMBER_PATTERNS,
    OTHER_MARK,
    POINT,
    DecimalEvidence,
    is_numeric,
    matches,
    number_texts,
)
from relcore.ingest.values.statuses import LEFT, WORKING
from relcore.samples.arrays import Array, Mask

LARGEST_COUNT = 1e15
LARGEST_AMOUNT = 1e100

_TRIAL_CELLS = 100
_CELLS_TO_PROVE_POINT = 1000


class NumberParser:
    """A parser of one column of numbers, which is given to it batch by batch."""

    def __init__(
        self,
        role: Role,
        given_mark: str | None,
        survey: Callable[[], tuple[DecimalEvidence, str | None]],
        empty_values: Sequence[str],
        setting: str,
    ) -> None:
        """Prepare to read a column, whose decimal mark the user's `setting` may have given.

        `survey` gives the evidence of the whole column, and the mark that the rest of the file
        suggests. It is called only if needed.
        """
        self._role = role
        self._is_count = role.cell_type is CellType.WHOLE
        self._survey = survey
        self._setting = setting
        added_words = [word.strip().lower() for word in empty_values]
        self._empty_words = pa.array([*cells.EMPTY_WORDS, *added_words])
        self._has_added_empty_words = bool(added_words)
        self._mark_is_decided = given_mark is not None
        self.mark = given_mark
        """This is None until a cell needs a mark, and stays so if the column is ambiguous."""
        self.point_is_assumed = False
        """This is true if the mark is a point only because nothing speaks against it."""
        self.marked_statuses: Array | None = None
        """If the last batch had times such as 250+, this gives their statuses, and else NaN."""

    def parse(self, column: pa.Array, refuse: Refuse) -> Array:
        """Return each cell's number, with NaN for an empty or unreadable cell."""
        self.marked_statuses = None
        if pa.types.is_temporal(column.type):
            refuse(
                cells.as_mask(column.is_valid()),
                "is a date or a duration",
                "Give ages as plain numbers, in one unit of time; dates have roles of their own.",
                ambiguous=True,
            )
            return np.full(len(column), np.nan)
        values = self._convert(column, refuse)
        if self._role.may_be_infinite:
            values = np.where(values == np.inf, np.nan, values)
        self._check_range(values, refuse)
        if self._is_count:
            refuse(
                values > np.floor(values),
                "is not a whole number",
                "Correct it: this column counts.",
            )
        return values

    def _check_range(self, values: Array, refuse: Refuse) -> None:
        """Refuse the numbers that are missing, negative or too large for the role."""
        largest = LARGEST_COUNT if self._is_count else LARGEST_AMOUNT
        # A NaN fails both comparisons, so this clears a good column without making any mask.
        if not len(values) or (values.min() >= 0 and values.max() <= largest):
            return
        if not self._role.may_be_empty:
            refuse(np.isnan(values), "gives no number", "Fill it in.")
        if self._role.cell_type is not CellType.REAL:
            refuse(
                values < 0,
                "is negative",
                "Times and counts are 0 or more: correct it. If a minus sign marks a unit that "
                "still works, say that in a status column.",
            )
        refuse(
            np.abs(values) > largest,
            f"is above the limit of {largest:g}",
            "Correct it.",
        )

    def _convert(self, column: pa.Array, refuse: Refuse) -> Array:
        """Return the column as floats, by the quickest way that suits its type."""
        if pa.types.is_struct(column.type):
            typed = _as_floats(column.field("number"))
            values = np.where(np.isnan(typed), self._parse_text(column, refuse), typed)
        elif pa.types.is_float64(column.type) or pa.types.is_integer(column.type):
            values = _as_floats(column)
        elif is_numeric(column):
            # Decimals and short floats go by way of text, so that 0.7 is the same as in a CSV file.
            values = _as_floats(column.cast(pa.string()))
        else:
            plain = self._parse_plain_text(cells.as_text(column))
            if plain is None:
                return self._parse_text(column, refuse)
            values = plain
        if self._has_added_empty_words:
            values = np.where(self._is_empty(cells.trimmed(column)), np.nan, values)
        return values

    def _parse_plain_text(self, texts: pa.Array) -> Array | None:
        """Convert numbers as programs write them. Return None if they need a closer look."""
        if self.mark == COMMA:
            return None
        try:
            # A cast that fails is slow, so it is tried on a few cells first.
            _as_floats(texts.slice(0, _TRIAL_CELLS))
            values = _as_floats(texts)
        except pa.ArrowInvalid:
            return None
        if not self._mark_is_decided and _may_hold_point(texts):
            evidence = DecimalEvidence().add(texts.slice(0, _CELLS_TO_PROVE_POINT))
            if not evidence.n_for_point:
                return None
            self.mark = POINT
            self._mark_is_decided = True
        return values

    def _parse_text(self, column: pa.Array, refuse: Refuse) -> Array:
        """Convert numbers as people write them, and refuse the cells that are none."""
        has_marks = self._role.may_be_marked and self._read_marks(column)
        texts = number_texts(column, without_marks=has_marks)
        texts = pc.if_else(self._is_empty(texts), None, texts)
        suits = {mark: matches(texts, pattern) for mark, pattern in NUMBER_PATTERNS.items()}
        if not self._mark_is_decided:
            needs_mark = matches(texts, "[.,]") & (suits[POINT] | suits[COMMA])
            if needs_mark.any():
                self._decide_mark()
        mark = self.mark or POINT
        thousands = OTHER_MARK[mark]
        is_good = suits[mark]
        if self._mark_is_decided and self.mark is None:
            is_ambiguous = matches(texts, AMBIGUOUS_NUMBER)
            refuse(
                is_ambiguous,
                "is ambiguous: its separator may mark decimals or thousands, "
                "and its column does not settle it",
                f'Give the decimal mark, "." or ",", in {self._setting}.',
                ambiguous=True,
            )
            is_good = is_good & ~is_ambiguous
        refuse(
            suits[thousands] & ~is_good,
            f"does not suit its column's decimal {MARK_NAMES[mark]}",
            f"Write the column in one way, or give its decimal mark in {self._setting}.",
        )
        refuse(
            cells.as_mask(texts.is_valid()) & ~is_good,
            "is not a number",
            self._cure,
        )
        texts = pc.if_else(is_good, texts, None)
        texts = pc.replace_substring(texts, thousands, "")
        return _as_floats(pc.replace_substring(texts, mark, POINT))

    def _read_marks(self, column: pa.Array) -> bool:
        """Note the statuses that times such as 250+, >250 and <250 give. Say if there are any."""
        texts = cells.as_text(column)
        is_right = matches(texts, r"^\s*>|\d\s*\+\s*$")
        is_left = matches(texts, r"^\s*<")
        if is_right.any() or is_left.any():
            self.marked_statuses = np.select([is_left, is_right], [LEFT, WORKING], np.nan)
        return self.marked_statuses is not None

    @property
    def _cure(self) -> str:
        """What to do with a cell that is no number, without losing what its other signs say."""
        cure = "Write it as a plain number such as 1250.5, in the unit of the rest of its column."
        if self._role.may_be_marked:
            cure += " If a mark or a note says that the unit still works, write 1250.5+."
        elif self._role.may_be_infinite:
            cure += " If a mark or a note says that the unit still works, leave the cell empty."
        return cure

    def _decide_mark(self) -> None:
        """Decide the decimal mark, once and for all, from a survey of the whole column."""
        evidence, suggested = self._survey()
        self.mark = evidence.decimal_mark(self._is_count, suggested)
        self._mark_is_decided = True
        self.point_is_assumed = (
            self.mark == POINT
            and POINT in evidence.ambiguous_separators
            and not evidence.n_for_point
        )

    def _is_empty(self, texts: pa.Array) -> Mask:
        return cells.as_mask(pc.is_in(pc.utf8_lower(texts), self._empty_words))


def _may_hold_point(texts: pa.Array) -> bool:
    """Search a text column's bytes for a point, which is faster than going cell by cell."""
    _, _, characters = texts.buffers()
    return characters is not None and b"." in characters.to_pybytes()


def _as_floats(column: pa.Array) -> Array:
    return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
