"""Every kind of change that someone with write access could make to a results folder."""

import math
import sqlite3
from contextlib import closing, contextmanager


@contextmanager
def unguarded(out):
    """The store without its triggers, which are put back afterwards, as a careful forger would."""
    with closing(sqlite3.connect(out / "relcore.sqlite", isolation_level=None)) as store:
        triggers = store.execute(
            "SELECT name, sql FROM sqlite_master WHERE type = 'trigger'"
        ).fetchall()
        store.execute("PRAGMA synchronous = OFF")
        store.execute("BEGIN")
        for name, _ in triggers:
            store.execute(f"DROP TRIGGER {name}")
        yield store
        for _, sql in triggers:
            store.execute(sql)
        store.execute("COMMIT")


def forge(out, sql, *values):
    with unguarded(out) as store:
        assert store.execute(sql, values).rowcount, sql


def nudged(value):
    """The least change."""
    if isinstance(value, float):
        return math.nextafter(value, math.inf)
    return 1 if value is None else value + 1000 if isinstance(value, int) else value + " "


def tamperings(out, ends=(0, -1)):
    """Yield the name of each tampering, and a function that does it to a copy of `out`.

    `ends` picks the rows of each table.
    """
    with closing(sqlite3.connect(out / "relcore.sqlite")) as store:
        schema = store.execute(
            "SELECT type, name, sql FROM sqlite_master WHERE name <> 'sqlite_stat1'"
        ).fetchall()
        tables = {
            name: store.execute(f"SELECT * FROM {name}")
            for kind, name, _ in schema
            if kind == "table"
        }
        tables = {
            name: ([each[0] for each in rows.description], rows.fetchall())
            for name, rows in tables.items()
        }
        keys = {
            name: [row[1] for row in store.execute(f"PRAGMA table_info({name})") if row[5]]
            for name in tables
        }
    for table, (columns, rows) in tables.items():
        for row in dict.fromkeys(rows[end] for end in ends if rows):
            yield from _row_tamperings(
                table, dict(zip(columns, row, strict=True)), keys[table] or columns
            )
    for kind, name, sql in schema:
        if kind == "view":
            hiding = f"CREATE VIEW {name} AS SELECT * FROM ({sql.split(' AS', 1)[1]}) LIMIT 1"
            yield f"redefine view {name}", _script(f"DROP VIEW {name}; {hiding}")
        if kind in ("view", "trigger"):
            yield f"drop {kind} {name}", _script(f"DROP {kind} {name}")
    for file in sorted(path.name for path in (out / "archive").iterdir()):
        yield f"remove archive {file}", lambda copy, file=file: (copy / "archive" / file).unlink()
        yield (
            f"change archive {file}",
            lambda copy, file=file: _flip_last_bit(copy / "archive" / file),
        )


def _row_tamperings(table, row, key):
    where, values = " AND ".join(f"{column} = ?" for column in key), [row[column] for column in key]

    def statement(sql, *given):
        return lambda copy: forge(copy, sql, *given)

    for column, value in row.items():
        update = f"UPDATE {table} SET {column} = ? WHERE {where}"
        yield f"change {table}.{column} at {values}", statement(update, nudged(value), *values)
    yield f"remove {table} at {values}", statement(f"DELETE FROM {table} WHERE {where}", *values)
    twin = [
        nudged(value) if column in (key[-1], "analysis", "sha256") else value
        for column, value in row.items()
    ]
    yield (
        f"add {table} at {values}",
        statement(f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", *twin),
    )


def _script(sql):
    def run(copy):
        with closing(sqlite3.connect(copy / "relcore.sqlite")) as store:
            store.executescript(sql)

    return run


def _flip_last_bit(path):
    content = path.read_bytes()
    path.write_bytes(content[:-1] + bytes([content[-1] ^ 1]))
