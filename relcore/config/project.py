"""Loads a project's config, and checks it."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pydantic import Field

from relcore.config.document import MOST_BYTES, Document, parse
from relcore.config.passwords import line_with_password
from relcore.config.references import (
    bad_datasets,
    bad_names,
    bad_upstream,
    building_order,
    clashing_names,
)
from relcore.errors import InputError, SettingError
from relcore.files import shown
from relcore.ingest.dialect import Day
from relcore.ingest.formats.encoding import detected
from relcore.ingest.settings import Dataset
from relcore.lazy import LazyMapping
from relcore.methods import registry
from relcore.methods.analysis import AnyAnalysis
from relcore.methods.result import Result
from relcore.methods.settings import AnalysisSettings
from relcore.methods.tables import Tables
from relcore.samples.records import Records
from relcore.settings import InvalidSettings, Settings, spelt, validated

T = TypeVar("T")

MOST_PROBLEMS_SHOWN = 20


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
    store: str | None = Field(
        None,
        pattern=r"^(postgres(ql)?(\+\w+)?://|\$\{\w+\}$)",
        description=(
            "A PostgreSQL URL, in place of the results folder's SQLite file. "
            "${NAME} stands for an environment variable."
        ),
    )


class _AsOfOption(Settings):
    """The option `--as-of`, which is checked as the setting of that name is."""

    as_of: Day


@dataclass(frozen=True)
class Config:
    """A config that has passed every check. Its paths are relative to `folder`."""

    document: Document
    folder: Path
    datasets: Mapping[str, Dataset]
    analyses: Mapping[str, AnalysisSettings]
    as_of: datetime.date | None = None
    report: bool = True
    """Whether to write the report. It changes no figure, so it is no part of a run's identity."""
    store: str | None = None
    """The URL of a PostgreSQL store, which is no part of a run's identity either."""

    def resolved(self) -> dict[str, Any]:
        """Return the settings with their defaults, and without the comments and layout."""
        resolved: dict[str, Any] = {
            "datasets": _as_json(self.datasets),
            "analyses": _as_json(self.analyses),
        }
        if self.as_of:
            resolved["as_of"] = str(self.as_of)
        return resolved

    def datasets_of(self, analysis: str) -> dict[str, str]:
        """Return the data sets that an analysis reads, each under the setting that names it."""
        settings = self.analyses[analysis]
        return {key: getattr(settings, key) for key in settings.sources()}

    def in_order(self) -> list[str]:
        """Return the analyses, each after those that it builds on."""
        return building_order(self.analyses)

    def lineage(self, analysis: str) -> list[str]:
        """Return an analysis and all that it builds on, at any depth."""
        names = [analysis]
        for name in names:
            upstream = dict.fromkeys(self.analyses[name].builds_on().values())
            names += [other for other in upstream if other not in names]
        return names

    def datasets_behind(self, analysis: str) -> list[str]:
        """Return the data sets that an analysis reads, itself or through others."""
        of_each = (self.datasets_of(name).values() for name in self.lineage(analysis))
        return list(dict.fromkeys(dataset for datasets in of_each for dataset in datasets))

    def analysis(
        self,
        name: str,
        records: Callable[[str, Sequence[str]], Records],
        tables: Callable[[str], Tables],
    ) -> AnyAnalysis:
        """Return an analysis, whose inputs are read when it first asks for them.

        `records` gives a data set with some label columns, and `tables` another analysis's rows.
        """
        settings = self.analyses[name]

        def result(other: str) -> Result:
            return Result(self.analysis(other, records, tables), tables(other), other)

        datasets = {
            key: partial(records, dataset, settings.labels())
            for key, dataset in self.datasets_of(name).items()
        }
        upstream = {key: partial(result, other) for key, other in settings.builds_on().items()}
        method = registry.method(settings.method)
        return method(settings, LazyMapping(datasets), LazyMapping(upstream))

    def located(self, block: str, error: SettingError) -> InputError:
        """Return the error of a setting within `block`, with its place in the config file."""
        return InputError(f"{self.document.place(f'{block}.{error.key}')}: {error.problem}")


def _as_json(blocks: Mapping[str, Settings]) -> dict[str, Any]:
    return {name: settings.model_dump(mode="json") for name, settings in blocks.items()}


def load(path: Path, as_of: str | None = None) -> Config:
    """Read and check a config file. `as_of` overrides the setting of that name."""
    name = shown(path)
    text = _read_text(path, name)
    if line := line_with_password(text):
        raise InputError(
            f"{name}, line {line}: this holds a password, and a config is stored with each run. "
            "Write it as ${NAME}, and set that environment variable."
        )
    document = parse(text, name)
    if as_of is not None and isinstance(document.data, dict):
        document.data["as_of"] = str(day_option("--as-of", as_of))
    return checked(document, path.absolute().parent)


def day_option(flag: str, text: str) -> datetime.date:
    """Return the date that an option gives."""
    with spelt(lambda _: flag):
        return validated(_AsOfOption, {"as_of": text}).as_of


def _read_text(path: Path, name: str) -> str:
    """Return the text of a config file, without any byte order mark."""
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
        return raw.decode(detected([raw], name, "")).removeprefix("\ufeff")
    except (UnicodeError, InputError):
        raise InputError(f"{name}: this is not UTF-8 text. Save the config as UTF-8.") from None


def checked(document: Document, folder: Path) -> Config:
    """Return the config that a document describes, or raise one error that lists its problems."""
    if not isinstance(document.data, dict):
        raise InputError(
            f"{document.name}: a config needs the blocks `datasets:` and `analyses:`. "
            "See `relcore init`."
        )
    try:
        outline = validated(Outline, document.data)
    except InvalidSettings as error:
        raise _refusal(document, _problems_under("", error)) from None

    datasets, dataset_problems = _checked_blocks(
        "datasets", outline.datasets, lambda block: validated(Dataset, block)
    )
    analyses, analysis_problems = _checked_blocks(
        "analyses", outline.analyses, registry.analysis_settings
    )
    problems = [
        *dataset_problems,
        *analysis_problems,
        *bad_datasets(analyses, datasets, list(outline.datasets)),
        *bad_upstream(analyses, list(outline.analyses)),
        *bad_names("datasets", outline.datasets),
        *clashing_names(datasets),
        *bad_names("analyses", outline.analyses),
    ]
    if problems:
        raise _refusal(document, problems)
    return Config(
        document, folder, datasets, analyses, outline.as_of, outline.report, outline.store
    )


def _checked_blocks(
    section: str, blocks: Mapping[str, Any], check: Callable[[Any], T]
) -> tuple[dict[str, T], list[SettingError]]:
    """Return the settings of a section's valid blocks, and the problems of the others."""
    valid = {}
    problems = []
    for name, block in blocks.items():
        try:
            valid[name] = check(block)
        except InvalidSettings as error:
            problems += _problems_under(f"{section}.{name}.", error)
    return valid, problems


def _problems_under(prefix: str, error: InvalidSettings) -> list[SettingError]:
    """Return a block's problems, with keys that start from the top of the config."""
    return [
        SettingError((prefix + problem.key).rstrip("."), problem.problem)
        for problem in error.problems
    ]


def _refusal(document: Document, problems: list[SettingError]) -> InputError:
    """Return one error with a line for each problem, which starts with its place in the file."""
    first = problems[:MOST_PROBLEMS_SHOWN]
    lines = [f"{document.place(problem.key)}: {problem.problem}" for problem in first]
    return InputError("\n".join(lines))
