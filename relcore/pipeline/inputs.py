"""A config's files: which they are, how each is opened, and whether their headers suit the analyses."""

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
    path: str
    """Relative to the config's folder, as the config gives it."""
    name: str
    """For messages: relative to where the user stands."""
    sha256: str
    location: str
    """Where its bytes are now."""


def input_files(config: Config, dataset: str, scratch: Path) -> list[InputFile]:
    """A query's rows are fetched into `scratch`."""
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
    files: dict[str, InputFile] = {}
    paths = expand(config.datasets[dataset].path, config.folder)
    for pattern in config.datasets[dataset].per_file:
        if not any(names_file(pattern, path) for path in paths):
            raise SettingError(
                f"per_file.{pattern}",
                f"no file matches. {nearest(pattern, [Path(p).name for p in paths])}",
            )
    for path in paths:
        name = shown(config.folder / path)
        try:
            file = InputFile(
                path, name, file_digest(config.folder / path), str(config.folder / path)
            )
        except OSError as error:
            raise SettingError(
                "path", f"{name} cannot be read ({error.strerror}). Check its rights."
            ) from None
        if (twin := files.setdefault(file.sha256, file)) is not file:
            raise SettingError(
                "path",
                f"{quoted(path)} is a copy of {quoted(twin.path)}, so its units would count twice. "
                "Remove one or, if both are real, join their rows in one file.",
            )
    return list(files.values())


def spelling(dataset: str) -> Spelling:
    return lambda key: f"datasets.{dataset}.{key}"


def open_reader(config: Config, dataset: str, file: InputFile, copy: Path | None = None) -> Reader:
    reading, spell = config.datasets[dataset].reading_of(file.path), spelling(dataset)
    return Reader(
        open_source(copy or Path(file.location), file.name, reading, spell), reading, spell
    )


def assembly(config: Config, dataset: str, parts: list[Part]) -> Assembly:
    return Assembly(parts, config.datasets[dataset], spelling(dataset), config.as_of)


def check_headers(config: Config, dataset: str, accounts: Mapping[str, Mapping[str, Any]]) -> None:
    """Raises unless the files, by name, suit the analyses and each other."""
    for name, settings in config.analyses.items():
        for file, account in accounts.items() if settings.dataset == dataset else ():
            try:
                require_columns(settings, file, account)
            except SettingError as error:
                raise config.located(f"analyses.{name}", error) from None
    disagreements(accounts)


def for_each(things: Iterable[T], work: Callable[[T], U]) -> list[U]:
    """Goes on past bad input, so that one error tells of every file."""
    done, problems = [], []
    for thing in things:
        try:
            done.append(work(thing))
        except InputError as error:
            problems.append(str(error))
    if problems:
        more = [f"{len(problems) - MOST_FILES_LISTED:,} more files have faults."] * (
            len(problems) > MOST_FILES_LISTED
        )
        raise InputError("\n".join([*problems[:MOST_FILES_LISTED], *more]))
    return done
