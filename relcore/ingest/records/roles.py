"""Finding the column for each role: by the settings, by the role's own name, or by a usual one."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from relcore.errors import InputError, nearest, quoted
from relcore.ingest.cell_types import CellType
from relcore.ingest.dialect import Spelling, StatusValues, status_word
from relcore.ingest.formats.sources import Source
from relcore.ingest.headers import bracketed, matching
from relcore.ingest.kinds import DatasetKind
from relcore.ingest.records.synonyms import is_role_name, names_role
from relcore.ingest.records.unused import holds_sides, statuses_in
from relcore.ingest.settings import Reading
from relcore.ingest.values.date_text import date_candidates, is_year
from relcore.ingest.values.statuses import FAILED, is_status
from relcore.units import unit_named
from relcore.words import LONGEST_NAME

_MOST_CELLS_SCORED = 5000
_LONGEST_NUMBER = 50
_NUMBER = re.compile(r"[+-]?[\d.,'\s]*\d[\d.,]*([eE][+-]?\d+)?")
_UNITS_OF_A_COUNT = ("", "-", "n", "#", "units", "pcs", "pieces", "st", "stk", "stück")

_EASILY_MISTAKEN_ROLES = ("count", "entry", "size")
"""`Count (cycles)` may be an amount, `Entry` the number of the row, and `Size` a diameter."""


def header_score(kind: DatasetKind, reading: Reading, headers: Sequence[str]) -> int:
    """Return how many of these cells name a role, or 0 if they name too few for a table."""
    names = [
        header
        for header in headers[:_MOST_CELLS_SCORED]
        if 0 < len(header) <= LONGEST_NAME and not _NUMBER.fullmatch(header)
    ]
    if not kind.roles:
        # Any header will do for a query, but a title stands alone.
        return int(bool(names) and sum(map(bool, headers)) > 1)
    if not names or not reading.columns.keys() <= kind.roles.keys():
        return 0
    names += reading.constants
    candidates = {role: _headers_naming(role, names, kind, reading) for role in kind.roles}
    has_whole_form = any(all(candidates[role] for role in form) for form in kind.forms)
    if not has_whole_form:
        return 0
    return len(set().union(*candidates.values()))


def assign_roles(
    source: Source, kind: DatasetKind, reading: Reading, spell: Spelling
) -> dict[str, str]:
    """Return the header of each role that has a column. The settings go before any guess."""
    roles = _given_roles(source, reading, spell)
    open_roles = [role for role in kind.roles if role not in reading.columns]
    likeliest_role = {
        header: _likeliest_role(header, open_roles, source, kind, reading)
        for header in source.columns
        if header not in roles.values()
    }
    for role in open_roles:
        candidates = [header for header, claim in likeliest_role.items() if claim == role]
        suitable = [
            header
            for header in candidates
            if _name_is_conclusive(header, role) or _cells_suit(header, role, source, kind, reading)
        ]
        _check_unambiguous(role, candidates, suitable, source, spell)
        if suitable:
            roles[role] = suitable[0]
        elif len(candidates) == 1 and _is_needed(role, kind, roles):
            # The column is taken all the same, so that the error will be about its cells.
            roles[role] = candidates[0]
    return roles | _roles_by_values(source, kind, reading, roles, spell)


def _roles_by_values(
    source: Source, kind: DatasetKind, reading: Reading, roles: Mapping[str, str], spell: Spelling
) -> dict[str, str]:
    """Return the roles that no header names, but that a column's cells leave in no doubt."""
    unused = [header for header in source.columns if header not in roles.values()]
    settled = {*roles, *reading.columns}
    if not source.has_header and len(source.columns) - len(source.constants) == 1:
        is_list_of_times = kind.has_status and "time" not in settled and source.columns[0] in unused
        return {"time": source.columns[0]} if is_list_of_times else {}
    if not kind.has_status or "status" in settled:
        return {}
    unused = [header for header in unused if not holds_sides(source, header)]
    candidates = [header for header in unused if statuses_in(source, header) - {FAILED}]
    if not candidates and not reading.all_failed:
        candidates = [header for header in unused if statuses_in(source, header)]
    _check_unambiguous("status", candidates, candidates, source, spell)
    return {"status": candidates[0]} if candidates else {}


def _given_roles(source: Source, reading: Reading, spell: Spelling) -> dict[str, str]:
    """Return the header of each role that the setting `columns` gives."""
    setting = spell("columns")
    roles: dict[str, str] = {}
    for role, wanted in reading.columns.items():
        if wanted is None:
            continue
        headers = matching(wanted, source.columns)
        if not headers and wanted.isdecimal() and 0 < int(wanted) <= len(source.columns):
            headers = [source.columns[int(wanted) - 1]]
        given = f"{quoted(wanted)}, which {setting} gives for `{role}`"
        if not headers:
            cure = nearest(wanted, source.columns)
            if not source.has_header:
                cure = "The file has no header, so give the column's number, from 1."
            raise InputError(f"{source.header_place}: there is no column {given}. {cure}")
        if len(headers) > 1:
            raise InputError(
                f"{source.header_place}: {' and '.join(map(quoted, headers))} could each be "
                f"{given}. Give its whole header."
            )
        if headers[0] in roles.values():
            raise InputError(
                f"{source.header_place}: {setting} gives {quoted(wanted)} two roles. Keep one."
            )
        roles[role] = headers[0]
    return roles


