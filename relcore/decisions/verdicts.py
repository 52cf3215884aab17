"""Whether a figure has been shown to keep a limit."""

from dataclasses import dataclass

from relcore.fitted.rows import ModelRows, Row
from relcore.models.zero_failure.figures import is_upper_bound

MET, NOT_MET, INCONCLUSIVE = "met", "not_met", "inconclusive"

Ends = tuple[float | None, float | None]


@dataclass(frozen=True)
class Limit:
    """A value that a figure must reach, or must not pass."""

    value: float
    is_floor: bool

    def __str__(self) -> str:
        return f"{'at least' if self.is_floor else 'at most'} {self.value:.12g}"

    def is_kept_by(self, figure: float) -> bool:
        return figure >= self.value if self.is_floor else figure <= self.value


def verdict(model: ModelRows, row: Row, limit: Limit) -> str:
    """Return `met` if even the worse bound keeps the limit, and `not_met` if neither does."""
    lower, upper = _ends(model, row)
    worse, better = (lower, upper) if limit.is_floor else (upper, lower)
    if worse is not None and limit.is_kept_by(worse):
        return MET
    if better is not None and not limit.is_kept_by(better):
        return NOT_MET
    return INCONCLUSIVE


def _ends(model: ModelRows, row: Row) -> Ends:
    """Return the least and the most that the figure may be."""
    quantity, value = row["quantity"], row["value"]
    has_failed_already = quantity == "remaining_life" and value == 0
    if model.n_free == 0 or has_failed_already:
        return value, value
    if row["interval_method"] is not None or row["std_error"] is not None:
        return row["lower_bound"], row["upper_bound"]
    # A posterior's median has no bounds of its own, and yet is not exact.
    is_exact = row["confidence"] is None and quantity not in ("scale_median", "shape_median")
    if is_exact or quantity == "spares":
        return value, value
    if row["confidence"] and model.name != "mle":
        # A zero-failure figure bounds its quantity from one side.
        return (None, value) if is_upper_bound(quantity) else (value, None)
    return None, None
