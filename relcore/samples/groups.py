"""The rows that an analysis picks from a data set, and the groups into which they fall."""

import itertools
import json
import operator
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from relcore.diagnostics import Code, Diagnostic
from relcore.errors import InputError, SettingError, listed, nearest, quoted
from relcore.samples.arrays import Array, Ints, Mask
from relcore.samples.records import Labels, Records, natural_order

Wanted = str | bool | int | float

# Leading zeros mark an identifier: lot 007 is not lot 7.
_PLAIN_NUMBER = re.compile(r"[+-]?(0|[1-9]\d*)(\.\d*)?([eE][+-]?\d+)?")
_NUMBER_WITH_MARKS = re.compile(r"[+-]?(0|[1-9]\d*)([.,'\s]\d+)+")
# From here on, a float cannot tell a serial number from its neighbours.
_LARGEST_EXACT = 2**53
_BLOCK_ROWS = 2**18


@dataclass(frozen=True)
class Groups:
    """Some groups of a data set's rows."""

    columns: tuple[str, ...]
    values: Sequence[tuple[str, ...]]
    """These are each group's labels. The groups are in natural order."""
    rows: Ints | slice
    """These are the rows in the groups. A slice stands for all rows."""
    index: Ints
    """This is the group of each of those rows. It may be a label's own codes: never write to it."""
    warnings: tuple[Diagnostic, ...] = ()

    def __len__(self) -> int:
        return len(self.values)

    @property
    def row_numbers(self) -> Ints:
        return np.arange(len(self.index)) if isinstance(self.rows, slice) else self.rows

    def as_keys(self) -> list[str]:
        """Return each group's `group_key`, such as "site=Lyon, type=B"."""
        fields = (f"{_braced(column)}={{}}" for column in self.columns)
        return self._written(", ".join(fields), str)

    def as_json(self) -> list[str]:
        """Return each group's `group_values`, which is a JSON object."""
        encoded = json.encoder.encode_basestring
        fields = (f"{_braced(encoded(column))}: {{}}" for column in self.columns)
        return self._written("{{" + ", ".join(fields) + "}}", encoded)

    def _written(self, pattern: str, encoded: Callable[[str], str]) -> list[str]:
        if not self.columns:
            return [pattern.format()] * len(self)
        labels = (map(operator.itemgetter(at), self.values) for at in range(len(self.columns)))
        return list(map(pattern.format, *(map(encoded, column) for column in labels)))

    def each(self) -> Iterator["Groups"]:
        """Yield each group by itself."""
        if len(self) == 1:
            yield self
            return
        for labels, members in zip(self.values, rows_by_key(self.index, len(self)), strict=True):
            rows = members if isinstance(self.rows, slice) else self.rows[members]
            yield replace(self, values=[labels]).narrowed(rows)

    def between(self, first: int, end: int) -> "Groups":
        """Return the groups from `first` up to, but without, `end`."""
        if (first, end) == (0, len(self)):
            return self
        kept_by_block = [
            start + np.flatnonzero((index >= first) & (index < end))
            for start, index in _in_blocks(self.index)
        ]
        kept = np.concatenate(kept_by_block)
        return replace(
            self,
            values=self.values[first:end],
            rows=kept if isinstance(self.rows, slice) else self.rows[kept],
            index=self.index[kept] - first,
        )

    def stretches(self, n_rows: int) -> Iterator["Groups"]:
        """Yield the groups in order, as many at a time as have about so many rows together."""
        if len(self.index) <= n_rows:
            yield self
            return
        last_rows = np.cumsum(_counted(self.index, len(self))) - 1
        stretch_of_group = last_rows // n_rows
        edges = np.flatnonzero(np.diff(stretch_of_group, prepend=-1, append=-1))
        for first, end in itertools.pairwise(edges.tolist()):
            yield self.between(first, end)

    def as_one(self) -> "Groups":
        """Return the rows of all these groups as one unnamed group."""
        return Groups((), [()], self.rows, np.zeros(len(self.index), np.intp))

    def narrowed(self, rows: Ints) -> "Groups":
        """Return this single group with only these rows."""
        return replace(self, rows=rows, index=np.zeros(len(rows), np.intp))

    def total(self, values: Array | Mask) -> Array:
        """Sum a value of each row within its group."""
        return np.bincount(self.index, values, len(self)).astype(float)


def rows_by_key(keys: Ints, n_keys: int) -> list[Ints]:
    """Return for each key, from 0 on, the places at which it occurs."""
    # Keys of 16 bits or fewer get a radix sort.
    order = np.argsort(keys.astype(np.min_scalar_type(n_keys)), kind="stable")
    ends = np.cumsum(np.bincount(keys, minlength=n_keys))
    return np.split(order, ends[:-1])


def _in_blocks(values: Ints) -> Iterator[tuple[int, Ints]]:
    """Yield an array a block at a time, with its place, so that no temporary is as long as it."""
    for start in range(0, max(len(values), 1), _BLOCK_ROWS):
        yield start, values[start : start + _BLOCK_ROWS]


def _counted(keys: Ints, n_possible: int) -> Ints:
    """Return how often each key occurs."""
    if n_possible > _BLOCK_ROWS:
        return np.bincount(keys, minlength=n_possible)
    counts = (np.bincount(block, minlength=n_possible) for _, block in _in_blocks(keys))
    return reduce(np.add, counts)


def _braced(text: str) -> str:
    """Escape text for use in a pattern of str.format."""
    return text.replace("{", "{{").replace("}", "}}")


def whole(size: int) -> Groups:
    """Return the one unnamed group that holds all of `size` rows."""
    return Groups((), [()], slice(None), np.zeros(size, np.intp))


