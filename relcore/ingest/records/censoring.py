"""Settling how each lifetime is censored, from its status, its ends and any mark on its time."""

from collections.abc import Callable

import numpy as np

from relcore.ingest.faults import Refuse
from relcore.ingest.values.statuses import EXACT, FAILED, INTERVAL, LEFT, RIGHT, WORKING
from relcore.samples.arrays import Array


def settle_censoring(
    values: dict[str, Array], marked: Array | None, refuser: Callable[[str], Refuse]
) -> None:
    """Leave each status as FAILED or WORKING or, beside a `time` alone, as LEFT.

    `values` are a batch's columns by role, and are changed in place. `marked` gives the statuses
    of times such as 250+. `refuser` takes a role.
    """
    if "status" not in values:
        return
    status = values["status"]
    if "upper" in values:
        _settle_ends(values, refuser)
    if marked is None and not (status > FAILED).any():
        return
    if "upper" not in values:
        refuser("status")(
            status == INTERVAL,
            "needs both ends of its interval",
            "Give them in two columns, `lower` and `upper`, in place of one time.",
            ambiguous=True,
        )
    if "date" in values or not {"time", "upper"} & values.keys():
        refuser("status")(
            status == LEFT,
            "cannot be used beside dates",
            "If it means that the unit left service, list it under working in `status_values`. "
            "If the unit failed before that date, give ages in place of dates.",
            ambiguous=True,
        )
    failed = np.isin(status, (EXACT, INTERVAL)) | ((status == LEFT) & ("upper" in values))
    status = np.select([status == RIGHT, failed], [WORKING, FAILED], status)
    if marked is not None:
        is_contrary = ~np.isnan(marked) & ((marked == WORKING) != (status == WORKING))
        refuser("time")(is_contrary, "contradicts the status", "Correct one of the two.")
        status = np.where(np.isnan(marked), status, marked)
    values["status"] = status


def _settle_ends(values: dict[str, Array], refuser: Callable[[str], Refuse]) -> None:
    """Let the status decide what `lower` and `upper` mean, even where the two are equal."""
    status, lower, upper = values["status"], values["lower"], values["upper"]
    refuser("status")(
        (status == EXACT) & (lower < upper),
        "stands beside two different ends",
        "Write interval, or make the ends equal.",
    )
    works = ((status == RIGHT) & ~np.isnan(lower)) | ((status == WORKING) & (lower == upper))
    is_left, is_exact = status == LEFT, status == EXACT
    last_end = np.fmax(lower, upper)
    values["lower"] = np.select([is_left & ~np.isnan(last_end), is_exact], [0.0, last_end], lower)
    values["upper"] = np.select([works, is_left | is_exact], [np.nan, last_end], upper)
