"""The words that say whether a unit failed."""

import re
from collections import Counter

import numpy as np
import pyarrow as pa

from relcore.ingest import cells
from relcore.ingest.cells import Refuse
from relcore.ingest.headers import OPPOSITE_STATUS, UNSURE_STATUS, folded, is_among
from relcore.ingest.settings import StatusValues, status_word
from relcore.samples.arrays import Array, Mask

SET = ("1", "true", "yes", "y", "oui", "o", "vrai", "ja", "j", "wahr")
UNSET = ("0", "false", "no", "n", "non", "faux", "nein", "falsch")
TRUE_LETTERS = ("t", "v", "w")
"""True, vrai and wahr, beside which F is false. Under `status`, W may also be "working"."""
FAILED = """f failed failure fail broken dead defective defaillant defaillante defaillance panne en_panne hs ausfall
    ausgefallen defekt"""
WORKING = """s c working censored right_censored suspended suspension survived survivor running operating alive ok
    in_service not_failed no_failure censure censuree suspendu en_service survivant zensiert intakt in_betrieb"""

_MAY_BE_OPPOSITE = re.compile(
    r"(?<!un)(?<!not )cens|zensi|susp|surviv|working|running|alive|in service"
    r"|\bok\b|pass|good|\bnot\b|\bno\b|\bnon\b|\bnicht\b"
)


def _words(listing: str) -> list[str]:
    return [word.replace("_", " ") for word in listing.split()]


def is_status(cell: str) -> bool:
    return _plain(cell) in {*SET, *UNSET, *_words(FAILED), *_words(WORKING)}


def _plain(cell: str) -> str:
    word = status_word(cell)
    return folded(word) if word[:1].isalpha() and word[-1].isalpha() else word


class Statuses:
    """Reads one column, batch by batch, as 1 for failed and 0 for working."""

    def __init__(self, header: str, given: StatusValues, cure: str, lenient: bool) -> None:
        """A `lenient` column only confirms another, so it may hold words of its own."""
        self._header, self._cure, self._lenient = header, cure, lenient
        self.opposite = is_among(header, OPPOSITE_STATUS)
        plain = is_among(header, "status state event failed") and "=" in header
        self._unsure = not (self.opposite or plain or is_among(header, "not_censored")) and (
            is_among(header, UNSURE_STATUS) or bool(_MAY_BE_OPPOSITE.search(folded(header)))
        )
        # A key in the header, as in "status (0 = failed)", is for the user to state.
        self._unsure = self._unsure or bool(
            re.search(
                r"0\s*[=:]\s*(fail|d[ée]f|panne|ausf)|1\s*[=:]\s*(cens|susp|work|ok|zens)",
                header.lower(),
            )
        )
        self._asks = self.opposite or not is_among(
            header, "status state outcome etat statut zustand event"
        )
        """Whether the header is a question, such as "failed", to which F may be the answer "false"."""
        self._given = dict.fromkeys(map(_plain, given.failed), 1.0) | dict.fromkeys(
            map(_plain, given.working), 0.0
        )
        self._true_and_false: bool | None = None
        self._last: tuple[np.ndarray, list[str], Array] | None = None
        self.seen: Counter[tuple[str, str]] = Counter()
        """The rows of each word, with its meaning."""

    def __call__(self, column: pa.Array, refuse: Refuse) -> Array:
        codes, distinct = cells.encoded(column)
        written = [word.strip() for word in distinct.to_pylist()]
        words = [_plain(word) for word in written]
        if self._true_and_false is None and {*TRUE_LETTERS, "f"} & set(words):
            self._true_and_false = (
                bool({*TRUE_LETTERS} & set(words))
                and not {"s", "c"} & set(words)
                and self._is_flag(words)
            )
        meaning = self._meanings()
        known = np.array([meaning.get(word, np.nan) for word in words], float)
        self._last = codes, written, known
        if np.isnan(known).any() and not self._lenient:
            self._refuse_unknown(codes, words, known, refuse)
        return known.take(codes)

    def count(self, kept: Mask | None) -> None:
        """Counts the words of the last batch, in the rows that were kept."""
        assert self._last
        codes, written, known = self._last
        codes = codes if kept is None else codes[kept]
        few = (int(np.count_nonzero(codes == code)) for code in range(len(written)))
        rows = (
            list(few) if len(written) < 5 else np.bincount(codes, minlength=len(written)).tolist()
        )
        for word, failed, count in zip(written, known, rows, strict=True):
            if count and not np.isnan(failed):
                self.seen[word, "failed" if failed else "working"] += count

    def doubt(self, unknown: set[str]) -> str | None:
        """Why the column as a whole cannot be trusted, given the words that were set aside."""
        meanings = {_plain(word): meaning for word, meaning in self.seen}
        if len(set(meanings.values())) != 1 or self._lenient:
            return None
        codes = {word for word in meanings if word.isdigit() or word in SET + UNSET}
        if codes & set(self._given) and (usual := codes - set(self._given)):
            return (
                f'"{min(usual)}" usually means {meanings[min(usual)]}, but then every unit would be'
            )
        if codes - set(self._given) and any(_plain(word).lstrip("-").isdigit() for word in unknown):
            return "its codes are not 0 and 1, so what each means is unknown"
        if (
            meanings.get("f") == "failed"
            and "f" not in self._given
            and (self._asks or {*TRUE_LETTERS} & set(meanings))
        ):
            return '"F" may mean failed or false'
        return None

    def _is_flag(self, words: list[str]) -> bool:
        return self._asks or ("w" not in words or self._given.get("w") == 1)

    def _meanings(self) -> dict[str, float]:
        flags = (
            dict.fromkeys(SET, 1.0)
            | dict.fromkeys(UNSET, 0.0)
            | (dict.fromkeys(TRUE_LETTERS, 1.0) | {"f": 0.0} if self._true_and_false else {})
        )
        flags = {
            word: np.nan if self._unsure else abs(self.opposite - value)
            for word, value in flags.items()
        }
        return (
            dict.fromkeys(_words(FAILED), 1.0)
            | dict.fromkeys(_words(WORKING), 0.0)
            | flags
            | self._given
        )

    def _refuse_unknown(
        self, codes: np.ndarray, words: list[str], known: Array, refuse: Refuse
    ) -> None:
        def having(*wanted: str) -> Mask:
            return (np.isin(np.array(words, object), wanted) & np.isnan(known))[codes]

        cure = f"Say which values mean what in {self._cure}."
        problem = "is ambiguous: in a column of this name, 1 may mean that a unit did not fail"
        refuse(having(*SET, *UNSET, "f"), problem, cure, doubt=True)
        refuse(
            having(*TRUE_LETTERS),
            "is ambiguous: if it is true, then F is false and not failed",
            cure,
            doubt=True,
        )
        refuse(having(""), "is not a known status", "Say whether the unit failed.")
        refuse(
            np.isnan(known)[codes],
            "is not a known status",
            f"Add it to {self._cure}, under failed or working.",
        )
