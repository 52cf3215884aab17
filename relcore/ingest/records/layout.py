"""Deciding from a table's header what form it has, and which of its columns are labels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from relcore.errors import InputError, listed, quoted
from relcore.ingest.dialect import Spelling
from relcore.ingest.formats.grids import is_all_numbers
from relcore.ingest.formats.sources import Source
from relcore.ingest.headers import is_among, parse_header
from relcore.ingest.kinds import SIDE_BY_SIDE, TIME_ROLES, DatasetKind
from relcore.ingest.records import nevada_columns
from relcore.ingest.records.column_types import typed_table
from relcore.ingest.records.guessed import COUNTS_IN_COLUMNS, guessed_role_warnings
from relcore.ingest.records.roles import assign_roles, header_score
from relcore.ingest.records.unused import UnusedColumns
from relcore.ingest.settings import Reading, TableReading
from relcore.units import unit_named

_UNIT_OF_MEASURE_HEADERS = "unit units time_unit unite einheit"
_CONSTANT_ADVICE = {
    "event": "every row is a failure, write `event: corrective`",
    "system": "each file is of one system, write `system: $file`",
    "unit": "each file is of one unit, write `unit: $file`",
}


@dataclass(frozen=True)
class Layout:
    """What each column of a table is."""

    kind: DatasetKind
    roles: dict[str, str]
    """This gives the header of each role that the table has."""
    labels: dict[str, str]
    """This gives the header of each text column, by the name under which it is stored."""
    all_failed: bool
    """This is true for lifetimes that have no column to tell failures from survivors."""
    warnings: tuple[str, ...]


def kinds_of(reading: Reading) -> list[DatasetKind]:
    """Return the kinds of table that the settings allow, with the user's words for events."""
    kind = reading.table_kind()
    if reading.event_values:
        event = kind.roles["event"].with_words(reading.event_values)
        kind = replace(kind, roles={**kind.roles, "event": event})
    return [kind, *kind.alternatives]


def best_score(reading: Reading, headers: Sequence[str]) -> int:
    """Return how many of these cells name a role, in the first kind of table that they make."""
    scores = (header_score(kind, reading, headers) for kind in kinds_of(reading))
    return next(filter(None, scores), 0)


def find_layout(source: Source, reading: Reading, spell: Spelling) -> Layout:
    """Return a table's layout, and raise if its columns do not make a data set of its kind."""
    if isinstance(reading, TableReading):
        kind, warnings = typed_table(source, reading)
        roles = {header: header for header in kind.roles}
        labels = {header: header for header in source.columns if header not in roles}
        return Layout(kind, roles, labels, False, tuple(warnings))
    kinds = kinds_of(reading)
    kind = next((kind for kind in kinds if header_score(kind, reading, source.columns)), kinds[0])
    roles = assign_roles(source, kind, reading, spell)
    roles = _roles_of_one_form(source, kind, reading, roles, spell)
    if reading.layout == "nevada":
        kind, roles = nevada_columns.with_months(source, roles, reading)
    labels = _label_headers(source, kind, reading, roles)
    if kind.has_status:
        _check_units_column(source, labels)
    warnings = [
        *guessed_role_warnings(source, kind, reading, roles, spell),
        *UnusedColumns(source, kind, roles, reading, spell).warnings(),
    ]
    all_failed = _all_failed(source, kind, reading, roles, spell)
    return Layout(kind, roles, labels, all_failed, tuple(warnings))


def unit_of_times(
    source: Source,
    roles: Mapping[str, str],
    units_row: Mapping[str, str],
    reading: Reading,
    spell: Spelling,
) -> str | None:
    """Return the unit that the headers give the times, or that a row of units gives by header.

    Nothing is converted, so these must agree with each other and with the settings.
    """
    if reading.kind == "profiles" or isinstance(reading, TableReading):
        return None
    units = {}
    for role, header in roles.items():
        if role in TIME_ROLES and (unit := units_row.get(header) or parse_header(header).unit):
            units[quoted(header)] = unit
    stated = unit_named(reading.time_unit)
    if len({*units.values(), stated} - {None}) > 1:
        claims = [f"{header} is in {unit}" for header, unit in units.items()]
        if stated:
            claims.append(f"{spell('time_unit')} says {stated}")
        raise InputError(
            f"{source.header_place}: {', but '.join(claims)}. "
            "Correct one: relcore converts no times."
        )
    return next(iter(units.values()), None)


def _roles_of_one_form(
    source: Source, kind: DatasetKind, reading: Reading, roles: Mapping[str, str], spell: Spelling
) -> dict[str, str]:
    """Return the roles without those that belong to another way of giving the times."""
    whole_forms = [form for form in kind.forms if all(role in roles for role in form)]
    if not whole_forms:
        raise _missing_role_error(source, kind, reading, roles, spell)
    unused: set[str] = set()
    # Beside trials, a column such as `exposure` is a label, unless the settings say otherwise.
    time_is_guessed = "time" in roles and "time" not in reading.columns
    if "trials" in roles and time_is_guessed and not is_among(roles["time"], "time"):
        unused.add("time")
    if kind.time_styles:
        required = {role for form in whole_forms for role in form}
        chosen = _time_style(source, kind, reading, roles, required, spell)
        unused.update(role for style in kind.time_styles if style != chosen for role in style)
    return {role: header for role, header in roles.items() if role not in unused}


