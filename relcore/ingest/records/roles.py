"""Finds the column for each role: by the config, by the role's own name, or by a usual one."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from relcore.errors import InputError, nearest, quoted
from relcore.ingest.formats.sources import Source
from relcore.ingest.headers import bracketed, is_own_name, is_synonym, matching, unit_named
from relcore.ingest.kinds import Cell, Kind
from relcore.ingest.settings import Reading, Spelling, status_word
from relcore.ingest.values.dates import written
from relcore.ingest.values.statuses import is_status

_NUMBER = re.compile(r"[+-]?[\d.,'\s]*\d[\d.,]*([eE][+-]?\d+)?")
_PIECES = ("", "-", "n", "#", "units", "pcs", "pieces", "st", "stk", "stück")


def header_score(kind: Kind, reading: Reading, headers: Sequence[str]) -> int:
    """The number of these cells that name a role, or 0 if they do not name enough for a table."""
    headers = [
        header
        for header in headers[:5000]
        if 0 < len(header) <= 200 and not _NUMBER.fullmatch(header)
    ]
    found = {role: _named(kind, reading, role, headers) for role in kind.roles}
    complete = any(all(found[role] for role in form) for form in kind.forms)
    return complete * len({header for own in found.values() for header in own})


def _named(kind: Kind, reading: Reading, role: str, headers: Sequence[str]) -> list[str]:
    if role in reading.columns:
        return [] if (wanted := reading.columns[role]) is None else matching(wanted, headers)
    return [
        header
        for header in headers
        if is_own_name(header, role) or is_synonym(header, kind.name, role)
    ]


def assign_roles(source: Source, kind: Kind, reading: Reading, spell: Spelling) -> dict[str, str]:
    """Role: header."""
    roles = _given_roles(source, reading, spell)
    free = [header for header in source.columns if header not in roles.values()]
    open_roles = [role for role in kind.roles if role not in reading.columns]
    claims = {
        header: [role for role in open_roles if _named(kind, reading, role, [header])]
        for header in free
    }
    for header, rivals in claims.items():
        if len(rivals) > 1:  # "failed" may be a status or a date.
            own = [role for role in rivals if is_own_name(header, role)]
            claims[header] = (
                own
                or [role for role in rivals if _suits(source, header, kind, role, reading)]
                or rivals
            )[:1]
    for role in open_roles:
        found = [header for header, own in claims.items() if own == [role]]
        suiting = [
            header
            for header in found
            if not _is_in_doubt(header, role) or _suits(source, header, kind, role, reading)
        ]
        if len(suiting) > 1:
            raise InputError(
                f"{source.header_place}: {' and '.join(map(quoted, suiting))} could each be `{role}`. "
                f"Choose one in {spell('columns')}."
            )
        if (
            role in ("count", "entry")
            and not suiting
            and any(is_own_name(header, role) for header in found)
        ):
            raise InputError(
                f"{source.header_place}: column {quoted(found[0])} may or may not be the `{role}`. "
                f"Give its header, or null, for `{role}` in {spell('columns')}."
            )
        # The one candidate for a role that is needed is taken, so that the error is about its cells.
        if suiting or (len(found) == 1 and _is_needed(kind, role, roles)):
            roles[role] = (suiting or found)[0]
    return roles


def holds_dates(source: Source, header: str) -> bool:
    return any(written(cell).days and not cell.isdecimal() for cell in source.sample(header))


def _is_in_doubt(header: str, role: str) -> bool:
    """A column named `unit` may hold units of measure, `Count (cycles)` an amount, and `Entry` the row's number."""
    return (
        not is_own_name(header, role)
        or role == "unit"
        or (role in ("count", "entry") and header != role)
    )


def _is_needed(kind: Kind, role: str, roles: Mapping[str, str]) -> bool:
    return (
        role in kind.forms[0]
        or (role == "status" and "time" in roles)
        or kind.roles[role].cell is Cell.DATE
    )


def _given_roles(source: Source, reading: Reading, spell: Spelling) -> dict[str, str]:
    roles: dict[str, str] = {}
    for role, wanted in reading.columns.items():
        if wanted is None:
            continue
        found = matching(wanted, source.columns)
        if len(found) != 1:
            problem = (
                f"{' and '.join(map(quoted, found))} could each be"
                if found
                else "there is no column"
            )
            raise InputError(
                f"{source.header_place}: {problem} {quoted(wanted)}, which {spell('columns')} gives for `{role}`. "
                + ("Give its whole header." if found else nearest(wanted, source.columns))
            )
        if found[0] in roles.values():
            raise InputError(
                f"{source.header_place}: {spell('columns')} gives {quoted(wanted)} two roles. Keep one."
            )
        roles[role] = found[0]
    return roles


def _suits(source: Source, header: str, kind: Kind, name: str, reading: Reading) -> bool:
    """Whether the first cells of a column could play this role."""
    role, sample = kind.roles[name], source.sample(header)
    if role.cell in (Cell.DATE, Cell.MONTH):
        return not sample or any(written(cell, role.cell is Cell.MONTH).days for cell in sample)
    if role.cell is Cell.STATUS:
        given = set(
            map(status_word, [*reading.status_values.failed, *reading.status_values.working])
        )
        return any(is_status(cell) or status_word(cell) in given for cell in sample)
    if role.cell is Cell.LABEL:
        if role.words:
            return any(role.meaning(cell) for cell in sample)
        return name != "unit" or not (
            (sample and all(len(cell) > 1 and unit_named(cell) for cell in sample))
            or set(sample) == {"h"}
        )
    numbers = [int(cell) for cell in sample if cell.isdecimal()]
    numbering = len(sample) > 2 and len(numbers) == len(sample) and set(np.diff(numbers)) == {1}
    if name == "count" and (
        bracketed(header).lower() not in _PIECES or "°" in header or (numbering and len(header) < 3)
    ):
        return False
    if name == "entry" and (not sample or numbering):
        return not sample or numbers[0] != 1
    return any(_NUMBER.fullmatch(cell[:50]) and cell.count(".") != 2 for cell in sample)
