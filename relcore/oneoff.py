"""One analysis of tables at hand, by the same reader and methods as the workflow's."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from relcore.errors import InputError, SettingError, nearest, quoted
from relcore.ingest.faults import listing
from relcore.ingest.formats.sources import Source
from relcore.ingest.headers import matching
from relcore.ingest.kinds import KINDS
from relcore.ingest.parts import read_part
from relcore.ingest.reader import Reader, open_source
from relcore.ingest.records.assembly import Assembly
from relcore.ingest.records.roles import header_score
from relcore.ingest.settings import Reading, Spelling
from relcore.methods import registry
from relcore.methods.computed import Computed
from relcore.methods.method import AnalysisSettings, Inputs
from relcore.methods.outlooks import Basis
from relcore.report.reading import remarks
from relcore.samples.records import Records
from relcore.settings import spelt, validated

Table = Source | Path


@dataclass(frozen=True)
class Analysed:
    settings: AnalysisSettings
    inputs: Inputs
    computed: Computed


def analyse_sources(
    sources: Mapping[str, Table], given: Mapping[str, Any], spell: Spelling
) -> tuple[Analysed, list[str]]:
    """The results, and the reader's warnings. `given` mixes the analysis's settings with its main data set's."""
    with spelt(spell):
        return _analyse(sources, given, spell)


def _analyse(
    sources: Mapping[str, Table], given: Mapping[str, Any], spell: Spelling
) -> tuple[Analysed, list[str]]:
    how_to_read = {
        key: value for key, value in given.items() if sources and key in Reading.model_fields
    }
    own = {key: value for key, value in given.items() if key not in how_to_read}
    settings = registry.analysis_settings(own | {key: key for key in sources})
    if settings.builds_on():
        raise SettingError(
            "fit", "give the result of an earlier `analyse` here, and no data frame."
        )
    inputs, warnings = {}, []
    for key, kinds in settings.sources().items():
        if key not in sources:
            raise InputError(
                f"{settings.method} needs data. Pass a data frame as `{'frame' if key == 'dataset' else key}`."
            )
        reading = _likeliest(kinds, sources[key], how_to_read if key == "dataset" else {})
        if reading.kind not in kinds:
            raise SettingError(
                "kind", f"this analysis reads {' or '.join(kinds)}, not {reading.kind}."
            )
        inputs[key], said = read_records(
            sources[key], reading, spell, settings, is_main=key == "dataset"
        )
        warnings += said
    return Analysed(settings, inputs, registry.run(settings, inputs)), warnings


def decide(fitted: Analysed, given: Mapping[str, Any], spell: Spelling) -> Analysed:
    """An analysis that builds on another."""
    with spelt(spell):
        settings = registry.analysis_settings({**given, "fit": fitted.settings.method})
        settings.check_basis(fitted.settings)
        basis = Basis(fitted.settings, fitted.inputs, fitted.computed.tables["fits"])
        return Analysed(settings, fitted.inputs, registry.run(settings, basis))


def read_records(
    table: Table,
    reading: Reading,
    spell: Spelling,
    settings: AnalysisSettings | None = None,
    is_main: bool = False,
) -> tuple[Records, list[str]]:
    source = open_source(table, str(table), reading, spell) if isinstance(table, Path) else table
    labels = settings.labels() if settings else []
    reader = Reader(source, reading, spell, labels)
    if settings and is_main:
        require_columns(settings, source.name, reader.account())
    records, (account,) = Assembly([read_part(reader)], reading, spell).records(labels)
    # With no store to hold the rows that were set aside, the first of them are named here.
    aside = listing(source, reader.faults, reader.n_bad) if reader.faults else []
    return records, [*(f"{source.name}: {remark}" for remark in remarks(account)), *aside]


def require_columns(settings: AnalysisSettings, name: str, account: Mapping[str, Any]) -> None:
    for column, key in settings.label_columns().items():
        found = matching(column, account["labels"])
        if not found:
            raise SettingError(
                key,
                f"{name} has no label column {quoted(column)}. {nearest(column, account['labels'])}",
            )
        if len(found) > 1:
            raise SettingError(
                key,
                f"in {name}, this could be {' or '.join(map(quoted, found))}. Give its whole header.",
            )


def _likeliest(kinds: tuple[str, ...], table: Table, options: Mapping[str, Any]) -> Reading:
    """As the kind of which the table names the most roles."""
    if len(kinds) == 1 or "kind" in options or isinstance(table, Path):
        return validated(Reading, {"kind": kinds[0], **options})
    mapped = options.get("columns")
    names = [*table.columns, *(map(str, mapped) if isinstance(mapped, Mapping) else ())]

    def merit(kind: str) -> tuple[int, bool]:
        # `failed` is a usual name for a status and for a number of failures.
        return header_score(KINDS[kind], Reading(kind=kind), names), kind == "lifetimes"

    return validated(Reading, {"kind": max(kinds, key=merit), **options})
