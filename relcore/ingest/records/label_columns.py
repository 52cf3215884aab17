"""Reading the text columns of one source, a batch at a time."""

from collections.abc import Collection, Iterator, Mapping

import pyarrow as pa

from relcore.errors import listed, quoted
from relcore.ingest.dialect import Spelling
from relcore.ingest.faults import BadRows
from relcore.ingest.formats.sources import Batch, Source
from relcore.ingest.headers import matching
from relcore.ingest.records.layout import Layout
from relcore.ingest.settings import Reading
from relcore.ingest.values.labels import (
    checked_labels,
    measured_labels,
    parse_labels,
    word_indices,
)
from relcore.samples.arrays import Array

_MOST_NAMED = 5


class LabelColumns:
    """The labels that are wanted of a source, by default all, and those that reading needs."""

    def __init__(
        self,
        source: Source,
        layout: Layout,
        reading: Reading,
        spell: Spelling,
        wanted: Collection[str] | None,
    ) -> None:
        self._kind = layout.kind
        self._roles = layout.roles
        self._spell = spell
        self._may_be_measured = source.stays_in_memory and reading.layout != "nevada"
        self._padded: dict[str, list[str]] = {}
        self.headers = _needed(source, layout, wanted)
        """This gives the header of each label, by the name under which it is stored."""

    def parse(self, batch: Batch) -> dict[str, pa.DictionaryArray]:
        """Return the label columns by header, and note the labels whose padding varies."""
        by_header = {}
        for header in dict.fromkeys(self.headers.values()):
            if self._may_be_measured and header not in self._roles.values():
                measured = measured_labels(batch.columns[header])
                if measured is not None:
                    by_header[header] = measured
                    continue
            by_header[header], padded = parse_labels(batch.columns[header])
            if padded:
                self._padded.setdefault(header, []).extend(padded)
        return by_header

    def checked(
        self, by_header: Mapping[str, pa.DictionaryArray], bad_rows: BadRows
    ) -> dict[str, pa.DictionaryArray]:
        """Return the label columns by their stored names, having checked those that play a role."""
        labels = {name: by_header[header] for name, header in self.headers.items()}
        for role, header in self._roles.items():
            if role in labels:
                refuse = bad_rows.refuser(header)
                setting = self._spell("event_values") if role == "event" else None
                labels[role] = checked_labels(labels[role], self._kind.roles[role], refuse, setting)
        return labels

    def word_indices(self, labels: Mapping[str, pa.DictionaryArray]) -> dict[str, Array]:
        """Return the labels that have a fixed vocabulary, as indices into it."""
        return {
            role: word_indices(labels[role], self._kind.roles[role])
            for role in self._roles
            if self._kind.roles[role].words
        }

    def warnings(self) -> Iterator[str]:
        """Yield a sentence for each column in which the padding of a label varies."""
        for header, padded in self._padded.items():
            names = listed(map(quoted, dict.fromkeys(padded)), most=_MOST_NAMED)
            yield (
                f"in column {quoted(header)}, {names} is written with and without padding, "
                "and read as one label."
            )


def _needed(source: Source, layout: Layout, wanted: Collection[str] | None) -> dict[str, str]:
    """Return the header of each label that is wanted, plays a role or may mark a total."""
    if wanted is None:
        return layout.labels
    needed = {*layout.roles, *source.columns_that_may_mark_totals()}
    for name in wanted:
        needed.update(matching(name, layout.labels))
    return {name: header for name, header in layout.labels.items() if name in needed}
