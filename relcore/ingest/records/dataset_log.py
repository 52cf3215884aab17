"""The reading logs of a data set's parts, as they grow while the parts are put together."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from relcore.ingest.parts import Part
from relcore.samples.arrays import Ints


class DatasetLog:
    """A copy of each part's reading log, to which what is learnt from all the parts is added."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self.by_part: list[dict[str, Any]] = [
            {**part.reading_log, "warnings": list(part.reading_log["warnings"]), "left_out": {}}
            for part in parts
        ]

    def warn(self, *warnings: str, part: int = 0) -> None:
        """Add warnings to one part's log. Those about the whole data set go to the first."""
        self.by_part[part]["warnings"] += warnings

    def record(self, key: str, value: object) -> None:
        """Add an entry to every part's log."""
        for log in self.by_part:
            log[key] = value

    def leave_out(self, reason: str, part_of_each_row: Ints) -> None:
        """Record that some good rows are not used after all, and why."""
        counts = np.bincount(part_of_each_row, minlength=len(self.by_part)).tolist()
        for log, count in zip(self.by_part, counts, strict=True):
            if count:
                log["left_out"][reason] = count
                log["rows_used"] -= count
