"""One level of a comparison, whose fit is stored with those of the other levels."""

from dataclasses import dataclass
from functools import cached_property

from relcore.fitted.likelihood import SavedFit
from relcore.inference.fit import Fit
from relcore.models.comparison.joint import member_fit


@dataclass(frozen=True)
class SavedLevel(SavedFit):
    all_levels: SavedFit
    place: int

    @cached_property
    def whole(self) -> Fit:
        return member_fit(self.all_levels.whole, self.place)
