"""Compares a store's tables, views and triggers with those of a new one."""

from collections.abc import Iterator

import sqlalchemy as sa

from relcore.errors import printable
from relcore.store.formats import migrate

Structure = dict[tuple[str, str], object]


def structure_faults(connection: sa.Connection) -> Iterator[str]:
    """A view, table or index of the user's own does no harm, and passes. A trigger could, and does not."""
    in_postgresql = connection.dialect.name == "postgresql"
    read = _postgresql_structure if in_postgresql else _sqlite_structure
    with (connection.engine if in_postgresql else sa.create_engine("sqlite://")).connect() as blank:
        if in_postgresql:  # Temporary tables, in a transaction that is never committed.
            blank.exec_driver_sql("SET LOCAL search_path = pg_temp")
        migrate(blank)
        expected = read(blank)
    found = read(connection)
    for kind, name in expected | found:
        if (kind, name) not in found:
            yield f"The {kind} {name} is missing."
        elif (kind, name) not in expected:
            yield from [f"The trigger {printable(name)} was added."] * (kind == "trigger")
        elif found[kind, name] != expected[kind, name]:
            yield f"The {kind} {name} was redefined."
    # A view may answer from an index, and an index can be made to disagree with its table.
    for problem in (
        connection.exec_driver_sql("PRAGMA integrity_check(5)").scalars()
        if not in_postgresql
        else ()
    ):
        if problem != "ok":
            yield f"The database file is damaged: {printable(problem)}."


def _sqlite_structure(connection: sa.Connection) -> Structure:
    found: Structure = {}
    listing = "SELECT type, name, sql FROM sqlite_master WHERE type <> 'index' AND name NOT LIKE 'sqlite_stat_'"
    for kind, name, sql in connection.exec_driver_sql(listing).all():
        if (
            kind == "table"
        ):  # SQLAlchemy writes a table's SQL, and its versions lay it out differently.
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


def _postgresql_structure(connection: sa.Connection) -> Structure:
    own = "c.relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema())"
    listing = f"""
        SELECT 'view', relname, pg_get_viewdef(c.oid) FROM pg_class AS c WHERE {own} AND relkind = 'v'
        UNION ALL
        SELECT 'table', relname, concat_ws(' ', relrowsecurity, relhasrules, relhassubclass, (
            SELECT string_agg(concat_ws(' ', attname, atttypid, atttypmod, attnotnull), ',' ORDER BY attnum)
            FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped
        ), (
            SELECT string_agg(pg_get_constraintdef(oid), ',' ORDER BY conname) FROM pg_constraint WHERE conrelid = c.oid
        )) FROM pg_class AS c WHERE {own} AND relkind = 'r'
        UNION ALL
        SELECT 'trigger', tgname, concat_ws(' ', relname, tgtype, tgenabled, tgattr, tgqual IS NULL, prosrc)
        FROM pg_trigger AS t JOIN pg_class AS c ON c.oid = t.tgrelid JOIN pg_proc AS p ON p.oid = t.tgfoid
        WHERE {own} AND NOT tgisinternal
    """
    return {(kind, name): facts for kind, name, facts in connection.exec_driver_sql(listing)}
