"""Typed Parquet, one part for each source file, and the way from parts to the records that analyses read."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from relcore.files import replacing
from relcore.ingest.kinds import KINDS, Cell
from relcore.ingest.reader import Reader
from relcore.ingest.settings import Reading
from relcore.samples.records import Labels, Records


def write_part(reader: Reader, path: Path) -> None:
    batches = iter(reader)
    first = next(batches)
    repetitive = [field.name for field in first.schema if not pa.types.is_floating(field.type)]
    with replacing(path) as partial, pq.ParquetWriter(partial, first.schema, use_dictionary=repetitive) as writer:
        writer.write_batch(first)
        for batch in batches:
            writer.write_batch(batch)


def read_parts(
    paths: Sequence[Path], reading: Reading, labels: Collection[str], readers: Callable[[int], Reader]
) -> Records:
    """`readers` opens the source of a part again, which happens only to find the line of a fault."""
    wanted = {*_numeric_roles(reading), *labels}
    tables = []
    for path in paths:
        with pq.ParquetFile(path) as file:
            tables.append(file.read([name for name in file.schema_arrow.names if name in wanted]))
    return as_records(tables, reading, readers)


def records_of(reader: Reader) -> Records:
    return as_records([pa.Table.from_batches(list(reader))], reader.reading, lambda _: reader)


def as_records(tables: Sequence[pa.Table], reading: Reading, readers: Callable[[int], Reader]) -> Records:
    starts = np.cumsum([0, *(table.num_rows for table in tables)])

    def place(row: int) -> str:
        source = int(np.searchsorted(starts, row, side="right")) - 1
        return readers(source).place(int(row - starts[source]))

    table, numeric = pa.concat_tables(tables, promote_options="default"), _numeric_roles(reading)
    numbers = {name: table[name].to_numpy().astype(float, copy=False) for name in table.column_names if name in numeric}
    labels = {name: _labels(table[name]) for name in table.column_names if name not in numeric}
    return Records(reading.kind, table.num_rows, numbers, labels, place, reading.time_unit)


def _numeric_roles(reading: Reading) -> set[str]:
    return {name for name, role in KINDS[reading.kind].roles.items() if role.cell is not Cell.LABEL}


def _labels(column: pa.ChunkedArray) -> Labels:
    joined = column.unify_dictionaries().combine_chunks()
    names, codes = joined.dictionary.to_pylist(), joined.indices
    if codes.null_count:  # One of a glob's files lacks the column.
        names += [] if "" in names else [""]
        codes = codes.fill_null(names.index(""))
    return Labels(np.asarray(codes), names)
