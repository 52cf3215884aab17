"""A data set's validated columns, and the rows and groups that an analysis picks from them."""

import json
import operator
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from relcore.diagnostics import Code, Diagnostic
from relcore.errors import InputError, SettingError, listed, nearest, quoted
from relcore.samples.arrays import Array, Ints, Mask

T = TypeVar("T")
Wanted = str | bool | int | float

# Leading zeros mark an identifier: lot 007 is not lot 7.
_NUMBER = re.compile(r"[+-]?(0|[1-9]\d*)(\.\d*)?([eE][+-]?\d+)?")
_MARKED = re.compile(r"[+-]?(0|[1-9]\d*)([.,'\s]\d+)+")
_DIGITS = re.compile(r"([0-9]{1,18})")


@dataclass(frozen=True)
class Labels:
    """A text column: row i reads `names[codes[i]]`."""

    codes: Ints
    names: Sequence[str]


@dataclass(frozen=True)
class Records:
    kind: str
    size: int
    numbers: Mapping[str, Array]
    """The numeric roles that the data set has, with NaN for an empty cell."""
    labels: Mapping[str, Labels]
    place: Callable[[int], str]
    """The file and line of a row, for an error."""
    time_unit: str | None = None
    resolution: float | None = None
    """One day, for ages that come from dates."""
    numerals: Callable[[str], Mapping[str, float]] | None = None
    """For a label column: the number that each label spells in its own file, or NaN."""
    headers: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For a label column: how the files head it."""


@dataclass(frozen=True)
class Shard:
    """One of some stretches of an analysis's groups. Defaults that depend on the data are still taken from all."""

    place: int = 0
    count: int = 1

    def of(self, groups: Sequence[T]) -> Sequence[T]:
        return groups[
            len(groups) * self.place // self.count : len(groups) * (self.place + 1) // self.count
        ]


WHOLE = Shard()


@dataclass(frozen=True)
class Groups:
    columns: tuple[str, ...]
    values: Sequence[tuple[str, ...]]
    """Each group's labels, in natural order."""
    rows: Ints | slice
    """The rows that `where` kept."""
    index: Ints
    """The group of each kept row."""
    warnings: tuple[Diagnostic, ...] = ()

    def __len__(self) -> int:
        return len(self.values)

    def as_keys(self) -> list[str]:
        """Such as "site=Lyon, type=B"."""
        return self._written(", ".join(f"{_braced(column)}={{}}" for column in self.columns), str)

    def as_json(self) -> list[str]:
        text = json.encoder.encode_basestring
        return self._written(
            "{{" + ", ".join(f"{_braced(text(column))}: {{}}" for column in self.columns) + "}}",
            text,
        )

    def _written(self, pattern: str, text: Callable[[str], str]) -> list[str]:
        columns = [map(text, labels) for labels in zip(*self.values, strict=True)]
        return list(map(pattern.format, *columns)) if columns else [pattern.format()] * len(self)

    def each(self, size: int) -> Iterator[tuple["Groups", Ints]]:
        """Each group by itself, with its rows among the data set's `size`."""
        rows = np.arange(size)[self.rows][np.argsort(self.index, kind="stable")]
        ends = np.cumsum(np.bincount(self.index, minlength=len(self)))
        for labels, own in zip(self.values, np.split(rows, ends[:-1]), strict=True):
            yield replace(self, values=[labels]).narrowed(own), own

    def within(self, shard: Shard, size: int) -> "Groups":
        """`size` is the number of the data set's rows."""
        if shard == WHOLE:
            return self
        own = shard.of(range(len(self)))
        kept = (self.index >= own[0]) & (self.index <= own[-1])
        return replace(
            self,
            values=shard.of(self.values),
            rows=np.arange(size)[self.rows][kept],
            index=self.index[kept] - own[0],
        )

    def narrowed(self, rows: Ints) -> "Groups":
        """A single group, with only these rows."""
        return replace(self, rows=rows, index=np.zeros(len(rows), np.intp))

    def total(self, values: Array | Mask) -> Array:
        return np.bincount(self.index, values, len(self)).astype(float)


def _braced(text: str) -> str:
    """For use in a pattern of str.format."""
    return text.replace("{", "{{").replace("}", "}}")


def ranked(labels: Labels, rows: Ints) -> Labels:
    """These rows' labels, coded in natural order, with only the names that they use."""
    used, codes = np.unique(labels.codes[rows], return_inverse=True)
    names = [labels.names[code] for code in used.tolist()]
    order = _in_order(names)
    return Labels(np.argsort(order)[codes], [names[code] for code in order])


def whole(size: int) -> Groups:
    return Groups((), [()], slice(None), np.zeros(size, np.intp))


