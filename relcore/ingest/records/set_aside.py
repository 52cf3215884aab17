"""Keeping count of whether the bad rows are failures or survivors.

Setting aside rows of mostly one sort biases every figure, however few they are.
"""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from relcore.ingest.cell_types import EVENT_ROLE
from relcore.ingest.formats import cells
from relcore.ingest.formats.sources import Batch
from relcore.ingest.values.decimal_marks import matches
from relcore.ingest.values.statuses import WORKING
from relcore.samples.arrays import Array, Mask

MOSTLY = 0.75

_SORTS = ("failures", "survivors", "of unknown status")
_FAILURE, _SURVIVOR, _UNKNOWN = range(len(_SORTS))
_EFFECTS = {
    "failures": "lives come out too long",
    "survivors": "lives come out too short",
    "of unknown status": "the figures are wrong if they are mostly failures or mostly survivors",
}


class BadRowSorts:
    """The number of a table's bad rows that are failures, survivors or of unknown status."""

    def __init__(self, roles: Mapping[str, str]) -> None:
        self._roles = roles
        self._counts: Counter[str] = Counter()

    def add(self, batch: Batch, values: Mapping[str, Array], is_bad: Mask) -> None:
        """Count the bad rows of a batch, whose parsed columns by role are `values`."""
        ends = [role for role in ("upper", "failed_on") if role in values]
        if "event" in values:
            is_repair = values["event"] == EVENT_ROLE.vocabulary.index("corrective")
            sorts = np.select([is_repair, values["event"] < 0], [_FAILURE, _UNKNOWN], _SURVIVOR)
        elif ends:
            # An end that cannot be read still tells of a failure, if it looks like a value.
            text = cells.trimmed(batch.columns[self._roles[ends[0]]])
            has_end = matches(text, r"^\d.*\d$|^\d$") | ~np.isnan(values[ends[0]])
            sorts = np.where(has_end, _FAILURE, _SURVIVOR)
        elif "status" in values:
            status = values["status"]
            sorts = np.select(
                [np.isnan(status), status == WORKING], [_UNKNOWN, _SURVIVOR], _FAILURE
            )
        else:
            return
        self._counts.update(_SORTS[sort] for sort in sorts[is_bad].tolist())

    def bias(self) -> str | None:
        """Return what leaving the bad rows out does to the figures, if they are mostly alike."""
        for sort, count in self._counts.most_common(1):
            if count >= MOSTLY * self._counts.total():
                return f"mostly {sort}, so without them {_EFFECTS[sort]}"
        return None
