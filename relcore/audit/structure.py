"""Compares a store's tables, views and triggers with those of a new one."""

from collections.abc import Iterator
from functools import cache

import sqlalchemy as sa

from relcore.errors import printable
from relcore.store.formats import migrate

Structure = dict[tuple[str, str], object]
"""The definition of each table, view and trigger, by its kind and name."""

MOST_INTEGRITY_PROBLEMS = 5

_SQLITE_OBJECTS = """
    SELECT type, name, sql FROM sqlite_master WHERE type <> 'index' AND name NOT LIKE 'sqlite_stat_'
"""
_SQLITE_COLUMNS = 'SELECT name, type, "notnull", pk, hidden FROM pragma_table_xinfo(?)'
_SQLITE_UNIQUE_COLUMNS = """
    SELECT c.name FROM pragma_index_list(?) AS i, pragma_index_info(i.name) AS c
    WHERE i.origin = 'u' ORDER BY 1
"""

_IN_SCHEMA = "c.relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema())"
_POSTGRESQL_OBJECTS = f"""
    SELECT 'view', relname, pg_get_viewdef(c.oid)
    FROM pg_class AS c WHERE {_IN_SCHEMA} AND relkind = 'v'
    UNION ALL
    SELECT 'table', relname, concat_ws(' ', relrowsecurity, relhasrules, relhassubclass, (
        SELECT string_agg(
            concat_ws(' ', attname, atttypid, atttypmod, attnotnull), ',' ORDER BY attnum
        )
        FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped
    ), (
        SELECT string_agg(pg_get_constraintdef(oid), ',' ORDER BY conname)
        FROM pg_constraint WHERE conrelid = c.oid
    ))
    FROM pg_class AS c WHERE {_IN_SCHEMA} AND relkind = 'r'
    UNION ALL
    SELECT 'trigger', tgname,
        concat_ws(' ', relname, tgtype, tgenabled, tgattr, tgqual IS NULL, prosrc)
    FROM pg_trigger AS t
    JOIN pg_class AS c ON c.oid = t.tgrelid
    JOIN pg_proc AS p ON p.oid = t.tgfoid
    WHERE {_IN_SCHEMA} AND NOT tgisinternal
"""


def structure_faults(connection: sa.Connection) -> Iterator[str]:
    """Yield a sentence for each table, view or trigger that is not as the migrations make it.

    A view, table or index of the user's own does no harm, and passes. A trigger does not.
    """
    expected = _new_structure(connection)
    actual = _structure(connection)
    for kind, name in expected | actual:
        if (kind, name) not in actual:
            yield f"The {kind} {name} is missing."
        elif (kind, name) not in expected:
            if kind == "trigger":
                yield f"The trigger {printable(name)} was added."
        elif actual[kind, name] != expected[kind, name]:
            yield f"The {kind} {name} was redefined."


def integrity_faults(connection: sa.Connection) -> Iterator[str]:
    """Yield a sentence for each fault that SQLite finds in its file, all of which it reads."""
    if connection.dialect.name == "sqlite":
        # A view may answer from an index, and an index can be made to disagree with its table.
        check = f"PRAGMA integrity_check({MOST_INTEGRITY_PROBLEMS})"
        for problem in connection.exec_driver_sql(check).scalars():
            if problem != "ok":
                yield f"The database file is damaged: {printable(problem)}."


def _new_structure(connection: sa.Connection) -> Structure:
    """Return the structure of a new store in the same kind of database."""
    if connection.dialect.name == "sqlite":
        return _new_sqlite_structure()
    with connection.engine.connect() as blank:
        # The tables are temporary, and the transaction is never committed.
        blank.exec_driver_sql("SET LOCAL search_path = pg_temp")
        migrate(blank)
        return _structure(blank)


@cache
def _new_sqlite_structure() -> Structure:
    with sa.create_engine("sqlite://").connect() as blank:
        migrate(blank)
        return _structure(blank)


def _structure(connection: sa.Connection) -> Structure:
    """Return the definitions of a database's tables, views and triggers."""
    if connection.dialect.name == "postgresql":
        objects = connection.exec_driver_sql(_POSTGRESQL_OBJECTS)
        return {(kind, name): definition for kind, name, definition in objects}

    structure: Structure = {}
    for kind, name, sql in connection.exec_driver_sql(_SQLITE_OBJECTS).all():
        if kind == "table":
            # SQLAlchemy writes a table's SQL, and its versions lay it out differently.
            columns = connection.exec_driver_sql(_SQLITE_COLUMNS, (name,)).all()
            unique = connection.exec_driver_sql(_SQLITE_UNIQUE_COLUMNS, (name,)).all()
            has_collation = "COLLATE" in sql.upper()
            structure[kind, name] = (columns, unique, has_collation)
        else:
            structure[kind, name] = sql.split()
    return structure
