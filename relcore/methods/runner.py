"""Runs an analysis, whole or a shard at a time. No method ever sees a shard."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from relcore.errors import RelcoreError
from relcore.lazy import LazyMapping
from relcore.methods.analysis import AnyAnalysis, Scope
from relcore.methods.output import Output
from relcore.methods.tables import VIEWS, Tables, tabulate, traits
from relcore.samples.groups import Groups, whole

ROWS_PER_STRETCH = 2_000_000
"""A method that takes batches gets the groups of a large fleet about this many rows at a time."""


@dataclass(frozen=True)
class Shard:
    """One of `count` consecutive parts of an analysis's groups."""

    place: int = 0
    count: int = 1

    def of(self, groups: Groups) -> Groups:
        first = len(groups) * self.place // self.count
        end = len(groups) * (self.place + 1) // self.count
        return groups.between(first, end)


WHOLE = Shard()


def run(analysis: AnyAnalysis, shard: Shard = WHOLE) -> Tables:
    """Return the rows of a shard's groups. There are no tables if the shard has no group.

    A table is laid out only when it is first read.
    """
    analysis.check()
    parts = []
    for groups, output in _outputs(analysis, shard):
        tables = tabulate(groups, output, analysis)
        # Until its tables are laid out, a batch keeps its samples, and a large fleet's fill memory.
        is_large = analysis.SCOPE is Scope.BATCH and len(analysis.groups.index) > ROWS_PER_STRETCH
        parts.append(dict(tables) if is_large else tables)
        del output, tables  # Their memory is freed before the next batch is fitted.
    if not parts:
        return {}
    builders = {view: partial(_stacked, parts, view) for view in VIEWS}
    return LazyMapping({**builders, "traits": lambda: traits(analysis)})


def joined(shards: Sequence[Tables]) -> Tables:
    """Return the tables of an analysis from those of its shards, in order."""
    filled = [tables for tables in shards if tables]
    whole_tables = {view: _stacked(filled, view) for view in filled[0]}
    return whole_tables | {"traits": filled[0]["traits"]}


def _stacked(parts: Sequence[Tables], view: str) -> pa.Table:
    return pa.concat_tables([part[view] for part in parts])


def _outputs(analysis: AnyAnalysis, shard: Shard) -> Iterator[tuple[Groups, Output]]:
    is_pooled = analysis.SCOPE is Scope.POOLED
    if is_pooled and shard != WHOLE:
        raise RelcoreError("A pooled analysis cannot be split. This is a fault in relcore.")
    groups = shard.of(analysis.groups)
    if not len(groups):
        return
    for batch in _batches(groups, analysis.SCOPE):
        with np.errstate(all="ignore"):  # What is not finite is stored as NULL, with its reason.
            output = analysis.run(batch)
        if output.each:
            yield from zip(batch.each(), output.each, strict=True)
        else:
            yield batch, output
        if output.overall and not is_pooled:
            raise RelcoreError(
                f"{analysis.settings.method} gives figures for all groups together, but its scope "
                "is not POOLED. This is a fault in that method."
            )
        if output.overall:
            yield whole(0), output.overall
        del output


def _batches(groups: Groups, scope: Scope) -> Iterable[Groups]:
    """Return the groups as a method of this scope takes them."""
    if scope is Scope.EACH_GROUP:
        return groups.each()
    return groups.stretches(ROWS_PER_STRETCH) if scope is Scope.BATCH else [groups]
