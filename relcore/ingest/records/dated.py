"""Turning dated lifetimes into ages, as they were known on one day.

Every date here is in days since 1970, with NaN for an empty cell. `as_of` is the moment up to which
the records count, and `unit_days` is the length in days of the unit in which ages are wanted.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from relcore.ingest.kinds import DATE_ROLES
from relcore.ingest.records.dataset_log import DatasetLog
from relcore.ingest.records.rows import Rows
from relcore.ingest.values.date_text import as_date
from relcore.samples.arrays import Array

STRAY_DAYS = 366
"""A date this long after all the others may have a mistyped year."""

QUIET_DAYS = STRAY_DAYS / 4
"""If the records stop this long before `as_of`, they may not be up to date."""

_ROUNDING_DAYS = 1e-9


def all_dates(columns: Mapping[str, Array]) -> Array:
    """Return every date in a data set, whatever its role."""
    dates = np.concatenate([columns[role] for role in DATE_ROLES if role in columns])
    return dates[~np.isnan(dates)]


def as_of_warnings(dates: Array, as_of: float, is_given: bool, setting: str) -> Iterator[str]:
    """Yield warnings about `as_of`. Every survivor ages until then, so it moves all the figures."""
    latest = dates.max()
    if is_given:
        if as_of > latest + QUIET_DAYS:
            yield (
                f"the latest date is {as_date(latest)}, "
                f"but units are taken to have worked until {as_date(as_of)}."
            )
        return
    yield (
        f"ages are counted to {as_date(as_of)}, the latest date in the data. "
        f"If the records go on, set {setting}."
    )
    earlier = dates[dates < latest]
    if not len(earlier):
        return
    gap = latest - earlier.max()
    span_of_others = earlier.max() - earlier.min()
    if gap > max(STRAY_DAYS, span_of_others / 2):
        yield (
            f"check the date {as_date(latest)}: it is long after all the others, "
            "and ages every unit in service."
        )


def lifetimes(
    rows: Rows, as_of: float, observed_from: float | None, unit_days: float, log: DatasetLog
) -> Rows:
    """Return each unit's age at its failure, its removal or `as_of`, whichever came first."""
    columns = rows.numbers
    installed_on = columns["installed_on"]
    never = np.full(len(installed_on), np.nan)
    failed_on = columns.get("failed_on", never)
    removed_on = columns.get("removed_on", never)
    if "status" in columns:
        failed_at_removal = np.isnan(failed_on) & (columns["status"] == 1)
        failed_on = np.where(failed_at_removal, removed_on, failed_on)
    # If every survivor has a date of removal, that is really the day on which it was last seen.
    removal_is_last_sighting = not (np.isnan(failed_on) & np.isnan(removed_on)).any()

    failed_on = np.where(failed_on <= as_of, failed_on, np.inf)
    removed_on = np.where(removed_on <= as_of, removed_on, np.inf)
    ended_on = np.minimum(np.minimum(failed_on, removed_on), as_of)
    failed = failed_on == ended_on
    seen_on_last_day = removal_is_last_sighting & (removed_on >= np.floor(as_of))
    in_service = ~failed & ((removed_on > as_of) | seen_on_last_day)
    entered_on = dates_of_entry(columns, observed_from, unit_days)

    numbers = {
        "installed_on": installed_on,
        "time": (ended_on - installed_on) / unit_days,
        "status": failed.astype(float),
        "in_service": in_service.astype(float),
    }
    if (entered_on > installed_on).any():
        numbers["entry"] = (np.minimum(entered_on, ended_on) - installed_on) / unit_days
    if "count" in columns:
        numbers["count"] = columns["count"]

    installed_later = installed_on > as_of
    ended_before_entry = ~installed_later & (entered_on > ended_on + _ROUNDING_DAYS)
    log.leave_out(f"installed after {as_date(as_of)}", rows.origins[installed_later])
    log.leave_out("ended before they came under watch", rows.origins[ended_before_entry])
    return rows.only_numbers(**numbers).take(~installed_later & ~ended_before_entry)


def dates_of_entry(
    columns: Mapping[str, Array], observed_from: float | None, unit_days: float
) -> Array:
    """Return the date of each unit's left truncation, which is the latest of those given."""
    installed_on = columns["installed_on"]
    entered_on = installed_on
    if observed_from is not None:
        entered_on = np.fmax(entered_on, observed_from)
    if "observed_from" in columns:
        entered_on = np.fmax(entered_on, columns["observed_from"])
    if "entry" in columns:
        entered_on = np.fmax(entered_on, installed_on + columns["entry"] * unit_days)
    return entered_on


def within_warranty(rows: Rows, warranty: float, log: DatasetLog) -> Rows:
    """End each life at the age at which its record ends. An older unit is no longer watched."""
    rows = log.without(rows, rows.column("entry") >= warranty, "out of warranty before the watch")
    time, failed = rows.numbers["time"], rows.numbers["status"] == 1
    is_beyond = time > warranty * (1 + _ROUNDING_DAYS)
    if n_late := np.count_nonzero(is_beyond & failed):
        log.warn(
            f"{n_late:,} rows have a failure after the warranty, and count as working at its end."
        )
    return rows.with_numbers(
        time=np.where(is_beyond, warranty, time),
        status=(failed & ~is_beyond).astype(float),
        in_service=np.where(time >= warranty, 0.0, rows.numbers["in_service"]),
    )