def _headers_naming(
    role: str, headers: Sequence[str], kind: DatasetKind, reading: Reading
) -> list[str]:
    """Return the headers that name a role, by the settings if they give it and else by usage."""
    if role in reading.columns:
        wanted = reading.columns[role]
        return [] if wanted is None else matching(wanted, headers)
    return [header for header in headers if names_role(header, kind.name, role)]


def _likeliest_role(
    header: str, open_roles: Sequence[str], source: Source, kind: DatasetKind, reading: Reading
) -> str | None:
    """Return the role that a header names. If it names several, as "failed" does, choose one."""
    roles = [role for role in open_roles if _headers_naming(role, [header], kind, reading)]
    if len(roles) > 1:
        roles = (
            [role for role in roles if is_role_name(header, role)]
            or [role for role in roles if _cells_suit(header, role, source, kind, reading)]
            or roles
        )
    return roles[0] if roles else None


def _check_unambiguous(
    role: str, candidates: Sequence[str], suitable: Sequence[str], source: Source, spell: Spelling
) -> None:
    """Raise if several columns suit a role, or if one has its name but seems not to be it."""
    if len(suitable) > 1:
        raise InputError(
            f"{source.header_place}: {' and '.join(map(quoted, suitable))} could each be `{role}`. "
            f"Choose one in {spell('columns')}."
        )
    has_role_name = any(is_role_name(header, role) for header in candidates)
    if role in _EASILY_MISTAKEN_ROLES and has_role_name and not suitable:
        raise InputError(
            f"{source.header_place}: column {quoted(candidates[0])} may or may not be the "
            f"`{role}`. Give its header, or null, for `{role}` in {spell('columns')}."
        )


def _name_is_conclusive(header: str, role: str) -> bool:
    """Return whether a header alone gives a column its role, whatever the cells hold."""
    if role == "unit":  # Such a column may hold units of measure.
        return False
    if role in _EASILY_MISTAKEN_ROLES:
        return header == role
    return is_role_name(header, role)


def _is_needed(role: str, kind: DatasetKind, roles: Mapping[str, str]) -> bool:
    """Return whether a table with the roles found so far cannot well do without this one."""
    return (
        role in kind.forms[0]
        or (role == "status" and "time" in roles)
        or kind.roles[role].cell_type is CellType.DATE
    )


def _cells_suit(
    header: str, name: str, source: Source, kind: DatasetKind, reading: Reading
) -> bool:
    """Return whether the first cells of a column could play the role of this name."""
    role = kind.roles[name]
    sample = source.sample(header)
    if role.cell_type.is_date:
        month = role.cell_type is CellType.MONTH
        are_years = all(map(is_year, sample)) and not (month and sample)
        return are_years or any(date_candidates(cell, month).is_date for cell in sample)
    if role.cell_type is CellType.STATUS:
        return _has_status(sample, reading.status_values)
    if role.words:
        return any(role.meaning(cell) for cell in sample)
    if role.is_label:
        return not (name == "unit" and _holds_units_of_measure(sample))
    if name == "size":
        return False
    if name == "count":
        return _may_be_count(header, sample)
    if name == "entry":
        return _may_be_entry(sample)
    return _has_number(sample)


def _has_status(sample: Sequence[str], given: StatusValues) -> bool:
    given_words = {status_word(word) for words in given.by_meaning().values() for word in words}
    return any(is_status(cell) or status_word(cell) in given_words for cell in sample)


def _holds_units_of_measure(sample: Sequence[str]) -> bool:
    """Return whether every cell names a unit. Single letters other than h may be units' names."""
    if set(sample) == {"h"}:
        return True
    return bool(sample) and all(len(cell) > 1 and unit_named(cell) for cell in sample)


def _may_be_count(header: str, sample: Sequence[str]) -> bool:
    """Return whether a column may count units, rather than measure something or number the rows."""
    is_measure = bracketed(header).lower() not in _UNITS_OF_A_COUNT
    is_row_number = "°" in header or (len(header) < 3 and _is_consecutive(sample))
    return not is_measure and not is_row_number and _has_number(sample)


def _may_be_entry(sample: Sequence[str]) -> bool:
    """Return whether a column may hold ages at entry, rather than number the rows from 1."""
    if not sample:
        return True
    if _is_consecutive(sample):
        return int(sample[0]) != 1
    return _has_number(sample)


def _is_consecutive(sample: Sequence[str]) -> bool:
    """Return whether there are three cells or more, and each is the integer after the last."""
    if len(sample) < 3 or not all(cell.isdecimal() for cell in sample):
        return False
    return set(np.diff([int(cell) for cell in sample])) == {1}


def _has_number(sample: Sequence[str]) -> bool:
    """Return whether any cell is a number. One with two points is taken for a date."""
    return any(
        _NUMBER.fullmatch(cell[:_LONGEST_NUMBER].strip("<>+")) and cell.count(".") != 2
        for cell in sample
    )
