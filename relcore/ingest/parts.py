"""The parts of a data set. A part is one source as a typed table, in memory or as Parquet."""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from relcore.files import replacing
from relcore.ingest.reader import Reader
from relcore.ingest.values.labels import as_one_array


@dataclass(frozen=True)
class Part:
    """One source that has been read, with the log of how it was understood."""

    name: str
    reading_log: dict[str, Any]
    table: Callable[[Sequence[str]], pa.Table]
    """This loads every typed role, and the label columns that it is given."""
    reader: Callable[[], Reader]
    """This opens the source again, which is needed only to find the line of a fault."""
    table_name: str = ""
    """This is the key of a register or of a query's table, and empty for the main table."""


def read_part(reader: Reader, table_name: str = "") -> Part:
    """Read a whole source into memory."""
    table = pa.Table.from_batches(list(reader))
    return Part(
        name=reader.source.name,
        reading_log=reader.reading_log(),
        table=lambda labels: table.select(_columns_to_load(table.schema, labels)),
        reader=lambda: reader,
        table_name=table_name,
    )


def part_on_disk(reader: Reader, path: Path, table_name: str) -> Part:
    """Read a whole source into a file, so that many parts need little memory."""
    write_part(reader, path)
    table = functools.partial(stored_table, path)
    return Part(reader.source.name, reader.reading_log(), table, lambda: reader, table_name)


def write_part(reader: Reader, path: Path) -> None:
    """Read a source into a Parquet file, writing each batch while the next is being read."""
    batches = iter(reader)
    first_batch = next(batches)
    schema = first_batch.schema
    # Floating-point columns seldom repeat a value, so compressing them costs time for little gain.
    compressible = [field.name for field in schema if not pa.types.is_floating(field.type)]
    with (
        replacing(path) as partial,
        pq.ParquetWriter(
            partial,
            schema,
            use_dictionary=compressible,
            compression=dict.fromkeys(compressible, "snappy"),
            write_page_checksum=True,
        ) as writer,
        ThreadPoolExecutor(1) as thread,
    ):
        pending_write = thread.submit(writer.write_batch, first_batch)
        for batch in batches:
            pending_write.result()
            pending_write = thread.submit(writer.write_batch, batch)
        pending_write.result()


def stored_table(path: Path, labels: Sequence[str]) -> pa.Table:
    """Load the typed roles and these labels from a part's Parquet file."""
    with pq.ParquetFile(path, page_checksum_verification=True, pre_buffer=False) as file:
        names = _columns_to_load(file.schema_arrow, labels)
        columns = {}
        # The labels come first, since to join their batches takes room for a while.
        for name in sorted(names, key=lambda name: name not in labels):
            columns[name] = _stored_column(file, name)
            pa.default_memory_pool().release_unused()
    return pa.table({name: columns[name] for name in names})


def _stored_column(file: pq.ParquetFile, name: str) -> pa.Array | pa.ChunkedArray:
    """Read one column. Read whole, it would take twice its size in memory on the way."""
    kind = file.schema_arrow.field(name).type
    chunks = (
        chunk
        for group in range(file.num_row_groups)
        for chunk in file.read_row_group(group, [name], use_threads=False)[name].chunks
    )
    if pa.types.is_dictionary(kind):
        return as_one_array(pa.chunked_array(list(chunks), kind))
    if not pa.types.is_float64(kind):
        return pa.chunked_array(list(chunks), kind)
    # One array, with NaN for an empty cell, is what the analyses take, so they need no copy.
    values = np.empty(file.metadata.num_rows)
    start = 0
    for chunk in chunks:
        values[start : start + len(chunk)] = chunk.to_numpy(zero_copy_only=False)
        start += len(chunk)
    return pa.array(values, from_pandas=True)


def _columns_to_load(schema: pa.Schema, labels: Sequence[str]) -> list[str]:
    """Return the typed roles and these labels. Only labels are stored as dictionaries."""
    return [
        field.name
        for field in schema
        if field.name in labels or not pa.types.is_dictionary(field.type)
    ]
