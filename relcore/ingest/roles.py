"""Finds the column for each role: by the config, by the role's own name, or by a usual one."""

import re
from collections.abc import Mapping, Sequence

from relcore.errors import InputError, nearest, quoted
from relcore.ingest.dates import written
from relcore.ingest.headers import is_own_name, is_synonym, matching, unit_named
from relcore.ingest.kinds import Cell, Kind
from relcore.ingest.settings import Reading, Spelling, status_word
from relcore.ingest.sources import Source
from relcore.ingest.statuses import is_status

_NUMBER = re.compile(r"[+-]?[\d.,'\s]*\d[\d.,]*([eE][+-]?\d+)?")


def header_score(kind: Kind, reading: Reading, headers: Sequence[str]) -> int:
    """The number of these cells that name a role, or 0 if they do not name enough for a table."""
    headers = [header for header in headers[:5000] if header and not _NUMBER.fullmatch(header)]
    found = {role: _named(kind, reading, role, headers) for role in kind.roles}
    complete = any(all(found[role] for role in form) for form in kind.forms)
    return complete * len({header for own in found.values() for header in own})


def _named(kind: Kind, reading: Reading, role: str, headers: Sequence[str]) -> list[str]:
    if role in reading.columns:
        return [] if (wanted := reading.columns[role]) is None else matching(wanted, headers)
    return [header for header in headers if is_own_name(header, role) or is_synonym(header, kind.name, role)]


def assign_roles(source: Source, kind: Kind, reading: Reading, spell: Spelling) -> dict[str, str]:
    """Role: header."""
    roles = _given_roles(source, reading, spell)
    free = [header for header in source.columns if header not in roles.values()]
    open_roles = [role for role in kind.roles if role not in reading.columns]
    claims = {header: [role for role in open_roles if _named(kind, reading, role, [header])] for header in free}
    for header, rivals in claims.items():
        if len(rivals) > 1:  # "failed" may be a status or a date.
            own = [role for role in rivals if is_own_name(header, role)]
            claims[header] = (
                own or [role for role in rivals if _suits(source, header, kind, role, reading)] or rivals
            )[:1]
    for role in open_roles:
        found = [header for header, own in claims.items() if own == [role]]
        suiting = [
            header for header in found if not _is_in_doubt(header, role) or _suits(source, header, kind, role, reading)
        ]
        if len(suiting) > 1:
            raise InputError(
                f"{source.header_place}: {' and '.join(map(quoted, suiting))} could each be `{role}`. "
                f"Choose one in {spell('columns')}."
            )
        # The one candidate for a role that is needed is taken, so that the error is about its cells.
        if suiting or (len(found) == 1 and _is_needed(kind, role, roles)):
            roles[role] = (suiting or found)[0]
    return roles


def _is_in_doubt(header: str, role: str) -> bool:
    """A column named `unit` may hold units of measure."""
    return not is_own_name(header, role) or role == "unit"


def _is_needed(kind: Kind, role: str, roles: Mapping[str, str]) -> bool:
    return role in kind.forms[0] or (role == "status" and "time" in roles) or kind.roles[role].cell is Cell.DATE


def _given_roles(source: Source, reading: Reading, spell: Spelling) -> dict[str, str]:
    roles: dict[str, str] = {}
    for role, wanted in reading.columns.items():
        if wanted is None:
            continue
        found = matching(wanted, source.columns)
        if len(found) != 1:
            problem = f"{' and '.join(map(quoted, found))} could each be" if found else "there is no column"
            raise InputError(
                f"{source.header_place}: {problem} {quoted(wanted)}, which {spell('columns')} gives for `{role}`. "
                + ("Give its whole header." if found else nearest(wanted, source.columns))
            )
        if found[0] in roles.values():
            raise InputError(f"{source.header_place}: {spell('columns')} gives {quoted(wanted)} two roles. Keep one.")
        roles[role] = found[0]
    return roles


def _suits(source: Source, header: str, kind: Kind, name: str, reading: Reading) -> bool:
    """Whether the first cells of a column could play this role."""
    role, sample = kind.roles[name], source.sample(header)
    if role.cell in (Cell.DATE, Cell.MONTH):
        return not sample or any(written(cell, role.cell is Cell.MONTH).days for cell in sample)
    if role.cell is Cell.STATUS:
        given = set(map(status_word, [*reading.status_values.failed, *reading.status_values.working]))
        return any(is_status(cell) or status_word(cell) in given for cell in sample)
    if role.cell is Cell.LABEL:
        if role.words:
            return any(role.meaning(cell) for cell in sample)
        return name != "unit" or not (
            (sample and all(len(cell) > 1 and unit_named(cell) for cell in sample)) or set(sample) == {"h"}
        )
    numbering = len(sample) > 2 and sample == [str(number) for number in range(1, len(sample) + 1)]
    is_row_number = name == "count" and numbering and len(header) < 3
    return any(_NUMBER.fullmatch(cell) and cell.count(".") != 2 for cell in sample) and not is_row_number
