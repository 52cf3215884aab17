"""The work of `relcore check`: all that a run does with the data, short of fitting or storing."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from relcore.config.project import Config
from relcore.errors import SettingError
from relcore.ingest.faults import listing
from relcore.ingest.parts import read_part
from relcore.pipeline.inputs import assembly, check_headers, for_each, input_files, open_reader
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
        records = dict(zip(config.datasets, read, strict=True))
        for name, settings in config.analyses.items():
            analysis = config.analysis(name, lambda dataset, _: records[dataset], lambda _: {})
            try:
                analysis.check()
                groups = analysis.groups
            except SettingError as error:
                raise config.located(f"analyses.{name}", error) from None
            yield f"{name} ({settings.method}): {counted(len(groups), 'group')}"
            yield from (f"  ! {warning}" for warning in groups.warnings)


def _read(config: Config, scratch: Path, lines: list[str], dataset: str) -> Records:
    """Return a data set's records, and append to `lines` how its files were understood."""
    files = input_files(config, dataset, scratch)
    readers = for_each(files, partial(open_reader, config, dataset))
    check_headers(config, dataset, {reader.source.name: reader.account() for reader in readers})
    labels = [label for settings in config.analyses.values() for label in settings.labels()]
    parts = for_each(readers, read_part)
    records, reading_logs = assembly(config, dataset, parts).records(labels)

    in_unit = f", in {records.time_unit}" if records.time_unit else ""
    lines.append(f"{dataset} ({records.kind}{in_unit})")
    for reader, reading_log in zip(readers, reading_logs, strict=True):
        lines += described(reader.source.name, reading_log)
        lines += [f"      {line}" for line in listing(reader.source, reader.faults, reader.n_bad)]
    return records
