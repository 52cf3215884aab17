"""Running a query on the user's files. Its rows are then archived and read like any other file."""

import json
import subprocess
import sys
from collections.abc import Mapping, Sequence
from functools import reduce
from importlib.util import find_spec
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from relcore.errors import InputError, SettingError, listed, printable
from relcore.ingest.formats import cells
from relcore.ingest.reader import Reader
from relcore.portable import child_environment

MOST_SECONDS = 600
MOST_MEMORY = 4 << 30
MOST_WRITTEN = 4 << 30

_REFUSED = 3
_LONGEST_MESSAGE = 1000
_LARGEST_EXACT = 2**53


def run_query(
    query: str, tables: Mapping[str, Sequence[Reader]], path: Path, seconds: float | None = None
) -> None:
    """Write to `path` the rows of a query on these tables, each of which may have several files."""
    path.parent.mkdir(parents=True, exist_ok=True)
    copies = {name: str(path.with_name(f"{index}.parquet")) for index, name in enumerate(tables)}
    for name, readers in tables.items():
        pq.write_table(_as_one_table(readers), copies[name])
    job = {"query": query, "tables": copies, "path": str(path)}
    limits = {"memory": MOST_MEMORY, "most_written": MOST_WRITTEN}
    # The program is not imported, since DuckDB takes long to load.
    program = find_spec("relcore.ingest.formats.query_runner")
    assert program and program.origin
    seconds = seconds or MOST_SECONDS
    try:
        process = subprocess.run(
            [sys.executable, "-P", program.origin],
            input=json.dumps(job | limits).encode(),
            capture_output=True,
            timeout=seconds,
            env=child_environment(),
        )
    except subprocess.TimeoutExpired:
        problem = (
            f"it ran for over its limit of {seconds:g} s. Check its joins, or raise `timeout`."
        )
        raise SettingError("query", problem) from None
    if process.returncode == _REFUSED:
        problem = process.stdout.decode(errors="replace").strip()
        raise SettingError("query", printable(problem[:_LONGEST_MESSAGE]))
    if process.returncode:
        last_words = process.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise SettingError(
            "query",
            f"DuckDB stopped ({printable(last_words[:_LONGEST_MESSAGE]) or 'killed'}). The query "
            f"may need over its limit of {MOST_MEMORY / 2**30:g} GiB of memory: simplify it.",
        )


def _as_one_table(readers: Sequence[Reader]) -> pa.Table:
    """Return the rows of all the files, with null for an empty cell and no blank row."""
    files = [pa.Table.from_batches(list(reader)) for reader in readers]
    headers = list(readers[0].source.columns)
    for reader in readers:
        if odd := {*headers} ^ {*reader.source.columns}:
            raise InputError(
                f"{reader.source.name}: its columns differ from those of {readers[0].source.name}, "
                f"in {listed(sorted(odd))}. Rename them, or make two tables."
            )
    columns = {header: _as_one_column([file[header] for file in files]) for header in headers}
    own = [columns[header] for header in headers if header not in readers[0].source.constants]
    return pa.table(columns).filter(reduce(pc.or_, (column.is_valid() for column in own)))


def _as_one_column(pieces: Sequence[pa.ChunkedArray]) -> pa.Array:
    """Return a column of all the files. It is text if they do not agree on its type."""
    arrays = [_narrowed(piece) for piece in pieces]
    types = {array.type for array in arrays if array.null_count < len(array)}
    if types == {pa.int64(), pa.float64()}:
        common = pa.float64()
    elif types == {pa.date32(), pa.timestamp("ms")}:
        common = pa.timestamp("ms")
    else:
        common = types.pop() if len(types) == 1 else pa.string()
    return pa.concat_arrays(
        [
            array.cast(common) if array.null_count < len(array) else pa.nulls(len(array), common)
            for array in arrays
        ]
    )


def _narrowed(column: pa.ChunkedArray) -> pa.Array:
    """Return labels as text, whole numbers as integers, and times at midnight as dates."""
    if pa.types.is_dictionary(column.type):
        texts = column.cast(pa.string()).combine_chunks()
        return pc.if_else(pc.equal(texts, ""), None, texts)
    array = column.combine_chunks()
    if pa.types.is_timestamp(array.type):
        is_plain, narrow = pc.equal(pc.floor_temporal(array, unit="day"), array), pa.date32()
    else:
        is_whole = pc.equal(pc.floor(array), array)
        is_plain, narrow = pc.and_(is_whole, pc.less(pc.abs(array), _LARGEST_EXACT)), pa.int64()
    return array.cast(narrow) if cells.as_mask(is_plain.fill_null(True)).all() else array
