"""Finds and opens a config's input files, and checks that their headers suit the analyses."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from relcore.config.project import Config
from relcore.errors import InputError, SettingError, nearest, quoted
from relcore.files import file_digest, file_stem, shown
from relcore.ingest.formats import queries
from relcore.ingest.formats.paths import expand
from relcore.ingest.parts import Part
from relcore.ingest.reader import Reader, open_source
from relcore.ingest.records.agreement import disagreements
from relcore.ingest.records.assembly import Assembly
from relcore.ingest.settings import Spelling, names_file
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


def input_files(config: Config, dataset: str, scratch: Path) -> list[InputFile]:
    """Return a data set's files. A query's rows are fetched into a file in `scratch`."""
    settings = config.datasets[dataset]
    try:
        if not (settings.url and settings.query):
            return _files(config, dataset)
        copy = scratch / file_stem(dataset) / queries.FILE_NAME
        queries.snapshot(settings.url, settings.query, config.folder, copy)
        return [
            InputFile(queries.FILE_NAME, f"the query of {dataset}", file_digest(copy), str(copy))
        ]
    except SettingError as error:
        raise config.located(f"datasets.{dataset}", error) from None


def _files(config: Config, dataset: str) -> list[InputFile]:
    """Return the files that a data set's `path` matches, and refuse two with the same bytes."""
    settings = config.datasets[dataset]
    paths = expand(settings.path, config.folder)
    for pattern in settings.per_file:
        if not any(names_file(pattern, path) for path in paths):
            advice = nearest(pattern, [Path(path).name for path in paths])
            raise SettingError(f"per_file.{pattern}", f"no file matches. {advice}")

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
        by_digest[sha256] = InputFile(path, name, sha256, str(location))
    return list(by_digest.values())


def spelling(dataset: str) -> Spelling:
    """Return the function that names a data set's settings in messages, as the config has them."""
    return lambda key: f"datasets.{dataset}.{key}"


def open_reader(config: Config, dataset: str, file: InputFile, copy: Path | None = None) -> Reader:
    """Open a file, or a copy of it, with its data set's settings."""
    reading = config.datasets[dataset].reading_of(file.path)
    spell = spelling(dataset)
    source = open_source(copy or Path(file.location), file.name, reading, spell)
    return Reader(source, reading, spell)


def assembly(config: Config, dataset: str, parts: list[Part]) -> Assembly:
    """Return the assembly that joins a data set's parsed files into records."""
    return Assembly(parts, config.datasets[dataset], spelling(dataset), config.as_of)


def check_headers(
    config: Config, dataset: str, reading_logs: Mapping[str, Mapping[str, Any]]
) -> None:
    """Raise unless the files suit the analyses and each other. The logs are by file name."""
    for name, settings in config.analyses.items():
        if settings.dataset != dataset:
            continue
        for file, reading_log in reading_logs.items():
            try:
                require_columns(settings, file, reading_log)
            except SettingError as error:
                raise config.located(f"analyses.{name}", error) from None
    disagreements(reading_logs)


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
