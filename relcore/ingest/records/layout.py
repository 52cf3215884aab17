"""Decides from a table's header what form it has, and which column plays which role."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from relcore.errors import InputError, listed, quoted
from relcore.ingest.formats.sources import Source
from relcore.ingest.headers import is_among, meanings, unit_named
from relcore.ingest.kinds import KINDS, TIMES, Cell, Kind
from relcore.ingest.records import nevada
from relcore.ingest.records.roles import assign_roles, holds_dates
from relcore.ingest.settings import Reading, Spelling

# Left as a label, such a column would change the results without a word; taken for a count, it might too.
_MAY_BE_COUNT = "number nombre no nr frequency weight weights units number_in_state"


@dataclass(frozen=True)
class Layout:
    kind: Kind
    roles: dict[str, str]
    """Role: header."""
    labels: dict[str, str]
    """The name of each text column that is kept: its header."""
    all_failed: bool
    warnings: tuple[str, ...]


def kind_of(reading: Reading) -> Kind:
    kind = nevada.HEADER if reading.layout == "nevada" else KINDS[reading.kind]
    if reading.event_values:
        return replace(
            kind, roles={**kind.roles, "event": kind.roles["event"].extended(reading.event_values)}
        )
    return kind


def layout(source: Source, reading: Reading, spell: Spelling) -> Layout:
    kind = kind_of(reading)
    roles = assign_roles(source, kind, reading, spell)
    _choose_form(source, kind, reading, roles, spell)
    if reading.layout == "nevada":
        kind, roles = nevada.with_months(source, roles, reading, spell)
    typed = {header for role, header in roles.items() if kind.roles[role].cell is not Cell.LABEL}
    reserved = {
        role
        for role in kind.roles
        if kind.roles[role].cell is not Cell.LABEL or role in reading.columns
    }
    reserved |= {role for role in kind.roles if role in roles}
    labels = {
        f"source_{header}" if header in reserved and roles.get(header) != header else header: header
        for header in source.columns
        if header not in typed
    }
    labels |= {role: header for role, header in roles.items() if header not in typed}
    if kind.name == "lifetimes":
        _check_units_column(source, labels)
    warnings = (
        *_count_warnings(kind, reading, roles, labels, spell),
        *_date_warnings(source, reading, roles, labels, spell),
    )
    return Layout(kind, roles, labels, _all_failed(source, kind, reading, roles, spell), warnings)


def unit_of_times(
    source: Source,
    roles: Mapping[str, str],
    below: Mapping[str, str],
    reading: Reading,
    spell: Spelling,
) -> str | None:
    """The unit that the headers give, or the row of units `below` them. Nothing is converted, so all must agree."""
    headers = [
        header for role, header in roles.items() if role in TIMES and reading.kind != "profiles"
    ]
    units = {
        quoted(header): unit
        for header in headers
        if (unit := below.get(header) or meanings(header)[1])
    }
    stated = unit_named(reading.time_unit)
    if len({*units.values(), stated} - {None}) > 1:
        said = [f"{header} is in {unit}" for header, unit in units.items()]
        said += [f"{spell('time_unit')} says {stated}"] * bool(stated)
        raise InputError(
            f"{source.header_place}: {', but '.join(said)}. Correct one: relcore converts no times."
        )
    return next(iter(units.values()), None)


def _count_warnings(
    kind: Kind,
    reading: Reading,
    roles: Mapping[str, str],
    labels: Mapping[str, str],
    spell: Spelling,
) -> Iterator[str]:
    if "count" not in kind.roles or "count" in reading.columns:
        return
    if "count" in roles and is_among(roles["count"], "n freq"):
        yield f"column {quoted(roles['count'])} is read as each row's count of units. {spell('columns')} can undo that."
    for header in labels.values() if "count" not in roles else ():
        if is_among(header, _MAY_BE_COUNT):
            yield f"column {quoted(header)} is read as a label. If it is the `count`, say so in {spell('columns')}."


def _date_warnings(
    source: Source,
    reading: Reading,
    roles: Mapping[str, str],
    labels: Mapping[str, str],
    spell: Spelling,
) -> Iterator[str]:
    """Without its date of removal, a scrapped unit would go on ageing."""
    if (
        reading.kind == "lifetimes"
        and "installed_on" in roles
        and "removed_on" not in {*roles, *reading.columns}
    ):
        for header in (header for header in labels.values() if holds_dates(source, header)):
            cure = f"If they are `removed_on`, say so in {spell('columns')}."
            yield f"the dates in column {quoted(header)} are not used. {cure}"


def _check_units_column(source: Source, labels: Mapping[str, str]) -> None:
    for header in (
        header
        for header in labels.values()
        if is_among(header, "unit units time_unit unite einheit")
    ):
        units = {
            unit_named(cell) for cell in source.sample(header) if len(cell) > 1 or cell == "h"
        } - {None}
        if len(units) > 1:
            raise InputError(
                f"{source.header_place}: column {quoted(header)} mixes {listed(sorted(map(str, units)))}. "
                "Convert the times to one."
            )


def _choose_form(
    source: Source, kind: Kind, reading: Reading, roles: dict[str, str], spell: Spelling
) -> None:
    """Leaves in `roles` those of one way to give the times, unless the kind mixes them."""
    complete = [form for form in kind.forms if set(form) <= set(roles)]
    if not complete:
        closest = max(kind.forms, key=lambda form: len(set(form) & set(roles)))
        missing = next(role for role in closest if role not in roles)
        forms = ", or ".join(" and ".join(f"`{role}`" for role in form) for form in kind.forms)
        chart = f" For a Nevada chart, set {spell('layout')}." * nevada.looks_like_chart(
            source, reading
        )
        raise InputError(
            f"{source.header_place}: there is no column for `{missing}`; {kind.name} need {forms}.\n"
            f"The columns are: {listed(source.columns)}. Name the one for `{missing}` in {spell('columns')}.{chart}"
        )
    if (
        "trials" in roles
        and "time" not in reading.columns
        and not is_among(roles.get("time", "time"), "time")
    ):
        del roles["time"]  # Beside trials, a column such as `exposure` is a label.
    # A lone date beside the ages is a label, but a lone `upper` beside them is a mistake.
    whole = [way for way in kind.ways if any(set(form) & set(way) for form in complete)]
    begun = [way for way in kind.ways if way in whole or set(way) & set(roles) & set(TIMES)]
    chosen = [way for way in begun if any(reading.columns.get(role) for role in way)] or begun
    if len(chosen) > 1 or (chosen and chosen[0] not in whole):
        rivals = " and ".join(quoted(roles[role]) for way in begun for role in way if role in roles)
        raise InputError(
            f"{source.header_place}: {rivals} give the times in two ways. Name the ones to use in {spell('columns')}."
        )
    for role in (role for way in kind.ways if way != chosen[0] for role in way):
        roles.pop(role, None)


def _all_failed(
    source: Source, kind: Kind, reading: Reading, roles: dict[str, str], spell: Spelling
) -> bool:
    if "status" not in kind.roles or "upper" in roles or "failed_on" in roles:
        return False
    if "status" in roles:
        if reading.all_failed:
            raise InputError(
                f"{source.header_place}: column {quoted(roles['status'])} gives each unit's status, but "
                f"{spell('all_failed')} says that all of them failed. Remove that setting."
            )
        return False
    others = [
        header for header in source.columns if header not in (roles.get("time"), roles.get("count"))
    ]
    if not reading.all_failed and not all(map(source.is_padding, others)):
        raise InputError(
            f"{source.header_place}: there is no `{'status' if 'time' in roles else 'failed_on'}` column to say which "
            f"units failed. The columns are: {listed(source.columns)}.\n"
            f"Name it in {spell('columns')} or, if every unit failed, set {spell('all_failed')}."
        )
    return True
