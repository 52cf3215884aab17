"""A checked config."""

import datetime
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import Field

from relcore.config.document import MOST_BYTES, Document, parse
from relcore.errors import PASSWORD, InputError, SettingError, nearest, quoted
from relcore.files import shown
from relcore.ingest.formats.encoding import detected
from relcore.ingest.settings import Dataset, Day
from relcore.methods.method import AnalysisSettings
from relcore.methods.registry import analysis_settings
from relcore.settings import InvalidSettings, Settings, spelt, validated

T = TypeVar("T")


class Outline(Settings):
    """What relcore reads, and what it computes."""

    datasets: dict[str, dict[str, Any]] = {}
    """The tables to read, by name."""
    analyses: dict[str, dict[str, Any]] = Field(min_length=1)
    """The analyses to run, by name."""
    as_of: Day | None = None
    """The day on which every dated data set is seen, as with `relcore run --as-of`."""
    report: bool = True
    """Whether each run draws its plots and writes report.html."""
    store: str | None = Field(None, pattern=r"^(postgres(ql)?(\+\w+)?://|\$\{\w+\}$)")
    """A PostgreSQL URL, in place of the results folder's SQLite file. ${NAME} stands for an environment variable."""


class _Rewinding(Settings):
    as_of: Day


@dataclass(frozen=True)
class Config:
    document: Document
    folder: Path
    datasets: Mapping[str, Dataset]
    analyses: Mapping[str, AnalysisSettings]
    as_of: datetime.date | None = None
    report: bool = True
    """It changes no figure, so it is no part of a run's identity."""
    store: str | None = None
    """Nor is this."""

    def resolved(self) -> dict[str, Any]:
        """The settings with their defaults, and without the comments and layout."""
        return {
            "datasets": {
                name: each.model_dump(mode="json") for name, each in self.datasets.items()
            },
            "analyses": {
                name: each.model_dump(mode="json") for name, each in self.analyses.items()
            },
        } | ({"as_of": str(self.as_of)} if self.as_of else {})

    def datasets_of(self, analysis: str) -> dict[str, str]:
        """The data sets that an analysis reads, each under the setting that names it."""
        settings = self.analyses[self.analyses[analysis].builds_on() or analysis]
        return {key: getattr(settings, key) for key in settings.sources()}

    def located(self, block: str, error: SettingError) -> InputError:
        return InputError(f"{self.document.place(f'{block}.{error.key}')}: {error.problem}")


def load(path: Path, as_of: str | None = None) -> Config:
    name = shown(path)
    try:
        with path.open("rb") as file:
            raw = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"{name}: the config cannot be read ({error.strerror}).\n"
            "Give the path of a config file, or start a project with `relcore init`."
        ) from None
    if len(raw) > MOST_BYTES:
        raise InputError(
            f"{name}: a config may be {MOST_BYTES:,} bytes long. Is this the right file?"
        )
    try:
        text = raw.decode(detected([raw], name, "")).removeprefix("\ufeff")
    except (UnicodeError, InputError):
        raise InputError(f"{name}: this is not UTF-8 text. Save the config as UTF-8.") from None
    if secret := PASSWORD.search(text):
        raise InputError(
            f"{name}, line {text.count(chr(10), 0, secret.start()) + 1}: this holds a password, and a config is stored "
            "with each run. Write it as ${NAME}, and set that environment variable."
        )
    document = parse(text, name)
    if as_of is not None and isinstance(document.data, dict):
        with spelt(lambda _: "--as-of"):
            document.data["as_of"] = str(validated(_Rewinding, {"as_of": as_of}).as_of)
    return checked(document, path.absolute().parent)


def checked(document: Document, folder: Path) -> Config:
    """Raises one error that lists every problem."""
    if not isinstance(document.data, dict):
        raise InputError(
            f"{document.name}: a config needs the blocks `datasets:` and `analyses:`. See `relcore init`."
        )
    problems: list[SettingError] = []

    def each(section: str, blocks: Mapping[str, Any], check: Callable[[Any], T]) -> dict[str, T]:
        good = {}
        for name, block in blocks.items():
            try:
                good[name] = check(block)
            except InvalidSettings as error:
                prefix = f"{section}.{name}." if section else ""
                problems.extend(
                    SettingError((prefix + p.key).rstrip("."), p.problem) for p in error.problems
                )
        return good

    for outline in each("", {"": document.data}, lambda block: validated(Outline, block)).values():
        datasets = each("datasets", outline.datasets, lambda block: validated(Dataset, block))
        config = Config(
            document,
            folder,
            datasets,
            each("analyses", outline.analyses, analysis_settings),
            outline.as_of,
            outline.report,
            outline.store,
        )
        problems += _bad_references(config, list(outline.datasets))
        problems += _bad_bases(config, list(outline.analyses))
        problems += _clashes("datasets", outline.datasets)
        problems += _clashes("analyses", outline.analyses)
        if not problems:
            return config
    raise InputError(
        "\n".join(f"{document.place(problem.key)}: {problem.problem}" for problem in problems[:20])
    )


def _bad_references(config: Config, declared: list[str]) -> Iterator[SettingError]:
    for analysis, settings in config.analyses.items():
        for key, kinds in settings.sources().items():
            name, place = getattr(settings, key), f"analyses.{analysis}.{key}"
            if name not in declared:
                problem = (
                    "this setting is needed."
                    if name is None
                    else f"{quoted(name)} is not under `datasets`."
                )
                yield SettingError(place, f"{problem} {nearest(name or '', declared)}")
            elif name in config.datasets and config.datasets[name].kind not in kinds:
                kind, wanted = config.datasets[name].kind, " or ".join(kinds)
                yield SettingError(
                    place, f"{quoted(name)} holds {kind}, but this analysis needs {wanted}."
                )


def _bad_bases(config: Config, declared: list[str]) -> Iterator[SettingError]:
    for analysis, settings in config.analyses.items():
        other = settings.builds_on()
        try:
            if other is not None and other not in declared:
                raise SettingError(
                    "fit", f"{quoted(other)} is not under `analyses`. {nearest(other, declared)}"
                )
            if other in config.analyses:
                settings.check_basis(config.analyses[str(other)])
        except SettingError as error:
            yield SettingError(f"analyses.{analysis}.{error.key}", error.problem)


def _clashes(section: str, names: Mapping[str, object]) -> Iterator[SettingError]:
    seen: dict[str, str] = {}
    for name in names:
        if not name.strip() or not name.isprintable():
            yield SettingError(f"{section}.{name}", "a name must be visible text. Rename it.")
        elif (other := seen.setdefault(name.casefold(), name)) != name:
            # Their files would overwrite each other on Windows and macOS.
            yield SettingError(
                f"{section}.{name}", f"this differs from {quoted(other)} only in case. Rename one."
            )
