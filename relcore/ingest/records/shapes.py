"""Bringing rows with ages into the one form that the analyses read."""

import numpy as np

from relcore.errors import InputError, quoted
from relcore.ingest.cell_types import IGNORED
from relcore.ingest.records.dataset_log import DatasetLog
from relcore.ingest.records.rows import Rows, by_owner, stacked
from relcore.ingest.values.statuses import FAILED, LEFT, WORKING


def with_lists_stacked(rows: Rows) -> Rows:
    """Give each time in a list of failures or of suspensions a row of its own."""
    roles = {"failure_time": FAILED, "suspension_time": WORKING}
    is_listed = {role: ~np.isnan(rows.numbers[role]) for role in roles}
    blocks = [rows.take(~np.any(list(is_listed.values()), axis=0)).without(*roles)]
    for role, status in roles.items():
        block = rows.take(is_listed[role])
        blocks.append(
            block.only_numbers(time=block.numbers[role], status=np.full(block.size, status))
        )
    return stacked(blocks)


def with_left_censoring_as_intervals(rows: Rows) -> Rows:
    """Turn each failure before a time into one between 0 and that time."""
    time, is_left = rows.numbers["time"], rows.numbers["status"] == LEFT
    return rows.with_numbers(
        time=np.where(is_left, np.nan, time),
        status=np.where(is_left, FAILED, rows.numbers["status"]),
        lower=np.where(is_left, 0.0, rows.column("lower")),
        upper=np.where(is_left, time, rows.column("upper")),
    )


def episodes(rows: Rows, log: DatasetLog) -> Rows:
    """Check that each unit's episodes make one life, of which only the last can still go on."""
    unit, failed = rows.labels["unit"].codes, rows.numbers["status"] != WORKING
    entry, time = np.nan_to_num(rows.column("entry")), rows.numbers["time"]
    order = np.lexsort((failed, time, entry, unit))
    earlier, later = order[:-1], order[1:]
    is_same_unit = unit[earlier] == unit[later]
    faults = {
        "begins before the one at {} ends. Give `entry` and `time` as the unit's ages, and not as "
        "the length of the episode.": is_same_unit & (entry[later] < time[earlier]),
        "follows its failure at {}. For a system that is repaired, use events.": (
            is_same_unit & failed[earlier]
        ),
    }
    for problem, is_faulty in faults.items():
        if is_faulty.any():
            pair, place = is_faulty.argmax(), log.places(rows)
            name = quoted(rows.name("unit", later[pair]))
            raise InputError(
                f"{place(later[pair])}: this episode of unit {name} "
                + problem.format(place(earlier[pair]))
            )
    in_service = (~failed).astype(float)
    in_service[earlier[is_same_unit]] = 0.0
    return rows.with_numbers(in_service=in_service)


def with_period_ends(rows: Rows, log: DatasetLog) -> Rows:
    """Give the events of a period the `time` at which it ends."""
    lower, upper = rows.numbers["lower"], rows.numbers["upper"]
    is_period = ~np.isnan(upper)
    lower = np.where(is_period, np.nan_to_num(lower), lower)
    has_start = "entry" in rows.numbers or "start" in rows.labels["event"].names
    if not has_start and (by_owner(np.fmin, lower, rows.labels["system"]) > 0).all():
        log.warn(
            "no period starts at age 0, and the systems count as watched with no failure until "
            "their first. If the records begin later, give that age as `entry`."
        )
    time = np.fmax(rows.column("time"), np.fmax(lower, upper))
    return rows.without("upper").with_numbers(time=time, lower=lower)


def without_ignored(rows: Rows, log: DatasetLog) -> Rows:
    """Leave out the rows that are no event."""
    if IGNORED not in rows.labels["event"].names:
        return rows
    return log.without(rows, rows.texts("event") == IGNORED, "no event")
