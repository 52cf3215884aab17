"""Finds and opens a config's input files, and checks that their headers suit the analyses."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from relcore.config.project import Config
from relcore.errors import InputError, SettingError, nearest, quoted
from relcore.files import file_digest, file_stem, shown
from relcore.ingest.dialect import Spelling
from relcore.ingest.formats import queries
from relcore.ingest.formats.paths import expand
from relcore.ingest.parts import Part
from relcore.ingest.reader import Reader, open_source
from relcore.ingest.records.agreement import disagreements
from relcore.ingest.records.assembly import Assembly
from relcore.ingest.settings import REGISTER, names_file, spelling_within
from relcore.ingest.table_queries import run_query
from relcore.oneoff import require_columns

T = TypeVar("T")
U = TypeVar("U")

MOST_FILES_LISTED = 5


@dataclass(frozen=True)
class InputFile:
    """One file of a data set, known by its content."""

    path: str
    """The path as the config gives it, relative to the config's folder."""
    name: str
    """The name for messages, relative to the user's working folder."""
    sha256: str
    location: str
    """Where its bytes are now, which in a replay is the archive."""
    table: str = ""
    """The key of the register or query's table that the file is of, or empty for the main table."""


def input_files(config: Config, dataset: str, scratch: Path) -> list[InputFile]:
    """Return a data set's files, the main table's first. A query writes to `scratch`."""
    settings = config.datasets[dataset]
    try:
        files = _files(config, settings.path, "")
        for key, table in settings.side_tables().items():
            files += _files(config, table.path, key)
        paths = [file.path for file in files if file.table != REGISTER]
        for pattern in settings.per_file:
            if paths and not any(names_file(pattern, path) for path in paths):
                advice = nearest(pattern, [Path(path).name for path in paths])
                raise SettingError(f"per_file.{pattern}", f"no file matches. {advice}")
    except SettingError as error:
        raise config.located(f"datasets.{dataset}", error) from None
    return with_query_rows(config, dataset, files, scratch) if settings.query else files


def with_query_rows(
    config: Config, dataset: str, files: Sequence[InputFile], scratch: Path
) -> list[InputFile]:
    """Run a data set's query, and return a file of its rows before the files of its side tables."""
    settings = config.datasets[dataset]
    assert settings.query
    copy = scratch / file_stem(dataset) / queries.FILE_NAME
    try:
        if settings.url:
            queries.snapshot(settings.url, settings.query, config.folder, copy, settings.timeout)
        else:
            tables = {
                name: [
                    open_reader(config, dataset, f) for f in files if f.table == f"tables.{name}"
                ]
                for name in settings.tables
            }
            run_query(settings.query, tables, copy, settings.timeout)
    except SettingError as error:
        raise config.located(f"datasets.{dataset}", error) from None
    rows = InputFile(queries.FILE_NAME, f"the query of {dataset}", file_digest(copy), str(copy))
    return [rows, *(file for file in files if file.table)]


def _files(config: Config, patterns: Sequence[str], table: str) -> list[InputFile]:
    """Return the files that a table's `path` matches."""
    try:
        return _distinct_files(config, expand(patterns, config.folder), table)
    except SettingError as error:
        raise SettingError(f"{table}.{error.key}".lstrip("."), error.problem) from None


def _distinct_files(config: Config, paths: Sequence[str], table: str) -> list[InputFile]:
    """Return the files at these paths, and refuse two with the same bytes."""
    by_digest: dict[str, InputFile] = {}
    for path in paths:
        location = config.folder / path
        name = shown(location)
        try:
            sha256 = file_digest(location)
        except OSError as error:
            raise SettingError(
                "path", f"{name} cannot be read ({error.strerror}). Check its rights."
            ) from None
        if twin := by_digest.get(sha256):
            raise SettingError(
                "path",
                f"{quoted(path)} is a copy of {quoted(twin.path)}, so its units would count twice. "
                "Remove one or, if both are real, join their rows in one file.",
            )
        by_digest[sha256] = InputFile(path, name, sha256, str(location), table)
    return list(by_digest.values())


def spelling(dataset: str, table: str = "") -> Spelling:
    """Return the function that names a table's settings in messages, as the config has them."""
    return spelling_within(table, lambda key: f"datasets.{dataset}.{key}")


def open_reader(config: Config, dataset: str, file: InputFile, copy: Path | None = None) -> Reader:
    """Open a file, or a copy of it, with its data set's settings."""
    reading = config.datasets[dataset].reading_of(file.path, file.table)
    spell = spelling(dataset, file.table)
    source = open_source(copy or Path(file.location), file.name, reading, spell)
    return Reader(source, reading, spell)


def assembly(config: Config, dataset: str, parts: list[Part]) -> Assembly:
    """Return the assembly that joins a data set's parsed files into records."""
    return Assembly(parts, config.datasets[dataset], spelling(dataset), config.as_of)


def check_headers(
    config: Config,
    dataset: str,
    files: Sequence[InputFile],
    reading_logs: Sequence[Mapping[str, Any]],
) -> None:
    """Raise unless the files, whose logs these are, suit the analyses and each other."""
    logs = list(zip(files, reading_logs, strict=True))
    main = {file.name: log for file, log in logs if not file.table}
    registers = [log for file, log in logs if file.table == REGISTER]
    for name, settings in config.analyses.items():
        if settings.dataset != dataset:
            continue
        for file_name, reading_log in main.items():
            try:
                require_columns(settings, file_name, reading_log, registers)
            except SettingError as error:
                raise config.located(f"analyses.{name}", error) from None
    disagreements(main)


def for_each(items: Iterable[T], work: Callable[[T], U]) -> list[U]:
    """Return `work` of each item. Go on past bad input, so that one error tells of every file."""
    results = []
    problems = []
    for item in items:
        try:
            results.append(work(item))
        except InputError as error:
            problems.append(str(error))
    if problems:
        lines = problems[:MOST_FILES_LISTED]
        if len(problems) > MOST_FILES_LISTED:
            lines.append(f"{len(problems) - MOST_FILES_LISTED:,} more files have faults.")
        raise InputError("\n".join(lines))
    return results
