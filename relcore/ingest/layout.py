"""Decides from a table's header which column plays which role."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from relcore.errors import InputError, listed, nearest, quoted
from relcore.ingest.kinds import KINDS, Cell
from relcore.ingest.settings import Reading
from relcore.ingest.sources import Source

Spelling = Callable[[str], str]
"""How the user writes a setting here: `status_values` may be `datasets.fans.status_values`, or an option."""

# Left as a label, such a column would change the results without a word.
_LOOKS_LIKE = {
    "count": {"counts", "n", "qty", "quantity", "number", "freq", "frequency", "weight", "weights", "units"},
    "entry": {"entry_time", "entry time", "entry_age", "age_at_entry", "truncation"},
}
_OPPOSITE = re.compile("cens|susp|surviv|working|running|alive|in.?service", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    roles: dict[str, str]
    """Role: header."""
    labels: dict[str, str]
    """The name of each text column that is kept: its header."""
    all_failed: bool
    warnings: tuple[str, ...]


def layout(source: Source, reading: Reading, spell: Spelling) -> Layout:
    kind = KINDS[reading.kind]
    roles = _assign_roles(source, reading, spell)
    _choose_form(source, reading, roles, spell)
    numeric = {header for role, header in roles.items() if kind.roles[role].cell is not Cell.LABEL}
    reserved = {role for role in kind.roles if kind.roles[role].cell is not Cell.LABEL or role in reading.columns}
    labels = {
        f"source_{header}" if header in reserved and roles.get(header) != header else header: header
        for header in source.columns
        if header not in numeric
    }
    labels |= {role: header for role, header in roles.items() if header not in numeric}
    warnings = [
        f"column {quoted(header)} is read as a label. If it is the `{role}`, say so in {spell('columns')}."
        for role, names in _LOOKS_LIKE.items()
        for header in labels.values()
        if role in kind.roles and role not in {*roles, *reading.columns} and header.casefold() in names
    ]
    all_failed = _all_failed(source, reading, roles, spell)
    return Layout(roles, labels, all_failed, tuple(warnings))


def _assign_roles(source: Source, reading: Reading, spell: Spelling) -> dict[str, str]:
    roles: dict[str, str] = {}
    for role, wanted in reading.columns.items():
        if wanted is None:
            continue
        found = [wanted] if wanted in source.columns else _named(wanted, source.columns)
        if len(found) != 1:
            raise InputError(
                f"{source.header_place}: there is no column {quoted(wanted)}, which {spell('columns')} gives for "
                f"`{role}`. {nearest(wanted, source.columns)}"
            )
        if found[0] in roles.values():
            raise InputError(f"{source.header_place}: {spell('columns')} gives {quoted(wanted)} two roles. Keep one.")
        roles[role] = found[0]
    unclaimed = [header for header in source.columns if header not in roles.values()]
    for role in KINDS[reading.kind].roles:
        found = [] if role in reading.columns else _named(role, unclaimed)
        if len(found) > 1:
            raise InputError(
                f"{source.header_place}: {' and '.join(map(quoted, found))} could each be `{role}`. "
                f"Choose one in {spell('columns')}."
            )
        if found:
            roles[role] = found[0]
    return roles


def _named(name: str, headers: Sequence[str]) -> list[str]:
    return [header for header in headers if header.casefold() == name.strip().casefold()]


def _choose_form(source: Source, reading: Reading, roles: dict[str, str], spell: Spelling) -> None:
    """Leaves in `roles` those of one form, unless the kind mixes them."""
    kind = KINDS[reading.kind]
    begun = [form for form in kind.forms if set(form) & set(roles)]
    complete = [form for form in begun if set(form) <= set(roles)]
    if not complete:
        closest = max(kind.forms, key=lambda form: len(set(form) & set(roles)))
        missing = next(role for role in closest if role not in roles)
        forms = ", or ".join(" and ".join(f"`{role}`" for role in form) for form in kind.forms)
        raise InputError(
            f"{source.header_place}: there is no column for `{missing}`; {reading.kind} need {forms}.\n"
            f"The columns are: {listed(source.columns)}. Name the one for `{missing}` in {spell('columns')}."
        )
    if kind.mixes_forms:
        return
    chosen = [form for form in begun if any(reading.columns.get(role) for role in form)] or begun
    if len(chosen) > 1 or chosen[0] not in complete:
        rivals = " and ".join(quoted(roles[role]) for form in begun for role in form if role in roles)
        raise InputError(
            f"{source.header_place}: {rivals} give the times in two ways. Name the ones to use in {spell('columns')}."
        )
    for role in {role for form in begun for role in form} - set(chosen[0]):
        roles.pop(role, None)


def _all_failed(source: Source, reading: Reading, roles: dict[str, str], spell: Spelling) -> bool:
    if "status" not in KINDS[reading.kind].roles or "time" not in roles:
        return False
    if "status" in roles:
        header = roles["status"]
        if reading.all_failed:
            raise InputError(
                f"{source.header_place}: column {quoted(header)} gives each unit's status, but {spell('all_failed')} "
                "says that all of them failed. Remove that setting."
            )
        if _OPPOSITE.search(header) and not reading.status_values.failed:
            raise InputError(
                f"{source.header_place}: in a column named {quoted(header)}, 1 may mean that a unit did not fail.\n"
                f"Say which values mean what in {spell('status_values')}."
            )
        return False
    if not reading.all_failed and set(source.columns) - {roles["time"], roles.get("count")}:
        raise InputError(
            f"{source.header_place}: there is no `status` column to say which units failed. "
            f"The columns are: {listed(source.columns)}.\n"
            f"Name it in {spell('columns')} or, if every unit failed, set {spell('all_failed')}."
        )
    return True
