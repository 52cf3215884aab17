"""Noticing the end of a warranty in a Nevada chart, where old lots stop at one age."""

from collections.abc import Iterator, Mapping

import numpy as np

from relcore.errors import InputError
from relcore.ingest.dialect import Spelling
from relcore.ingest.records.nevada_columns import month_number, months_of_returns
from relcore.samples.arrays import Array, Mask

BY_CHANCE = 0.01
"""Cells that would be empty by chance less often than this are taken to mark a limit."""


def check_no_limit(
    columns: Mapping[str, Array], last_month: float, name: str, spell: Spelling
) -> Iterator[str]:
    """Raise if the lots go blank at one age, and warn of weaker signs that the records stop."""
    months = {
        role: month for role, month in months_of_returns(columns).items() if month <= last_month
    }
    if not months:
        return
    returns = np.column_stack([columns[role] for role in months])
    age = np.array(list(months.values())) - month_number(columns["shipped_in"])[:, None]
    setting = spell("warranty")
    if limit := _last_age(~np.isnan(returns), age):
        raise InputError(
            f"{name}: every lot's cells are blank from {limit + 1} months after its shipment, as "
            f"at the end of a warranty.\nIf later failures are not reported, set {setting} to its "
            f"length in months, here {limit}. If the blanks are zeros, set it to none."
        )
    if limit := _last_age(returns > 0, age):
        yield (
            f"nothing came back later than {limit} months after its shipment, though lots are "
            f"older. If that is the end of a warranty, set {setting}; if not, set it to none."
        )
    elif (returns == 0).any() and (np.isnan(returns) & (age > 0)).any():
        yield (
            "some cells are 0 and some are blank, and both count as no returns. If the blanks lie "
            f"after the end of a warranty, set {setting}; if not, set it to none."
        )


def _last_age(is_filled: Mask, age: Array) -> int:
    """Return the last age with a filled cell if the emptiness after it is no chance, or else 0."""
    last = age[is_filled].max(initial=0)
    is_beyond = age > last
    recent = is_filled[(age > last / 2) & (age <= last)]
    if not last or is_beyond.any(axis=1).sum() < 2:
        return 0
    # This is the chance that, of all these cells, the filled ones fall among the recent ones.
    n_cells = len(recent) + is_beyond.sum()
    others = np.arange(1, recent.sum())
    chance = np.prod((len(recent) - others) / (n_cells - others))
    return int(last) if chance < BY_CHANCE else 0