def _time_style(
    source: Source,
    kind: DatasetKind,
    reading: Reading,
    roles: Mapping[str, str],
    roles_of_whole_forms: set[str],
    spell: Spelling,
) -> tuple[str, ...]:
    """Return the one way in which a table gives its times, and raise if there are two."""
    whole = [style for style in kind.time_styles if roles_of_whole_forms.intersection(style)]
    # A lone date beside the ages is a label, but a lone `upper` beside them is a mistake.
    time_roles = {role for role in roles if role in TIME_ROLES}
    begun = [
        style for style in kind.time_styles if style in whole or time_roles.intersection(style)
    ]
    named = [style for style in begun if any(reading.columns.get(role) for role in style)]
    candidates = named or begun
    if len(candidates) > 1 or candidates[0] not in whole:
        rivals = [quoted(roles[role]) for style in begun for role in style if role in roles]
        raise InputError(
            f"{source.header_place}: {' and '.join(rivals)} give the times in two ways. "
            f"Name the ones to use in {spell('columns')}."
        )
    return candidates[0]


def _missing_role_error(
    source: Source, kind: DatasetKind, reading: Reading, roles: Mapping[str, str], spell: Spelling
) -> InputError:
    """Return an error that names a missing role of the form which the table comes closest to."""
    closest = max(kind.forms, key=lambda form: sum(role in roles for role in form))
    missing = next(role for role in closest if role not in roles)
    forms = [" and ".join(f"`{role}`" for role in form) for form in kind.forms]
    if not source.has_header:
        return InputError(
            f"{source.header_place}: the file has no header; {kind.name} need "
            f"{', or '.join(forms)}.\nGive each one's column by its number, from 1, in "
            f"{spell('columns')}. If its commas are decimal, set {spell('decimal')}."
        )
    if is_all_numbers(source.columns) and source.columns[0] != "0":
        return InputError(
            f"{source.header_place}: the headers are numbers, and so may be the first record. "
            "Read the table again with all its rows, and name the columns."
        )
    message = (
        f"{source.header_place}: there is no column for `{missing}`; "
        f"{kind.name} need {', or '.join(forms)}.\n"
        f"The columns are: {listed(source.columns)}. "
        f"Name the one for `{missing}` in {spell('columns')}."
    )
    if missing in _CONSTANT_ADVICE:
        message += f" If {_CONSTANT_ADVICE[missing]} in {spell('constants')}."
    if nevada_columns.looks_like_chart(source, reading):
        message += f" For a Nevada chart, set {spell('layout')}."
    return InputError(message)


def _label_headers(
    source: Source, kind: DatasetKind, reading: Reading, roles: Mapping[str, str]
) -> dict[str, str]:
    """Return the header of each text column, by the name under which it is stored.

    That name is the header itself, with a prefix if it would be mistaken for a role that the column
    does not play. A label that does play a role is stored under the role's name as well.
    """
    typed_headers = {header for role, header in roles.items() if not kind.roles[role].is_label}
    reserved = {
        name
        for name, role in kind.roles.items()
        if not role.is_label or name in reading.columns or name in roles
    }
    labels = {}
    for header in source.columns:
        if header not in typed_headers:
            clashes = header in reserved and roles.get(header) != header
            labels[f"source_{header}" if clashes else header] = header
    return labels | {role: header for role, header in roles.items() if header not in typed_headers}


def _check_units_column(source: Source, labels: Mapping[str, str]) -> None:
    """Raise if a column gives each row's unit of time, and they are not all the same."""
    for header in labels.values():
        if not is_among(header, _UNIT_OF_MEASURE_HEADERS):
            continue
        # Single letters other than h may be the names of machines.
        words = [cell for cell in source.sample(header) if len(cell) > 1 or cell == "h"]
        units = {unit for word in words if (unit := unit_named(word))}
        if len(units) > 1:
            raise InputError(
                f"{source.header_place}: column {quoted(header)} mixes {listed(sorted(units))}. "
                "Convert the times to one."
            )


def _all_failed(
    source: Source, kind: DatasetKind, reading: Reading, roles: Mapping[str, str], spell: Spelling
) -> bool:
    """Return whether every row is a failure because no column can say otherwise.

    That is assumed only of a bare list of times, or where marks such as 250+ tell the survivors
    from the failures. Of any other table, the user must state it.
    """
    if not kind.has_status or "upper" in roles or "failed_on" in roles:
        return False
    if "status" in roles:
        if reading.all_failed:
            raise InputError(
                f"{source.header_place}: column {quoted(roles['status'])} gives each unit's "
                f"status, but {spell('all_failed')} says that all of them failed. "
                "Remove that setting."
            )
        return False
    time_and_count = (roles.get("time"), roles.get("count"))
    others = [
        header for header in source.columns if header not in (*time_and_count, *source.constants)
    ]
    times = source.sample(roles["time"]) if "time" in roles and others else []
    has_marks = any(time.startswith(">") or time.endswith("+") for time in times)
    if reading.all_failed or has_marks or all(map(source.is_padding, others)):
        return True
    if header_score(SIDE_BY_SIDE, Reading(kind=reading.kind), others):
        raise InputError(f"{source.header_place}: there is no `status` column. {COUNTS_IN_COLUMNS}")
    missing = "status" if "time" in roles else "failed_on"
    raise InputError(
        f"{source.header_place}: there is no `{missing}` column to say which units failed. "
        f"The columns are: {listed(source.columns)}.\n"
        f"Name it in {spell('columns')} or, if every unit failed, set {spell('all_failed')}."
    )
