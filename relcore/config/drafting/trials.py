"""Trying settings on some files, to see whether they make a data set."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relcore.errors import InputError
from relcore.files import shown
from relcore.ingest.formats import cells
from relcore.ingest.formats.sources import Source
from relcore.ingest.parts import read_part
from relcore.ingest.reader import Reader, open_source
from relcore.ingest.records.assembly import Assembly
from relcore.ingest.records.layout import best_score
from relcore.ingest.settings import REGISTER, Reading, TableReading
from relcore.samples.histories import events
from relcore.samples.records import Records
from relcore.settings import validated

MOST_FILES_TRIED = 3

_spell = "`{}`".format


@dataclass
class AlikeFiles:
    """One or more files with the same columns."""

    paths: list[Path]
    source: Source
    """This is the first file, opened with no regard to roles."""

    @cached_property
    def texts(self) -> dict[str, pa.Array]:
        """The filled cells of the first file, by header."""
        batches = list(self.source.batches(self.source.columns))
        columns = {
            header: pa.concat_arrays([cells.trimmed(batch.columns[header]) for batch in batches])
            for header in self.source.columns
            if batches
        }
        return {header: texts.filter(pc.not_equal(texts, "")) for header, texts in columns.items()}

    @cached_property
    def distinct(self) -> dict[str, pa.Array]:
        return {header: pc.unique(texts) for header, texts in self.texts.items()}


def tables_of(paths: Sequence[Path]) -> list[AlikeFiles]:
    """Return the files as tables. Those with the same headers make one."""
    tables: dict[object, AlikeFiles] = {}
    for path in paths:
        source = open_source(path, shown(path), TableReading(kind="lifetimes"), _spell)
        # Lists of bare numbers need not be of one thing: one may be of failures, one of survivors.
        key = frozenset(map(str.casefold, source.columns)) if source.has_header else "no header"
        tables.setdefault(key, AlikeFiles([], source)).paths.append(path)
    return list(tables.values())


@dataclass
class Trial:
    """What came of reading a table with some settings."""

    settings: dict[str, Any]
    score: int = 0
    """This counts the headers that name a role, and is 0 if too few do."""
    logs: list[dict[str, Any]] = field(default_factory=list)
    """These are the files' reading logs, as far as the reading came."""
    records: Records | None = None
    error: str = ""


def tried(
    table: AlikeFiles, settings: Mapping[str, Any], register: AlikeFiles | None = None
) -> Trial:
    """Read a table's first few files with these settings. Bad rows are set aside, and counted."""
    trial = Trial(dict(settings))
    try:
        reading = validated(Reading, {**settings, "bad_rows": "quarantine"})
        files = [(path, "", reading) for path in table.paths[:MOST_FILES_TRIED]]
        if register:
            files += [(path, REGISTER, reading.of_register()) for path in register.paths]
        parts = []
        for path, table_name, of_table in files:
            source = open_source(path, shown(path), of_table.for_file(str(path)), _spell)
            trial.score = trial.score or best_score(reading, source.columns)
            reader = Reader(source, of_table.for_file(str(path)), _spell)
            trial.logs.append(reader.reading_log())
            parts.append(read_part(reader, table_name))
        records, trial.logs = Assembly(parts, reading, _spell).records(["unit"])
        if records.kind == "events":
            events(records, np.arange(records.size))
        trial.records = records
    except InputError as error:
        trial.error = str(error)
    return trial
