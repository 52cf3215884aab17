"""The work of `relcore check`: all that a run does with the data, short of fitting or storing."""

import datetime
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from relcore.config.project import Config
from relcore.errors import InputError, SettingError
from relcore.files import file_stem
from relcore.ingest.parts import Part, part_on_disk
from relcore.pipeline.inputs import (
    assembly,
    check_headers,
    for_each,
    input_files,
    open_reader,
)
from relcore.report.account import account
from relcore.report.reading import described
from relcore.samples.records import Records
from relcore.samples.timeline import day_name
from relcore.wording import counted


def checked_project(config: Config) -> Iterator[str]:
    """Yield lines that say how each file was understood, and raise if anything is wrong."""
    with tempfile.TemporaryDirectory(prefix="relcore-") as scratch:
        lines: list[str] = []
        try:
            read = for_each(config.datasets, partial(_read, config, Path(scratch), lines))
        finally:  # What was understood helps to explain what was not.
            yield from lines
        records = {name: rows for name, (rows, _) in zip(config.datasets, read, strict=True)}
        for name, settings in config.analyses.items():
            analysis = config.analysis(name, lambda dataset, _: records[dataset], lambda _: {})
            try:
                analysis.check()
                groups = analysis.groups
            except SettingError as error:
                raise config.located(f"analyses.{name}", error) from None
            yield f"{name} ({settings.method}): {counted(len(groups), 'group')}"
            yield from (f"  ! {warning}" for warning in groups.warnings)
        yield "In all, to check by eye:"
        for name, (_, summary) in zip(config.datasets, read, strict=True):
            yield f"  {name}: {summary}"


def last_day(config: Config) -> datetime.date:
    """Return the day up to which the config's dated records go."""
    with tempfile.TemporaryDirectory(prefix="relcore-") as scratch:
        read = for_each(config.datasets, partial(_read, config, Path(scratch), []))
    days = [records.timeline.last_day for records, _ in read if records.timeline]
    if not days:
        raise InputError("--every needs dated records, and no data set has any. Leave it out.")
    return datetime.date.fromisoformat(day_name(max(days)))


def _read(config: Config, scratch: Path, lines: list[str], dataset: str) -> tuple[Records, str]:
    """Return a data set's records and their account. Append to `lines` how its files were read."""
    files = input_files(config, dataset, scratch)
    readers = for_each(files, partial(open_reader, config, dataset))
    check_headers(config, dataset, files, [reader.reading_log() for reader in readers])
    labels = [label for settings in config.analyses.values() for label in settings.labels()]
    folder = scratch / file_stem(dataset)

    def parse(index: int) -> Part:
        return part_on_disk(readers[index], folder / f"part-{index}.parquet", files[index].table)

    parts = for_each(range(len(files)), parse)
    records, log = assembly(config, dataset, parts).assembled(labels)

    in_unit = f", in {records.time_unit}" if records.time_unit else ""
    lines.append(f"{dataset} ({records.kind}{in_unit})")
    for index, (reader, reading_log) in enumerate(zip(readers, log.by_part, strict=True)):
        lines += described(reader.source.name, reading_log)
        lines += [f"      {line}" for line in log.bad_row_lines(index)]
    return records, account(records, log.by_part[0])
