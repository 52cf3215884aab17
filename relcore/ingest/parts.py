"""Parts: each source as a typed table, in memory or as Parquet."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from relcore.files import replacing
from relcore.ingest.reader import Reader


@dataclass(frozen=True)
class Part:
    name: str
    account: dict[str, Any]
    table: Callable[[Sequence[str]], pa.Table]
    """Gives every typed role, and these labels."""
    reader: Callable[[], Reader]
    """Opens the source again, which happens only to find the line of a fault."""


def write_part(reader: Reader, path: Path) -> None:
    batches = iter(reader)
    first = next(batches)
    repetitive = [field.name for field in first.schema if not pa.types.is_floating(field.type)]
    options = {"use_dictionary": repetitive, "compression": dict.fromkeys(repetitive, "snappy")}
    with (
        replacing(path) as partial,
        pq.ParquetWriter(partial, first.schema, write_page_checksum=True, **options) as writer,
        ThreadPoolExecutor(1) as thread,
    ):
        written = thread.submit(writer.write_batch, first)
        for batch in batches:  # Each is written while the next is read.
            written.result()
            written = thread.submit(writer.write_batch, batch)
        written.result()


def stored_table(path: Path, labels: Sequence[str]) -> pa.Table:
    with pq.ParquetFile(path, page_checksum_verification=True) as file:
        return file.read(_wanted(file.schema_arrow, labels))


def read_part(reader: Reader) -> Part:
    table = pa.Table.from_batches(list(reader))
    return Part(
        reader.source.name,
        reader.account(),
        lambda labels: table.select(_wanted(table.schema, labels)),
        lambda: reader,
    )


def _wanted(schema: pa.Schema, labels: Sequence[str]) -> list[str]:
    return [
        field.name
        for field in schema
        if field.name in labels or not pa.types.is_dictionary(field.type)
    ]
