"""Checks that the columns which pick and group rows describe whole units, and not what happened to them."""

from collections.abc import Collection, Iterator

import numpy as np

from relcore.errors import InputError, listed, quoted
from relcore.samples.records import Groups, Records


def split_warnings(records: Records, groups: Groups, columns: Collection[str]) -> list[str]:
    """`columns` are those of `group_by` and `where`."""
    if records.kind == "events" and columns:
        return list(_of_events(records, groups, columns))
    return list(_of_lifetimes(records, columns)) if records.kind == "lifetimes" else []


def _of_lifetimes(records: Records, columns: Collection[str]) -> Iterator[str]:
    numbers = records.numbers
    for column in columns:
        labels = records.labels[column]
        if column.casefold() != "mode" and "" not in labels.names:
            continue
        failed = numbers["status"] == 1 if "status" in numbers else ~np.isnan(numbers["upper"])
        with_failures, with_survivors = (
            np.bincount(labels.codes[rows], minlength=len(labels.names)) > 0 for rows in (failed, ~failed)
        )
        named = np.array([bool(name) for name in labels.names])
        apart = with_failures.any() and with_survivors.any() and not (named & with_failures & with_survivors).any()
        if apart and (column.casefold() == "mode" or not (named & with_survivors).any()):
            yield (
                f"Only failures have a {quoted(column)}, so each is fitted without the survivors, and its lives come "
                "out too short. For failure modes, give the column the role `mode` and fit competing_weibull."
            )


def _of_events(records: Records, groups: Groups, columns: Collection[str]) -> Iterator[str]:
    """Two sites may each have a system 1. A piece of a history that has no `end` of its own is in doubt."""
    system, words, time = records.labels["system"], records.labels["event"], records.numbers["time"]
    group = np.zeros(records.size, np.int64)
    group[groups.rows] = groups.index + 1
    piece = np.unique(group * len(system.names) + system.codes, return_inverse=True)[1]
    blank = np.any([np.equal(records.labels[each].names, "")[records.labels[each].codes] for each in columns], axis=0)
    is_end = np.array([word == "end" for word in words.names])[words.codes]
    pieces = np.bincount(system.codes[np.unique(piece, return_index=True)[1]], minlength=len(system.names))
    open_ended = (pieces[system.codes] > 1) & (np.bincount(piece, is_end) == 0)[piece]
    doubtful = open_ended & ((group > 0) | blank)
    if (open_ended & ~doubtful).any() and not np.bincount(system.codes, group)[system.codes].all():
        yield "`where` picks among systems' events, and leaves some systems with no row: their running time is lost."
    if not doubtful.any():
        return
    latest, ends = np.full((2, len(system.names)), -np.inf)
    np.maximum.at(latest, system.codes, time)
    np.maximum.at(ends, system.codes[is_end], time[is_end])
    one_end = (ends >= latest) & (np.bincount(system.codes, is_end, len(system.names)) == 1)
    cut = np.flatnonzero(doubtful & (blank | one_end[system.codes]))
    row, names = int(cut[0] if len(cut) else doubtful.argmax()), listed(map(quoted, columns))
    problem = f"the rows of system {quoted(system.names[system.codes[row]])} differ in {names}"
    if len(cut):
        raise InputError(
            f"{records.place(row)}: {problem}, so `group_by` or `where` would cut its history apart.\n"
            "Write a system's label on all its rows, and give different systems different names. To study one kind "
            'of failure, leave its column empty on the start and end rows, and list "" beside it under `where`.'
        )
    yield f"Some systems have no `end` row, and {problem}. Each label's rows count as a system of their own."
