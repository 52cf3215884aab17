"""Reading the words and flags that say whether a unit failed.

A word such as "broken" means the same under any header. A flag such as 1 or "yes" means failed
under "failed" but working under "censored", so the header has to be read as well.
"""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from relcore.ingest.dialect import StatusValues, status_word
from relcore.ingest.faults import Refuse
from relcore.ingest.formats import cells
from relcore.ingest.headers import is_among
from relcore.samples.arrays import Array, Ints, Mask
from relcore.words import folded, word_list

FAILED = 1.0
WORKING = 0.0
LEFT = 2.0
"""The unit had failed by the time given."""
# These three say no more than the others, except beside `lower` and `upper`.
RIGHT, INTERVAL, EXACT = 3.0, 4.0, 5.0

_STATUS_OF_MEANING = {"failed": FAILED, "working": WORKING, "left": LEFT, "interval": INTERVAL}
_MEANING_OF_STATUS = {
    FAILED: "failed",
    EXACT: "failed",
    WORKING: "working",
    RIGHT: "working",
    LEFT: "failed before",
    INTERVAL: "failed in between",
}

SURVIVOR_HEADERS = """censored is_censored right_censored suspended suspension survived survivor
    working running alive still_working still_running in_service operating zensiert censuree
    censuré not_failed en_service in_betrieb active actif aktiv"""
"""Under these headers, a true flag means that the unit did not fail."""

AMBIGUOUS_HEADERS = "cens censor censoring censure zensur zensierung"
"""Under these headers, some people write 1 for a failure and others for a survivor."""

_NEUTRAL_HEADERS = "status state outcome etat statut zustand event"
_MAY_NAME_SURVIVORS = re.compile(
    r"(?<!un)(?<!not )cens|zensi|susp|surviv|working|running|alive|in service"
    r"|\bok\b|pass|good|\bnot\b|\bno\b|\bnon\b|\bnicht\b"
)
_INVERTED_KEY = re.compile(
    r"0\s*[=:]\s*(fail|d[ée]f|panne|ausf)|1\s*[=:]\s*(cens|susp|work|ok|zens)"
)

_TRUE_FLAGS = ("1", "true", "yes", "y", "oui", "o", "vrai", "ja", "j", "wahr")
_FALSE_FLAGS = ("0", "false", "no", "n", "non", "faux", "nein", "falsch")
_FLAGS = (*_TRUE_FLAGS, *_FALSE_FLAGS)
_TRUE_LETTERS = ("t", "v", "w")
"""These stand for true, vrai and wahr. Beside them, F is false and not failed."""

_FAILED_WORDS = word_list(
    """f failed failure fail broken dead defective defaillant defaillante defaillance panne
    en_panne hs ausfall ausgefallen defekt"""
)
_WORKING_WORDS = word_list(
    """s c working censored pass passed suspended suspension survived survivor running
    operating alive ok in_service not_failed no_failure censure censuree suspendu en_service
    survivant zensiert intakt in_betrieb"""
)
_CENSORING_WORDS = {
    "left": LEFT,
    "left censored": LEFT,
    "right": RIGHT,
    "right censored": RIGHT,
    "interval": INTERVAL,
    "interval censored": INTERVAL,
    "exact": EXACT,
}
_STATUS_OF_WORD = {
    **dict.fromkeys(_FAILED_WORDS, FAILED),
    **dict.fromkeys(_WORKING_WORDS, WORKING),
    **_CENSORING_WORDS,
}
_USUAL_WORDS = frozenset([*_FLAGS, *_STATUS_OF_WORD])

_FEW_WORDS = 5  # With fewer words than this, a pass for each is faster than `np.bincount`.


def is_status(cell: str) -> bool:
    """Return whether a cell is one of the usual status words or flags."""
    return _normalised(cell) in _USUAL_WORDS


def is_flag(cell: str) -> bool:
    """Return whether a cell is a plain yes or no, such as 1 or "false"."""
    return _normalised(cell) in _FLAGS


def status_of_word(cell: str) -> float | None:
    """Return the status that a word gives under any header, or None if it gives none."""
    return _STATUS_OF_WORD.get(_normalised(cell))


def _normalised(cell: str) -> str:
    """Return a status in the form in which it is looked up. A code such as -1 keeps its sign."""
    word = status_word(cell)
    if word[:1].isalpha() and word[-1].isalpha():
        return folded(word)
    return word


def _flags_are_ambiguous(header: str) -> bool:
    """Return whether a header leaves it open whether 1 means that a unit failed."""
    # A key such as "status (0 = failed)" is not acted on: the user must state it in the settings.
    if _INVERTED_KEY.search(header.lower()):
        return True
    has_usual_key = "=" in header and is_among(header, "status state event failed")
    if has_usual_key or is_among(header, SURVIVOR_HEADERS) or is_among(header, "not_censored"):
        return False
    return is_among(header, AMBIGUOUS_HEADERS) or bool(_MAY_NAME_SURVIVORS.search(folded(header)))


class _ParsedStatuses(NamedTuple):
    """One batch of a status column, as each row's index into the distinct words."""

    codes: Ints
    spellings: list[str]
    statuses: Array


