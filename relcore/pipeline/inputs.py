"""A config's files: which they are, and whether their headers suit the analyses."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from relcore.config.project import Config
from relcore.errors import SettingError, quoted
from relcore.files import file_digest, shown
from relcore.ingest.agreement import disagreements
from relcore.ingest.paths import expand
from relcore.ingest.reader import Reader, open_source
from relcore.oneoff import require_columns


@dataclass(frozen=True)
class InputFile:
    path: str
    """Relative to the config's folder, as the config gives it."""
    name: str
    """For messages: relative to where the user stands."""
    sha256: str
    location: str
    """Where its bytes are now."""


def input_files(config: Config, dataset: str) -> list[InputFile]:
    files: dict[str, InputFile] = {}
    try:
        for path in expand(config.datasets[dataset].path, config.folder):
            name = shown(config.folder / path)
            try:
                file = InputFile(path, name, file_digest(config.folder / path), str(config.folder / path))
            except OSError as error:
                raise SettingError("path", f"{name} cannot be read ({error.strerror}). Check its rights.") from None
            if (twin := files.setdefault(file.sha256, file)) is not file:
                raise SettingError(
                    "path",
                    f"{quoted(path)} is a copy of {quoted(twin.path)}, so its units would count twice. "
                    "Remove one or, if both are real, join their rows in one file.",
                )
    except SettingError as error:
        raise config.located(f"datasets.{dataset}", error) from None
    return list(files.values())


def open_reader(config: Config, dataset: str, file: InputFile, copy: Path | None = None) -> Reader:
    source = open_source(copy or Path(file.location), file.name)
    return Reader(source, config.datasets[dataset], lambda key: f"datasets.{dataset}.{key}")


def checked_readers(
    config: Config, dataset: str, files: Sequence[InputFile], archive: Path | None = None
) -> list[Reader]:
    """A reader for each file, once the headers are known to suit the analyses and each other."""
    readers = [open_reader(config, dataset, file, archive and archive / file.sha256) for file in files]
    for name, settings in config.analyses.items():
        for reader in readers if settings.dataset == dataset else ():
            try:
                require_columns(settings, reader)
            except SettingError as error:
                raise config.located(f"analyses.{name}", error) from None
    found = disagreements({file.path: reader.layout for file, reader in zip(files, readers, strict=True)})
    for reader, warnings in zip(readers, found.values(), strict=True):
        reader.warnings += warnings
    return readers
