"""The dates for `relcore run --every`, which fills a history."""

import datetime

import numpy as np

from relcore.errors import InputError
from relcore.samples.arrays import Ints
from relcore.samples.timeline import MONTHS_IN, day_name, day_number, months_later

STEP_DAYS = {"day": 1, "week": 7}
MOST_DATES = 2000


def dates(first: datetime.date, last: datetime.date, step: str) -> list[str]:
    """Return the dates from the first on, and then the last. The end of a month stays the end."""
    start, end = day_number(str(first)), day_number(str(last))
    if start > end:
        raise InputError(f"--from {first} is after the last date, {last}. Choose an earlier one.")
    counts = np.arange(MOST_DATES + 1)
    days: Ints
    if step in STEP_DAYS:
        days = start + STEP_DAYS[step] * counts
    else:
        days = months_later(start, MONTHS_IN[step] * counts)
    days = np.r_[days[days < end], end]
    if len(days) > MOST_DATES:
        raise InputError(
            f"--every {step} would make over {MOST_DATES:,} runs. "
            "Choose a longer step, or a later --from."
        )
    return [day_name(day) for day in days.tolist()]
