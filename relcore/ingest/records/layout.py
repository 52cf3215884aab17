"""Deciding from a table's header what form it has, and which of its columns are labels."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from relcore.errors import InputError, listed, quoted
from relcore.ingest.formats.sources import Source
from relcore.ingest.headers import is_among, parse_header
from relcore.ingest.kinds import KINDS, TIME_ROLES, DatasetKind
from relcore.ingest.records import nevada_columns
from relcore.ingest.records.roles import assign_roles, holds_dates
from relcore.ingest.settings import Reading, Spelling
from relcore.ingest.time_units import unit_named

# A column with one of these names changes the results in silence if it is a count and is read as
# a label, and also the other way round. So either choice gets a warning.
_LIKELY_COUNT_HEADERS = "n freq"
_POSSIBLE_COUNT_HEADERS = "number nombre no nr frequency weight weights units number_in_state"

_UNIT_OF_MEASURE_HEADERS = "unit units time_unit unite einheit"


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


def kind_of(reading: Reading) -> DatasetKind:
    """Return the kind of table that the settings describe, with the user's words for events."""
    kind = nevada_columns.SHIPMENTS if reading.layout == "nevada" else KINDS[reading.kind]
    if not reading.event_values:
        return kind
    event = kind.roles["event"].with_words(reading.event_values)
    return replace(kind, roles={**kind.roles, "event": event})


def find_layout(source: Source, reading: Reading, spell: Spelling) -> Layout:
    """Return a table's layout, and raise if its columns do not make a data set of its kind."""
    kind = kind_of(reading)
    roles = assign_roles(source, kind, reading, spell)
    roles = _roles_of_one_form(source, kind, reading, roles, spell)
    if reading.layout == "nevada":
        kind, roles = nevada_columns.with_months(source, roles, reading)
    labels = _label_headers(source, kind, reading, roles)
    if kind.name == "lifetimes":
        _check_units_column(source, labels)
    warnings = (
        *_count_warnings(kind, reading, roles, labels, spell),
        *_unused_date_warnings(source, reading, roles, labels, spell),
    )
    all_failed = _all_failed(source, kind, reading, roles, spell)
    return Layout(kind, roles, labels, all_failed, warnings)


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
    if reading.kind == "profiles":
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
    message = (
        f"{source.header_place}: there is no column for `{missing}`; "
        f"{kind.name} need {', or '.join(forms)}.\n"
        f"The columns are: {listed(source.columns)}. "
        f"Name the one for `{missing}` in {spell('columns')}."
    )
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


def _count_warnings(
    kind: DatasetKind,
    reading: Reading,
    roles: Mapping[str, str],
    labels: Mapping[str, str],
    spell: Spelling,
) -> Iterator[str]:
    """Warn of a column that may wrongly have been taken for the count of units, or passed over."""
    if "count" not in kind.roles or "count" in reading.columns:
        return
    if "count" in roles:
        if is_among(roles["count"], _LIKELY_COUNT_HEADERS):
            yield (
                f"column {quoted(roles['count'])} is read as each row's count of units. "
                f"{spell('columns')} can undo that."
            )
        return
    for header in labels.values():
        if is_among(header, _POSSIBLE_COUNT_HEADERS):
            yield (
                f"column {quoted(header)} is read as a label. "
                f"If it is the `count`, say so in {spell('columns')}."
            )


def _unused_date_warnings(
    source: Source,
    reading: Reading,
    roles: Mapping[str, str],
    labels: Mapping[str, str],
    spell: Spelling,
) -> Iterator[str]:
    """Warn of dates that may be those of removal, without which a scrapped unit goes on ageing."""
    is_dated = reading.kind == "lifetimes" and "installed_on" in roles
    if not is_dated or "removed_on" in roles or "removed_on" in reading.columns:
        return
    for header in labels.values():
        if holds_dates(source, header):
            yield (
                f"the dates in column {quoted(header)} are not used. "
                f"If they are `removed_on`, say so in {spell('columns')}."
            )


def _all_failed(
    source: Source, kind: DatasetKind, reading: Reading, roles: Mapping[str, str], spell: Spelling
) -> bool:
    """Return whether every row is a failure because no column can say otherwise.

    That is assumed only of a bare list of times. Of any other table, the user must state it.
    """
    if "status" not in kind.roles or "upper" in roles or "failed_on" in roles:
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
    others = [header for header in source.columns if header not in time_and_count]
    if reading.all_failed or all(map(source.is_padding, others)):
        return True
    missing = "status" if "time" in roles else "failed_on"
    raise InputError(
        f"{source.header_place}: there is no `{missing}` column to say which units failed. "
        f"The columns are: {listed(source.columns)}.\n"
        f"Name it in {spell('columns')} or, if every unit failed, set {spell('all_failed')}."
    )
