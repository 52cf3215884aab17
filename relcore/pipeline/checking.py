"""The work of `relcore check`: all that a run does with the data, short of fitting or storing."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from relcore.config.project import Config
from relcore.errors import SettingError
from relcore.ingest.faults import listing
from relcore.pipeline.inputs import (
    assembly,
    check_headers,
    for_each,
    input_files,
    open_reader,
    parsed,
)
from relcore.report.account import account
from relcore.report.reading import described
from relcore.samples.records import Records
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


def _read(config: Config, scratch: Path, lines: list[str], dataset: str) -> tuple[Records, str]:
    """Return a data set's records and their account. Append to `lines` how its files were read."""
    files = input_files(config, dataset, scratch)
    headers = for_each(files, lambda file: open_reader(config, dataset, file).reading_log())
    check_headers(config, dataset, files, headers)
    labels = [label for settings in config.analyses.values() for label in settings.labels()]
    parts = for_each(files, partial(parsed, config, dataset, scratch))
    records, log = assembly(config, dataset, parts).assembled(labels)
    found_in_assembly = {part: faults for part, _, faults in log.faults()}

    in_unit = f", in {records.time_unit}" if records.time_unit else ""
    lines.append(f"{dataset} ({records.kind}{in_unit})")
    for index, (part, reading_log) in enumerate(zip(parts, log.by_part, strict=True)):
        reader = part.reader()
        faults = [*found_in_assembly.get(index, []), *reader.faults]
        lines += described(reader.source.name, reading_log)
        lines += [
            f"      {line}" for line in listing(reader.source, faults, reading_log["set_aside"])
        ]
    return records, account(records, log.by_part[0])
