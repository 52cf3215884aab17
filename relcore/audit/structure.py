"""Compares a store's tables, views and triggers with those of a new one."""

from collections.abc import Iterator

import sqlalchemy as sa

from relcore.errors import printable
from relcore.store.database import migrate

Structure = dict[tuple[str, str], object]


def structure_faults(connection: sa.Connection) -> Iterator[str]:
    """A view, table or index of the user's own does no harm, and passes. A trigger could, and does not."""
    with sa.create_engine("sqlite://").begin() as blank:
        migrate(blank)
        expected = _structure(blank)
    found = _structure(connection)
    for kind, name in expected | found:
        if (kind, name) not in found:
            yield f"The {kind} {name} is missing."
        elif (kind, name) not in expected:
            yield from [f"The trigger {printable(name)} was added."] * (kind == "trigger")
        elif found[kind, name] != expected[kind, name]:
            yield f"The {kind} {name} was redefined."
    # A view may answer from an index, and an index can be made to disagree with its table.
    for problem in connection.exec_driver_sql("PRAGMA integrity_check(5)").scalars():
        if problem != "ok":
            yield f"The database file is damaged: {printable(problem)}."


def _structure(connection: sa.Connection) -> Structure:
    found: Structure = {}
    listing = "SELECT type, name, sql FROM sqlite_master WHERE type <> 'index'"
    for kind, name, sql in connection.exec_driver_sql(listing).all():
        if kind == "table":  # SQLAlchemy writes a table's SQL, and its versions lay it out differently.
            columns = 'SELECT name, type, "notnull", pk, hidden FROM pragma_table_xinfo(?)'
            keys = (
                "SELECT c.name FROM pragma_index_list(?) AS i, pragma_index_info(i.name) AS c "
                "WHERE i.origin = 'u' ORDER BY 1"
            )
            facts = [connection.exec_driver_sql(query, (name,)).all() for query in (columns, keys)]
            found[kind, name] = facts, "COLLATE" in sql.upper()
        else:
            found[kind, name] = sql.split()
    return found