class StatusParser:
    """A parser of one status column, which is given to it batch by batch."""

    def __init__(self, header: str, given: StatusValues, setting: str, lenient: bool) -> None:
        """A `lenient` column only confirms the dates of failure, so it may hold unknown words."""
        self._setting = setting
        self._lenient = lenient
        self._given = {
            _normalised(word): _STATUS_OF_MEANING[meaning]
            for meaning, words in given.by_meaning().items()
            for word in words
        }
        self.marks_survivors = is_among(header, SURVIVOR_HEADERS)
        self._flags_are_ambiguous = _flags_are_ambiguous(header)
        self._header_is_question = self.marks_survivors or not is_among(header, _NEUTRAL_HEADERS)
        """To a question such as "failed?", F may be the answer "false"."""
        self._letters_are_flags: bool | None = None
        """The first batch with a T, V, W or F decides whether they mean true and false."""
        self._last_batch: _ParsedStatuses | None = None
        self.counts: Counter[tuple[str, str]] = Counter()
        """This counts the records by the word as it is written and by its meaning."""

    def parse(self, column: pa.Array, refuse: Refuse) -> Array:
        """Return each unit's status, such as FAILED or WORKING, with NaN for an unknown word."""
        codes, distinct = cells.factorise(column)
        spellings = [cell.strip() for cell in distinct.to_pylist()]
        words = [_normalised(spelling) for spelling in spellings]
        if self._letters_are_flags is None and not set(words).isdisjoint([*_TRUE_LETTERS, "f"]):
            self._letters_are_flags = self._uses_letters_as_flags(set(words))
        status_of = self._status_by_word()
        statuses = np.array([status_of.get(word, np.nan) for word in words], float)
        self._last_batch = _ParsedStatuses(codes, spellings, statuses)
        if np.isnan(statuses).any() and not self._lenient:
            self._refuse_unknown(codes, words, np.isnan(statuses), refuse)
        return statuses.take(codes)

    def count(self, kept: Mask | None) -> None:
        """Count the words in the kept rows of the last batch. None keeps every row."""
        assert self._last_batch
        codes, spellings, statuses = self._last_batch
        if kept is not None:
            codes = codes[kept]
        if len(spellings) < _FEW_WORDS:
            counts = [int(np.count_nonzero(codes == code)) for code in range(len(spellings))]
        else:
            counts = np.bincount(codes, minlength=len(spellings)).tolist()
        for spelling, status, count in zip(spellings, statuses, counts, strict=True):
            if count and not np.isnan(status):
                self.counts[spelling, _MEANING_OF_STATUS[status]] += count

    def ambiguity(self, refused: set[str]) -> str | None:
        """Return why the whole column cannot be trusted, given the words that were refused.

        Only a column in which every unit has the same status is suspected.
        """
        meanings = {_normalised(spelling): meaning for spelling, meaning in self.counts}
        if self._lenient or len(set(meanings.values())) != 1:
            return None
        flags = {word for word in meanings if word.isdigit() or word in _FLAGS}
        given_flags = flags & self._given.keys()
        assumed_flags = flags - given_flags
        if given_flags and assumed_flags:
            flag = min(assumed_flags)
            return f'"{flag}" usually means {meanings[flag]}, but then every unit would be'
        if assumed_flags and any(_normalised(word).lstrip("-").isdigit() for word in refused):
            return "its codes are not 0 and 1, so what each means is unknown"
        assumes_f_is_failed = meanings.get("f") == "failed" and "f" not in self._given
        has_true_letter = any(letter in meanings for letter in _TRUE_LETTERS)
        if assumes_f_is_failed and (self._header_is_question or has_true_letter):
            return '"F" may mean failed or false'
        return None

    def _uses_letters_as_flags(self, words: set[str]) -> bool:
        """Return whether T, V or W means true among these words, so that F means false."""
        has_suspensions = "s" in words or "c" in words
        if has_suspensions or words.isdisjoint(_TRUE_LETTERS):
            return False
        # Under a header such as "status", W may be "working" as well as "wahr".
        w_may_be_working = "w" in words and self._given.get("w") != FAILED
        return self._header_is_question or not w_may_be_working

    def _status_by_word(self) -> dict[str, float]:
        """Return the status of each known word. The user's words override all the others."""
        if self._flags_are_ambiguous:
            if_true, if_false = np.nan, np.nan
        elif self.marks_survivors:
            if_true, if_false = WORKING, FAILED
        else:
            if_true, if_false = FAILED, WORKING
        status_of = _STATUS_OF_WORD | dict.fromkeys(_TRUE_FLAGS, if_true)
        status_of |= dict.fromkeys(_FALSE_FLAGS, if_false)
        if self._letters_are_flags:
            status_of |= dict.fromkeys(_TRUE_LETTERS, if_true)
            status_of["f"] = if_false
        return status_of | self._given

    def _refuse_unknown(
        self, codes: Ints, words: list[str], is_unknown: Mask, refuse: Refuse
    ) -> None:
        """Refuse the rows with unknown words, each for the most specific reason that applies."""

        def rows_with(*wanted: str) -> Mask:
            is_wanted = np.isin(np.array(words, object), wanted)
            return (is_wanted & is_unknown)[codes]

        cure = f"Say which values mean what in {self._setting}."
        refuse(
            rows_with(*_FLAGS, "f"),
            "is ambiguous: in a column of this name, 1 may mean that a unit did not fail",
            cure,
            ambiguous=True,
        )
        refuse(
            rows_with(*_TRUE_LETTERS),
            "is ambiguous: if it is true, then F is false and not failed",
            cure,
            ambiguous=True,
        )
        refuse(rows_with(""), "is not a known status", "Say whether the unit failed.")
        refuse(
            is_unknown[codes],
            "is not a known status",
            f"Add it to {self._setting}: under failed if the unit failed at that very time, under "
            "left if at some time before it, or under working.",
        )
