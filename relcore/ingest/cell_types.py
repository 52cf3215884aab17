"""What the cells of a column may hold, according to the role that the column plays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, Self

from relcore.words import folded, meanings_by_word, without_zero_decimals


class CellType(Enum):
    """The type of value in a column, which decides the parser that reads it."""

    AMOUNT = auto()
    """An amount is a number of 0 or more."""
    REAL = auto()
    """A real number may have either sign."""
    WHOLE = auto()
    """A whole number is a count, of 0 or more."""
    STATUS = auto()
    """A status says whether a unit failed."""
    LABEL = auto()
    DATE = auto()
    MONTH = auto()
    """A month is a date that may lack its day."""

    @property
    def is_number(self) -> bool:
        return self in (CellType.AMOUNT, CellType.REAL, CellType.WHOLE)

    @property
    def is_date(self) -> bool:
        return self in (CellType.DATE, CellType.MONTH)


@dataclass(frozen=True)
class Role:
    """The cells that are allowed in a column with one role, such as `time` or `status`."""

    cell_type: CellType
    may_be_empty: bool = False
    may_be_infinite: bool = False
    """If this is true, infinity means the same as an empty cell."""
    may_be_marked: bool = False
    """If this is true, a time may be written as 250+ or >250 for a survivor, or as <250."""
    words: Mapping[str, str] | None = None
    """For a label with a fixed vocabulary, this maps each known word to what is stored for it."""

    @property
    def is_label(self) -> bool:
        return self.cell_type is CellType.LABEL

    @property
    def vocabulary(self) -> list[str]:
        """The distinct meanings of the role's words, in the order in which they were given."""
        return list(dict.fromkeys((self.words or {}).values()))

    def meaning(self, cell: str) -> str | None:
        """Return what is stored for a cell, or None if its word is not known."""
        word = folded(without_zero_decimals(cell)) or cell
        return (self.words or {}).get(word)

    def with_words(self, words_by_meaning: Mapping[Any, Sequence[str]]) -> Self:
        """Return a role that also knows the user's words for some of its meanings."""
        added = {
            folded(word) or word: meaning
            for meaning, words in words_by_meaning.items()
            for word in words
        }
        return replace(self, words={**(self.words or {}), **added})


NO_EVENT = ""
"""A row with no event only lists a system, with its date of installation."""

IGNORED = "ignore"
"""A row with this event is none, as a cancelled order is."""

_EVENT_WORDS = meanings_by_word(
    corrective="""failure failed fail cm repair repaired replacement replaced breakdown break
        corrective_maintenance correctif curatif panne
        ausfall storung reparation maintenance_corrective reparatur instandsetzung korrektiv""",
    preventive="""pm preventative preventive_maintenance overhaul preventif maintenance_preventive
        wartung""",
    end="censored end_of_observation retired removed fin ende",
    start="installed installation commissioned debut mise_en_service inbetriebnahme",
    ignore="",
)
EVENT_ROLE = Role(CellType.LABEL, may_be_empty=True, words={**_EVENT_WORDS, "": NO_EVENT})
