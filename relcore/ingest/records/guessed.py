"""Checking the roles that were given to columns whose headers could mean something else."""

import itertools
from collections.abc import Iterator, Mapping

from relcore.errors import InputError, quoted
from relcore.ingest.dialect import Spelling
from relcore.ingest.formats.sources import Source
from relcore.ingest.headers import is_among
from relcore.ingest.kinds import INTERVALS, SIDE_BY_SIDE, DatasetKind
from relcore.ingest.records.synonyms import names_role
from relcore.ingest.records.unused import statuses_in
from relcore.ingest.settings import Reading
from relcore.ingest.values.statuses import INTERVAL, LEFT

# These may as well head something else, so reading one as the count gets a warning.
_LIKELY_COUNT_HEADERS = "n freq"
COUNTS_IN_COLUMNS = (
    "If a row counts the failures and the suspensions at one time, make a row of each with a "
    "`query`, as docs/records.md shows."
)


def guessed_role_warnings(
    source: Source, kind: DatasetKind, reading: Reading, roles: Mapping[str, str], spell: Spelling
) -> Iterator[str]:
    """Warn of each role whose header could mean something else, and raise if it well may."""
    guessed = {role: header for role, header in roles.items() if role not in reading.columns}
    meanings = {}
    if is_among(guessed.get("count", ""), _LIKELY_COUNT_HEADERS):
        meanings["count"] = "each row's count of units"
    if "event" in roles and "count" in guessed:
        _check_not_a_numbering(source, roles["count"], spell)
    if "size" in guessed:
        meanings["size"] = "each system's size, which multiplies its rate"
    if (status := guessed.get("status")) and not names_role(status, kind.name, "status"):
        meanings["status"] = "the status"
    if kind is INTERVALS:
        _check_not_a_watch(source, roles, spell)
        meanings["upper"] = (
            f"the age by which a unit failed, after that in {quoted(roles['lower'])}"
        )
    if kind is SIDE_BY_SIDE:
        _check_only_lists(source, roles)
    for role, meaning in meanings.items():
        header = quoted(roles[role])
        yield f"column {header} is read as {meaning}. {spell('columns')} can undo that."


def _check_not_a_numbering(source: Source, header: str, spell: Spelling) -> None:
    """Raise if a count of events mostly rises by one from row to row, as a running total does."""
    counts = [int(cell) for cell in source.sample(header) if cell.isdecimal() and len(cell) < 10]
    n_steps = sum(later == earlier + 1 for earlier, later in itertools.pairwise(counts))
    if n_steps >= 3 and 2 * n_steps > len(counts):
        raise InputError(
            f"{source.header_place}: column {quoted(header)} may number the events, or count those "
            f"of each row. If it counts them, give it for `count` in {spell('columns')}; if not, "
            "write `count: null`."
        )


def _check_not_a_watch(source: Source, roles: Mapping[str, str], spell: Spelling) -> None:
    """Raise if a start and an end stand beside a plain status, as those of a watch do."""
    if "status" in roles and not statuses_in(source, roles["status"]) & {INTERVAL, LEFT}:
        raise InputError(
            f"{source.header_place}: {quoted(roles['lower'])} and {quoted(roles['upper'])} are "
            "ambiguous. If each unit was watched from one age to the other, name them as `entry` "
            f"and `time` in {spell('columns')}; if it failed between them, as `lower` and `upper`."
        )


def _check_only_lists(source: Source, roles: Mapping[str, str]) -> None:
    """Raise if failures and suspensions have another column, beside which they may be counts."""
    for header in source.columns:
        if header not in (*roles.values(), *source.constants) and not source.is_padding(header):
            raise InputError(
                f"{source.header_place}: beside {quoted(header)}, "
                f"{' and '.join(map(quoted, roles.values()))} may be times or counts. If they are "
                f"lists of times, remove the other columns. {COUNTS_IN_COLUMNS}"
            )