def select(
    records: Records, where: Mapping[str, Sequence[Wanted]], group_by: Sequence[str]
) -> Groups:
    rows, unmatched = _kept_rows(records, where)
    warnings = [f"`where` lists values that no row has: {listed(unmatched)}."] if unmatched else []
    size = records.size if isinstance(rows, slice) else len(rows)
    values: list[tuple[str, ...]] = [()]
    index: Ints = np.zeros(size, np.int32)
    for column in group_by:
        labels = _column(records, "group_by", column)
        warnings += lookalikes(column, labels.names)
        order = _in_order(labels.names)
        places = np.argsort(order).astype(index.dtype if len(values) == 1 else np.int64)[
            labels.codes[rows]
        ]
        if len(values) > 1:
            places += index.astype(np.int64) * len(order)
        present, index = _renumber(places, len(values) * len(order))
        before, own = np.divmod(present, len(order))
        names = zip(map(labels.names.__getitem__, np.take(order, own).tolist()))
        values = list(map(operator.add, map(values.__getitem__, before.tolist()), names))
    diagnostics = tuple(Diagnostic.of(Code.suspect_labels, message) for message in warnings)
    return Groups(tuple(group_by), values, rows, index, diagnostics)


def lookalikes(column: str, names: Sequence[str]) -> list[str]:
    plain = [name.casefold().replace(",", ".").removesuffix(".0") for name in names]
    if len(set(plain)) == len(plain):
        return []
    uses = Counter(plain)
    alike = sorted(quoted(name) for name, form in zip(names, plain, strict=True) if uses[form] > 1)
    return [f"In {quoted(column)}, the labels {listed(alike, 6)} look alike but are kept apart."]


def _renumber(keys: Ints, possible: int) -> tuple[Ints, Ints]:
    if possible > len(keys):
        return np.unique(keys, return_inverse=True)
    seen = np.bincount(keys, minlength=possible) > 0
    return np.flatnonzero(seen), keys if seen.all() else (np.cumsum(seen) - 1)[keys]


def _in_order(names: Sequence[str]) -> list[int]:
    digits = "".join(names)
    if digits.isascii() and digits.isdigit() and all(0 < len(name) < 19 for name in names):
        return np.lexsort((np.array(names), np.array(list(map(int, names))))).tolist()
    return sorted(range(len(names)), key=lambda code: natural(names[code]))


def natural(label: str) -> tuple[list[str | int], str]:
    """Sorts "unit 9" before "unit 10"."""
    return [
        int(part) if i % 2 else part for i, part in enumerate(_DIGITS.split(label.casefold()))
    ], label


def _column(records: Records, setting: str, column: str) -> Labels:
    if column not in records.labels:
        raise SettingError(
            setting, f"{quoted(column)} is not a label column. {nearest(column, records.labels)}"
        )
    return records.labels[column]


def _kept_rows(
    records: Records, where: Mapping[str, Sequence[Wanted]]
) -> tuple[Ints | slice, tuple[str, ...]]:
    if not where:
        return slice(None), ()
    keep = np.ones(records.size, bool)
    unmatched = []
    for column, values in where.items():
        labels = _column(records, "where", column)
        spelt = (
            _numbers(records, column)
            if any(type(value) in (int, float) for value in values)
            else {}
        )
        matches = [_matches(column, value, labels.names, spelt) for value in values]
        if not any(matches):
            raise SettingError(
                f"where.{column}",
                f"no row has {quoted(values[0])}. {nearest(values[0], labels.names)}",
            )
        unmatched += [
            f"{column}={value}" for value, codes in zip(values, matches, strict=True) if not codes
        ]
        keep &= np.isin(labels.codes, [code for codes in matches for code in codes])
    if not keep.any():
        raise SettingError(
            "where", "no row meets all these conditions at once. Remove or widen one."
        )
    return np.flatnonzero(keep), tuple(unmatched)


def _numbers(records: Records, column: str) -> Mapping[str, float]:
    """Of labels with a decimal comma or grouped thousands. One that is ambiguous as a number is just text."""
    if records.numerals and any(map(_MARKED.fullmatch, records.labels[column].names)):
        with suppress(InputError):
            return {
                name: value
                for name, value in records.numerals(column).items()
                if _MARKED.fullmatch(name)
            }
    return {}


def _matches(
    column: str, value: Wanted, names: Sequence[str], spelt: Mapping[str, float]
) -> list[int]:
    if isinstance(value, str):
        return [code for code, name in enumerate(names) if name == value]
    if isinstance(value, bool):
        return [code for code, name in enumerate(names) if name.casefold() == str(value).casefold()]
    exact = [code for code, name in enumerate(names) if name == str(value)]
    numbers = [spelt.get(name, float(name) if _NUMBER.fullmatch(name) else None) for name in names]
    codes = [code for code, number in enumerate(numbers) if number == value]
    if abs(value) >= 2**53:  # A serial number, too long for a float to tell from its neighbours.
        return exact
    if len(codes) > 1:
        spellings = " and ".join(quoted(names[code]) for code in codes)
        raise SettingError(
            f"where.{column}", f"{value} could mean {spellings}. Write the ones you want in quotes."
        )
    return codes
