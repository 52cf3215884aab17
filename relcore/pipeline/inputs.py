"""A config's files: which they are, and whether their headers suit the analyses."""

from dataclasses import dataclass
from pathlib import Path

from relcore.config.project import Config
from relcore.errors import SettingError, quoted
from relcore.files import file_digest, shown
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


def input_files(config: Config, dataset: str) -> list[InputFile]:
    files: dict[str, InputFile] = {}
    try:
        for path in expand(config.datasets[dataset].path, config.folder):
            name = shown(config.folder / path)
            try:
                file = InputFile(path, name, file_digest(config.folder / path))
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
    source = open_source(copy or config.folder / file.path, file.name)
    return Reader(source, config.datasets[dataset], lambda key: f"datasets.{dataset}.{key}")


def check_header(config: Config, dataset: str, file: InputFile) -> Reader:
    reader = open_reader(config, dataset, file)
    for name, settings in config.analyses.items():
        if settings.dataset == dataset:
            try:
                require_columns(settings, reader)
            except SettingError as error:
                raise config.located(f"analyses.{name}", error) from None
    return reader
