"""Turning dated events into ages, as they were known on one day. `dated` explains the arguments."""

from dataclasses import replace

import numpy as np

from relcore.errors import InputError, quoted
from relcore.ingest.cell_types import IGNORED, NO_EVENT
from relcore.ingest.records.dataset_log import DatasetLog
from relcore.ingest.records.dated import dates_of_entry
from relcore.ingest.records.rows import Rows, by_owner, stacked
from relcore.ingest.values.date_text import as_date
from relcore.samples.arrays import Array, Mask
from relcore.samples.records import Labels


def events(
    rows: Rows, as_of: float, observed_from: float | None, unit_days: float, log: DatasetLog
) -> Rows:
    """Return each event at its system's age. A system still watched gets an `end` at `as_of`."""
    rows = _with_labels_from_start(rows)
    event, date, systems = rows.texts("event"), rows.numbers["date"], rows.labels["system"]
    is_start, is_end = event == "start", event == "end"

    def latest(is_wanted: Mask) -> Array:
        dates = by_owner(np.fmax, np.where(is_wanted, date, np.nan), systems)
        return np.nan_to_num(dates, nan=-np.inf)

    installed_on = _dates_of_installation(rows, is_start, event != IGNORED, log)
    rows = rows.with_numbers(installed_on=installed_on)
    entered_on = by_owner(np.fmax, dates_of_entry(rows.numbers, observed_from, unit_days), systems)
    has_windows = latest(is_start) > installed_on
    has_happened = date <= as_of
    last_start, last_end = latest(is_start & has_happened), latest(is_end & has_happened)
    awaits_start = has_windows & np.isinf(last_start) & np.isinf(last_end)
    is_later = (date > as_of) | (entered_on > as_of) | awaits_start
    is_running = np.isinf(last_end) | (has_windows & (last_start >= last_end))
    is_earlier = ~is_running & (last_end < entered_on)
    is_earlier |= (date < entered_on) & ~is_start & ~is_end
    log.leave_out(f"dated after {as_date(as_of)}", rows.origins[is_later])
    log.leave_out("before the records began", rows.origins[~is_later & is_earlier])
    log.leave_out("no event", rows.origins[~is_later & ~is_earlier & (event == IGNORED)])

    # If every system has an end, that is really the day on which it was last seen.
    end_is_last_sighting = (latest(is_end) > latest(is_start)).all()
    seen_on_last_day = end_is_last_sighting & is_end & (date >= np.floor(as_of))
    aged = rows.without("date", "observed_from", "entry").with_numbers(
        time=(date - installed_on) / unit_days, in_service=seen_on_last_day.astype(float)
    )
    if (entered_on > installed_on).any():
        aged = aged.with_numbers(entry=(entered_on - installed_on) / unit_days)
    is_event = ~np.isin(event, (NO_EVENT, IGNORED)) & (~is_start | has_windows)

    # The first row of each system that is still running stands for the end that it is given.
    running = np.flatnonzero(is_running & (entered_on <= as_of) & ~awaits_start)
    running = running[np.unique(systems.codes[running], return_index=True)[1]]
    ends = aged.take(running).with_label("event", "end")
    ends = ends.with_numbers(
        time=(as_of - installed_on[running]) / unit_days, in_service=np.ones(len(running))
    )
    return stacked([aged.take(is_event & ~is_later & ~is_earlier), ends])


def _dates_of_installation(rows: Rows, is_start: Mask, counts: Mask, log: DatasetLog) -> Array:
    """Return for each row the day on which its system was new: as stated, or its first start."""
    date, systems, stated = rows.numbers["date"], rows.labels["system"], rows.column("installed_on")
    installed_on = by_owner(np.fmin, stated, systems)
    first_start = by_owner(np.fmin, np.where(is_start, date, np.nan), systems)
    installed_on = np.where(np.isnan(installed_on), first_start, installed_on)

    def refuse(is_wrong: Mask, problem: str) -> None:
        if is_wrong.any():
            row = int(is_wrong.argmax())
            system = quoted(rows.name("system", row))
            raise InputError(f"{log.places(rows)(row)}: system {system} {problem}.")

    refuse(
        counts & np.isnan(installed_on),
        "has no start. Give the day on which it was new, as `installed_on` here or in a "
        "`register`, or as a `start` event",
    )
    n_installations = np.bincount(systems.codes, is_start & (date == installed_on))[systems.codes]
    refuse(
        (stated > installed_on) | (is_start & ((date < installed_on) | (n_installations > 1))),
        "has two starts. Keep one, or give different systems different names",
    )
    refuse(
        counts & (date < installed_on),
        "has an event before its start. Correct one of the two dates",
    )
    return installed_on


def _with_labels_from_start(rows: Rows) -> Rows:
    """Return the rows with each empty label taken from the system's `start` row."""
    is_start, systems = rows.texts("event") == "start", rows.labels["system"]
    labels = dict(rows.labels)
    for name, label in rows.labels.items():
        if "" not in label.names or name == "event":
            continue
        empty = label.names.index("")
        is_labelled_start = is_start & (label.codes != empty)
        code_of_system = np.full(len(systems.names), empty)
        code_of_system[systems.codes[is_labelled_start]] = label.codes[is_labelled_start]
        codes = np.where(label.codes == empty, code_of_system[systems.codes], label.codes)
        labels[name] = Labels(codes, label.names)
    return replace(rows, labels=labels)
