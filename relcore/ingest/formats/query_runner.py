"""A program that runs one SELECT statement on Parquet files with DuckDB, and writes a CSV file.

It runs apart, so that its time and memory can be limited. Its job comes as JSON on standard input.
DuckDB is given the tables in memory, and may open no file. It uses one thread, so that the same
tables always give the same rows, in the same order and to the last digit.
"""

import json
import re
import sys
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from relcore.portable import limit_memory

REFUSED = 3
"""The program exits with this code if the query is at fault, and prints why."""

_BATCH_ROWS = 100_000
_MEMORY_FOR_LIBRARIES = 2 << 30
_SETTINGS: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
    "threads": 1,
}
_VARYING_KEYWORDS = {
    *("current_date", "current_time", "current_timestamp", "localtime", "localtimestamp"),
    "tablesample",
}
# These can read the clock, but DuckDB does not list them as functions that vary.
_VARYING_FUNCTIONS = {"age", "ago"}


class RefusedError(Exception):
    """The query breaks a rule."""


def run(job: dict[str, Any]) -> None:
    """Run the job's `query` on its `tables`, within its `memory`, and write to its `path`."""
    tables = {name: pq.read_table(path, use_threads=False) for name, path in job["tables"].items()}
    most_bytes = (
        job["memory"] + sum(table.nbytes for table in tables.values()) + _MEMORY_FOR_LIBRARIES
    )
    limit_memory("RLIMIT_DATA", most_bytes)
    connection = duckdb.connect(config={**_SETTINGS, "memory_limit": f"{job['memory']}B"})
    connection.execute("SET temp_directory = ''; SET TimeZone = 'UTC'")
    connection.execute("SET enable_external_access = false")
    for name, table in tables.items():
        connection.register(name, table)
    connection.execute("SET lock_configuration = true")
    _check(connection, job["query"])

    batches: Any = connection.execute(job["query"]).to_arrow_reader(_BATCH_ROWS)
    for field in batches.schema:
        if pa.types.is_nested(field.type) or pa.types.is_interval(field.type):
            raise RefusedError(
                f'its column "{field.name}" is a list or an interval. Make it a number, as '
                "date_diff('day', start, stop) does."
            )
    with (
        pa.OSFile(job["path"], "wb") as file,
        pyarrow.csv.CSVWriter(file, batches.schema) as writer,
    ):
        for batch in batches:
            writer.write_batch(batch)
            if file.tell() > job["most_written"]:
                raise RefusedError(
                    f"its rows take over {job['most_written'] / 2**30:g} GiB. Have it give fewer."
                )


def _check(connection: duckdb.DuckDBPyConnection, query: str) -> None:
    """Refuse all but one SELECT statement whose rows depend on nothing but the tables."""
    statements = connection.extract_statements(query)
    if [statement.type for statement in statements] != [duckdb.StatementType.SELECT]:
        raise RefusedError("give one SELECT statement. A PIVOT must list its values, with IN.")
    listing = connection.execute(
        "SELECT function_name FROM duckdb_functions() WHERE function_name <> 'error' "
        "GROUP BY function_name HAVING bool_and(stability <> 'CONSISTENT')"
    )
    varying = {name for (name,) in listing.fetchall()} | _VARYING_FUNCTIONS
    text = re.sub(r"(?s)'[^']*'|--[^\n]*|/\*.*?\*/", " ", query.lower()).replace('"', "")
    for word, bracket in re.findall(r"(using\s+sample|\w+)\s*(\(?)", text):
        if word in _VARYING_KEYWORDS or word.startswith("using ") or (bracket and word in varying):
            raise RefusedError(
                f"{word} differs from run to run, so the run could not be replayed. "
                "For ages, use date_diff between two columns, or leave them to relcore's `as_of`."
            )


def _explained(error: Exception, memory: int) -> str:
    if isinstance(error, duckdb.PermissionException):
        return "it may read only its `tables`, which are archived. List the file there, by a name."
    if isinstance(error, duckdb.OutOfMemoryException | MemoryError):
        return f"it needs over its limit of {memory / 2**30:g} GiB of memory. Simplify it."
    if isinstance(error, RefusedError):
        return str(error)
    cause = " ".join(str(error).split("\n\nLINE")[0].split()).rstrip(".")
    return f"it failed: {cause}. Correct it; the SQL is DuckDB's."


if __name__ == "__main__":
    given = json.load(sys.stdin)
    try:
        run(given)
    except (duckdb.Error, pa.ArrowException, MemoryError, OSError, RefusedError) as problem:
        print(_explained(problem, given["memory"]))
        sys.exit(REFUSED)
