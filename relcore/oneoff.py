"""One analysis of tables at hand, by the same reader and methods as the workflow's."""

from collections.abc import Mapping
from typing import Any

from relcore.analyses import registry
from relcore.analyses.method import AnalysisSettings
from relcore.analyses.tables import Tables
from relcore.errors import InputError, SettingError, nearest, quoted
from relcore.ingest.kinds import KINDS
from relcore.ingest.layout import Spelling
from relcore.ingest.parts import records_of
from relcore.ingest.reader import Reader
from relcore.ingest.settings import Reading
from relcore.ingest.sources import Source
from relcore.settings import spelt, validated


def analyse_sources(
    sources: Mapping[str, Source], given: Mapping[str, Any], spell: Spelling
) -> tuple[Tables, list[str]]:
    """The results, and the reader's warnings. `given` mixes the analysis's settings with its main data set's."""
    with spelt(spell):
        return _analyse(sources, given, spell)


def _analyse(sources: Mapping[str, Source], given: Mapping[str, Any], spell: Spelling) -> tuple[Tables, list[str]]:
    how_to_read = {key: value for key, value in given.items() if sources and key in Reading.model_fields}
    own = {key: value for key, value in given.items() if key not in how_to_read}
    settings = registry.analysis_settings(own | {key: key for key in sources})
    inputs, warnings = {}, []
    for key, kinds in settings.sources().items():
        if key not in sources:
            raise InputError(
                f"{settings.method} needs data. Pass a data frame as `{'frame' if key == 'dataset' else key}`."
            )
        source, options = sources[key], how_to_read if key == "dataset" else {}
        reading = validated(Reading, {"kind": _likeliest(kinds, source, options), **options})
        if reading.kind not in kinds:
            raise SettingError("kind", f"this analysis reads {' or '.join(kinds)}, not {reading.kind}.")
        reader = Reader(source, reading, spell, [*settings.label_columns(), *settings.optional_labels()])
        if key == "dataset":
            require_columns(settings, reader)
        inputs[key] = records_of(reader)
        warnings += [f"{source.name}: {warning}" for warning in reader.warnings]
    return registry.run(settings, inputs), warnings


def require_columns(settings: AnalysisSettings, reader: Reader) -> None:
    for column, key in settings.label_columns().items():
        if column not in reader.layout.labels:
            choice = nearest(column, reader.layout.labels)
            raise SettingError(key, f"{reader.source.name} has no label column {quoted(column)}. {choice}")


def _likeliest(kinds: tuple[str, ...], source: Source, options: Mapping[str, Any]) -> str:
    """The kind of which the table has the fullest form."""
    mapped = options.get("columns")
    names = {header.casefold() for header in source.columns} | set(mapped if isinstance(mapped, Mapping) else ())
    return max(kinds, key=lambda kind: max(len(form) * (set(form) <= names) for form in KINDS[kind].forms))
