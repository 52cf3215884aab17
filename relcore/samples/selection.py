"""Taking the lifetimes out of a data set's records, and selecting those of some groups."""

from dataclasses import replace

import numpy as np

from relcore.samples.arrays import Array, Ints, Mask
from relcore.samples.groups import Groups
from relcore.samples.lifetimes import UNKNOWN_MODE, Lifetimes
from relcore.samples.records import Labels, Records


def lifetimes(records: Records, groups: Groups) -> Lifetimes:
    """Return the lifetimes of a data set in these groups."""
    return selected(all_lifetimes(records), groups)


def all_lifetimes(records: Records) -> Lifetimes:
    """Return every row of a `lifetimes` data set, as one group."""
    time, failed, upper = _censoring_columns(records)
    sample = Lifetimes(
        time,
        failed,
        group=np.zeros(len(time), np.int8),
        upper=upper,
        entry=_optional_column(records, "entry", default=0.0),
        count=_optional_column(records, "count", default=1.0),
    )
    sample = _with_failures_at_zero_censored(sample, records.resolution)
    if sample.entry is not None:
        # A unit was working when it entered, whatever the lower end of its interval says.
        sample = replace(sample, time=np.maximum(sample.time, sample.entry))
    if "in_service" in records.numbers:
        sample = replace(sample, in_service=records.numbers["in_service"] > 0)
    if records.has_episodes:
        sample = replace(sample, unit=records.labels["unit"].codes)
    if "mode" in records.labels:
        sample = _with_modes(sample, records.labels["mode"])
    return sample


def selected(
    sample: Lifetimes, groups: Groups, level: Ints | None = None, traced: bool = False
) -> Lifetimes:
    """Return the rows that `groups` keeps, in its groups, less those with a count of 0.

    `level` gives the stress level of each row that `groups` keeps.
    """
    sample = replace(sample.take(groups.rows, groups.index, len(groups)), level=level)
    if traced:
        sample = replace(sample, row=groups.row_numbers)
    if sample.count is not None:
        counted = sample.count > 0
        sample = sample.take(counted, sample.group[counted], sample.n_groups)
    if sample.unit is not None:
        sample = _with_episodes_joined(sample)
    return _at_risk_on_entry(_with_failures_at_zero_limited(sample))


def _with_episodes_joined(sample: Lifetimes) -> Lifetimes:
    """Make one row of a unit's episodes that follow each other in the same group and level."""
    assert sample.unit is not None and sample.entry is not None
    order = np.lexsort((sample.failed, sample.time, sample.entry, sample.unit))
    goes_on = sample.entry[order][1:] == sample.time[order][:-1]
    for column in (sample.unit, sample.group, sample.level):
        if column is not None:
            goes_on &= np.diff(column[order]) == 0
    is_first, is_last = np.ones((2, len(order)), bool)
    is_first[1:] = is_last[:-1] = ~goes_on
    joined = sample.take(order[is_last], sample.group[order[is_last]], sample.n_groups)
    return replace(joined, entry=sample.entry[order[is_first]])


def _censoring_columns(records: Records) -> tuple[Array, Mask, Array | None]:
    """Return `time`, `failed` and `upper`, from times with a status or from intervals."""
    numbers = records.numbers
    if "upper" not in numbers:
        return numbers["time"], numbers["status"] == 1, None
    lower = np.nan_to_num(numbers["lower"])
    upper = numbers["upper"]
    if "time" in numbers:
        # The files of one data set may use both forms.
        has_time = ~np.isnan(numbers["time"])
        lower = np.where(has_time, numbers["time"], lower)
        upper = np.where(has_time & (numbers["status"] == 1), lower, upper)
    failed = ~np.isnan(upper)
    return lower, failed, np.where(failed, upper, lower)


def _optional_column(records: Records, role: str, default: float) -> Array | None:
    """Return a column with the default in its empty cells, or None if the data set lacks it."""
    values = records.numbers.get(role)
    return None if values is None else np.nan_to_num(values, nan=default)


def _with_failures_at_zero_censored(sample: Lifetimes, resolution: float | None) -> Lifetimes:
    """Turn each failure at time 0, where most models have no density, into a left-censored one.

    It came before one step of the records' resolution. Without one, `selected` finds its limit.
    """
    upper = sample.last_ages
    at_zero = upper == 0
    at_zero &= sample.failed
    if not at_zero.any():
        return sample
    upper = np.where(at_zero, resolution or np.inf, upper)
    return replace(sample, upper=upper, dead_on_arrival=at_zero)


def _with_failures_at_zero_limited(sample: Lifetimes) -> Lifetimes:
    """Let a failure at time 0 that has no limit yet come before its group's least positive time."""
    if sample.dead_on_arrival is None or sample.upper is None:
        return sample
    first_time = np.full(sample.n_groups, np.inf)
    for times in (sample.time, sample.upper):
        np.minimum.at(first_time, sample.group, np.where(times > 0, times, np.inf))
    lacks_limit = sample.dead_on_arrival & np.isinf(sample.upper)
    return replace(sample, upper=np.where(lacks_limit, first_time[sample.group], sample.upper))


def _with_modes(sample: Lifetimes, labels: Labels) -> Lifetimes:
    """Return the sample with its failure modes. A blank label or a survivor has none."""
    names = sorted(set(labels.names) - {""})
    index_of_name = {name: index for index, name in enumerate(names)}
    mode_of_label = np.array([index_of_name.get(name, UNKNOWN_MODE) for name in labels.names])
    mode = np.where(sample.failed, mode_of_label[labels.codes], UNKNOWN_MODE)
    return replace(sample, mode=mode, mode_names=names)


def _at_risk_on_entry(sample: Lifetimes) -> Lifetimes:
    """Move an entry a hair earlier where a unit failed at the very age of its entry.

    That unit was at risk then, and so were all in its group that entered at the same age.
    """
    if sample.entry is None:
        return sample
    failed_on_entry = sample.failed & (sample.entry > 0) & (sample.entry == sample.last_ages)
    if not failed_on_entry.any():
        return sample
    # A complex number lets `isin` match the group and the age as a pair.
    group_and_entry = sample.group + 1j * sample.entry
    moved = np.isin(group_and_entry, group_and_entry[failed_on_entry])
    return replace(sample, entry=np.where(moved, np.nextafter(sample.entry, 0.0), sample.entry))
