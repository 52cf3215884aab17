"""One analysis of tables at hand, by the same reader and methods as the workflow's."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from relcore.errors import InputError, SettingError, nearest, quoted
from relcore.ingest.dialect import Spelling
from relcore.ingest.formats.sources import Source
from relcore.ingest.headers import matching
from relcore.ingest.kinds import KINDS
from relcore.ingest.parts import read_part
from relcore.ingest.reader import Reader, open_source
from relcore.ingest.records.assembly import Assembly
from relcore.ingest.records.roles import header_score
from relcore.ingest.settings import FILE_NAME, REGISTER, Reading, spelling_within
from relcore.methods import registry, runner
from relcore.methods.result import Result
from relcore.methods.settings import AnalysisSettings
from relcore.report.reading import remarks
from relcore.samples.records import Records
from relcore.settings import spelt, validated

Table = Source | Path


def analyse_sources(
    inputs: Mapping[str, Table | Result], given: Mapping[str, Any], spell: Spelling
) -> tuple[Result, list[str]]:
    """Return an analysis's result, and the reader's warnings.

    Each table, or earlier result, stands under the setting that would name it in a config.
    `given` mixes the analysis's settings with those of its main data set.
    """
    upstream = {key: value for key, value in inputs.items() if isinstance(value, Result)}
    tables = {key: value for key, value in inputs.items() if not isinstance(value, Result)}
    register = tables.pop(REGISTER, None)
    how_to_read = {key: given[key] for key in given if tables and key in Reading.model_fields}
    own = {key: given[key] for key in given if key not in how_to_read}
    names = {key: key for key in tables}
    names |= {key: result.name for key, result in upstream.items() if "." not in key}
    with spelt(spell):
        settings = registry.analysis_settings(own | names)
        _check_upstream(settings, upstream)
        datasets, warnings = {}, []
        for key, kinds in settings.sources().items():
            if key not in tables:
                argument = "frame" if key == "dataset" else key
                raise InputError(
                    f"{settings.method} needs data. Pass a data frame as `{argument}`."
                )
            is_main = key == "dataset"
            reading = _reading(kinds, tables[key], how_to_read if is_main else {})
            registered = (register or _register_file(reading)) if is_main else None
            datasets[key], remarked = read_records(
                tables[key], reading, spell, settings, is_main, registered
            )
            warnings += remarked
        analysis = registry.method(settings.method)(settings, datasets, upstream)
        return Result(analysis, runner.run(analysis)), warnings


def _check_upstream(settings: AnalysisSettings, upstream: Mapping[str, Result]) -> None:
    for key in settings.builds_on():
        if key not in upstream:
            problem = "give the result of an earlier `analyse` here, and no data frame."
            raise SettingError(key, problem)
        settings.check_upstream(key, upstream[key].analysis.settings)


def read_records(
    table: Table,
    reading: Reading,
    spell: Spelling,
    settings: AnalysisSettings | None = None,
    is_main: bool = False,
    register: Table | None = None,
) -> tuple[Records, list[str]]:
    """Return a table's records with the labels that an analysis needs, and the warnings."""
    labels = settings.labels() if settings else []
    readers = {"": _opened(table, reading, spell, labels)}
    if register is not None:
        readers[REGISTER] = _opened(
            register, reading.of_register(), spelling_within(REGISTER, spell), labels
        )
    if settings and is_main:
        main, *others = (reader.reading_log() for reader in readers.values())
        require_columns(settings, readers[""].source.name, main, others)
    parts = [read_part(reader, key) for key, reader in readers.items()]
    records, log = Assembly(parts, reading, spell).assembled(labels)
    warnings = []
    for index, (reader, reading_log) in enumerate(zip(readers.values(), log.by_part, strict=True)):
        warnings += [f"{reader.source.name}: {remark}" for remark in remarks(reading_log)]
        # With no store to hold the rows that were set aside, the first of them are named here.
        warnings += log.bad_row_lines(index)
    return records, warnings


def _opened(table: Table, reading: Reading, spell: Spelling, labels: Sequence[str]) -> Reader:
    if isinstance(table, Path):
        reading = reading.for_file(str(table))
        table = open_source(table, str(table), reading, spell)
    elif FILE_NAME in reading.constants.values():
        raise SettingError(
            "constants", f"a data frame has no name for {FILE_NAME}. Give the value."
        )
    return Reader(table, reading, spell, labels)


def _register_file(reading: Reading) -> Path | None:
    """Return the file that the settings give for a register, if they have one."""
    if reading.register is None:
        return None
    if len(reading.register.path) != 1:
        raise SettingError("register", "give one data frame or one file as its `path`.")
    return Path(reading.register.path[0])


def require_columns(
    settings: AnalysisSettings,
    name: str,
    reading_log: Mapping[str, Any],
    registers: Sequence[Mapping[str, Any]] = (),
) -> None:
    """Refuse a file in which a label column of the analysis is absent or ambiguous.

    The column may be in the data set's register instead, whose files have the logs `registers`.
    """
    labels = reading_log["labels"]
    for column, key in settings.label_columns().items():
        if registers and all(len(matching(column, log["labels"])) == 1 for log in registers):
            continue
        headers = matching(column, labels)
        if not headers:
            known = [*labels, *(label for log in registers for label in log["labels"])]
            problem = f"{name} has no label column {quoted(column)}. {nearest(column, known)}"
            raise SettingError(key, problem)
        if len(headers) > 1:
            choices = " or ".join(map(quoted, headers))
            raise SettingError(key, f"in {name}, this could be {choices}. Give its whole header.")


def _reading(kinds: tuple[str, ...], table: Table, options: Mapping[str, Any]) -> Reading:
    """Return how to read a table: by default as the kind of which it names the most roles."""
    kind = kinds[0]
    if len(kinds) > 1 and not isinstance(table, Path):
        mapped = options.get("columns")
        names = [*table.columns, *(map(str, mapped) if isinstance(mapped, Mapping) else ())]

        def merit(kind: str) -> tuple[int, bool]:
            # `failed` is a usual name for a status and for a number of failures.
            return header_score(KINDS[kind], Reading(kind=kind), names), kind == "lifetimes"

        kind = max(kinds, key=merit)
    reading = validated(Reading, {"kind": kind, **options})
    if reading.kind not in kinds:
        raise SettingError("kind", f"this analysis reads {' or '.join(kinds)}, not {reading.kind}.")
    return reading