def select(
    records: Records, where: Mapping[str, Sequence[Wanted]], group_by: Sequence[str]
) -> Groups:
    """Keep the rows that meet `where`, and group them by the columns of `group_by`."""
    rows, unmatched = _kept_rows(records, where)
    warnings = []
    if unmatched:
        warnings.append(f"`where` lists values that no row has: {listed(unmatched)}.")
    size = records.size if isinstance(rows, slice) else len(rows)
    values: list[tuple[str, ...]] = [()]
    index: Ints = np.zeros(size, np.int32)
    for column in group_by:
        labels = _column(records, "group_by", column)
        warnings += lookalikes(column, labels.names)
        values, index = _split_further(values, index, labels, rows)
    diagnostics = tuple(Diagnostic.of(Code.suspect_labels, message) for message in warnings)
    return Groups(tuple(group_by), values, rows, index, diagnostics)


def _split_further(
    values: list[tuple[str, ...]], index: Ints, labels: Labels, rows: Ints | slice
) -> tuple[list[tuple[str, ...]], Ints]:
    """Split the groups so far by one more column."""
    order = natural_order(labels.names)
    is_first_split = len(values) == 1
    rank_of_code = np.argsort(order).astype(index.dtype if is_first_split else np.int64)
    keys = labels.codes[rows]
    codes_are_ranks = keys.dtype == rank_of_code.dtype and (np.diff(rank_of_code) == 1).all()
    if not codes_are_ranks:
        keys = rank_of_code[keys]
    if not is_first_split:
        keys = keys + index.astype(np.int64) * len(order)
    present, index = _renumbered(keys, len(values) * len(order))
    earlier_group, rank = np.divmod(present, len(order))
    # With many thousands of groups, `map` is several times as fast as a loop.
    earlier_labels = map(values.__getitem__, earlier_group.tolist())
    new_labels = zip(map(labels.names.__getitem__, np.take(order, rank).tolist()))
    return list(map(operator.add, earlier_labels, new_labels)), index


def lookalikes(column: str, names: Sequence[str]) -> list[str]:
    """Return a warning if some labels differ only in case or in how they write a number."""
    if "".join(names).isdecimal():
        return []
    plain = [name.casefold().replace(",", ".").removesuffix(".0") for name in names]
    if len(set(plain)) == len(plain):
        return []
    uses = Counter(plain)
    alike = sorted(quoted(name) for name, form in zip(names, plain, strict=True) if uses[form] > 1)
    return [f"In {quoted(column)}, the labels {listed(alike, 6)} look alike but are kept apart."]


def _renumbered(keys: Ints, n_possible: int) -> tuple[Ints, Ints]:
    """Return the keys that occur, and each row's place among them."""
    if n_possible > len(keys):
        return np.unique(keys, return_inverse=True)
    seen = _counted(keys, n_possible) > 0
    places = keys if seen.all() else (np.cumsum(seen) - 1)[keys]
    return np.flatnonzero(seen), places


def _column(records: Records, setting: str, column: str) -> Labels:
    if column not in records.labels:
        choices = nearest(column, records.labels)
        raise SettingError(setting, f"{quoted(column)} is not a label column. {choices}")
    return records.labels[column]


def _kept_rows(
    records: Records, where: Mapping[str, Sequence[Wanted]]
) -> tuple[Ints | slice, list[str]]:
    """Return the rows that meet all conditions, and the listed values that no row has."""
    if not where:
        return slice(None), []
    keep = np.ones(records.size, bool)
    unmatched = []
    for column, values in where.items():
        labels = _column(records, "where", column)
        wants_number = any(type(value) in (int, float) for value in values)
        numbers = _numbers_with_marks(records, column) if wants_number else {}
        matches = [_matching_codes(column, value, labels.names, numbers) for value in values]
        if not any(matches):
            choices = nearest(values[0], labels.names)
            raise SettingError(f"where.{column}", f"no row has {quoted(values[0])}. {choices}")
        for value, codes in zip(values, matches, strict=True):
            if not codes:
                unmatched.append(f"{column}={value}")
        keep &= np.isin(labels.codes, [code for codes in matches for code in codes])
    if not keep.any():
        problem = "no row meets all these conditions at once. Remove or widen one."
        raise SettingError("where", problem)
    return np.flatnonzero(keep), unmatched


def _numbers_with_marks(records: Records, column: str) -> Mapping[str, float]:
    """Return the values of labels with a decimal comma or grouped thousands.

    A column that is ambiguous as numbers is just text.
    """
    has_marks = _NUMBER_WITH_MARKS.fullmatch
    if records.numerals and any(map(has_marks, records.labels[column].names)):
        with suppress(InputError):
            numbers = records.numerals(column)
            return {name: value for name, value in numbers.items() if has_marks(name)}
    return {}


def _matching_codes(
    column: str, value: Wanted, names: Sequence[str], numbers: Mapping[str, float]
) -> list[int]:
    """Return the codes of the labels that a value under `where` stands for."""
    if isinstance(value, bool):
        word = str(value).casefold()
        return [code for code, name in enumerate(names) if name.casefold() == word]
    if isinstance(value, str) or abs(value) >= _LARGEST_EXACT:
        return [code for code, name in enumerate(names) if name == str(value)]

    def as_number(name: str) -> float | None:
        return numbers.get(name, float(name) if _PLAIN_NUMBER.fullmatch(name) else None)

    codes = [code for code, name in enumerate(names) if as_number(name) == value]
    if len(codes) > 1:
        spellings = " and ".join(quoted(names[code]) for code in codes)
        problem = f"{value} could mean {spellings}. Write the ones you want in quotes."
        raise SettingError(f"where.{column}", problem)
    return codes
