"""`method: system`"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby

import numpy as np

from relcore.diagnostics import Code
from relcore.errors import SettingError, listed, quoted
from relcore.fitted.model import Restored
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.fitted.system import SystemFigures, both_extremes, bounds_from
from relcore.fitted.units import UnitsInService
from relcore.inference.quantities import Estimate, Name
from relcore.inference.rowwise import ONLY
from relcore.inference.status import Diagnostics, Status
from relcore.methods.analysis import Analysis, round_times
from relcore.methods.output import ModelOutput, Output, single
from relcore.methods.system.blocks import Blocks
from relcore.methods.system.settings import SYSTEM, System, fit_key
from relcore.models.life.quantities import life_quantities
from relcore.models.systems.assembly import AssembledSystem, Chances
from relcore.models.systems.structure import Copies, Gate, Structure
from relcore.samples.arrays import Array
from relcore.samples.groups import Groups
from relcore.units import is_same_unit

# The gains are averaged over as many of a posterior's draws as this many cells of nodes allow.
_GAIN_WORK = 10_000_000


class SystemAnalysis(Analysis[System]):
    ABOUT = (
        "The life of a system that is not repaired, from a block diagram whose units fail "
        "independently."
    )
    REFERENCE = "Birnbaum (1969), On the importance of different components; docs/methods/system.md"
    SETTINGS = System
    HAS_ONE_MODEL = True
    STATISTICS = ("gain_if_perfect",)

    @cached_property
    def _time_units(self) -> dict[str, str | None]:
        """Each fitted block's unit of time."""
        fitted = (name for name, block in self.settings.blocks.items() if block.fit)
        return {name: self.upstream[fit_key(name)].time_unit for name in fitted}

    @property
    def time_unit(self) -> str | None:
        return next(filter(None, [self.settings.time_unit, *self._time_units.values()]), None)

    def check(self) -> None:
        for name, unit in self._time_units.items():
            if unit and not is_same_unit(unit, self.time_unit or ""):
                raise SettingError(
                    fit_key(name),
                    f"its times are in {unit}, but the system's are in {self.time_unit}. Convert "
                    "the data to one unit, and give them the same `time_unit`.",
                )

    @cached_property
    @np.errstate(all="ignore")
    def _assembled(self) -> tuple[AssembledSystem, Blocks]:
        blocks = Blocks(self.settings.seed)
        return blocks.assembled(self), blocks

    @cached_property
    def figures(self) -> SystemFigures:
        assembly, blocks = self._assembled
        return SystemFigures(assembly, blocks.lives)

    @cached_property
    def typical_life(self) -> float:
        """The median life or, if fewer systems than that ever fail, a lower quantile."""
        ages = self.figures.value("quantile", np.array([0.5, 0.1, 1e-3, 1e-6]), np.zeros(4))
        return next((age for age in ages.tolist() if 0 < age < np.inf), 1.0)

    @cached_property
    def times(self) -> Sequence[float]:
        asked = self.settings.times
        return round_times(self.typical_life) if asked is None else asked

    def run(self, groups: Groups) -> Output:
        diagnostics = Diagnostics.fresh(1)
        blocks = self._assembled[1]
        if blocks.lacking:
            problem = f"There is no estimate for {listed(map(quoted, blocks.lacking), 6)}."
            diagnostics.mark(0, Status.not_identifiable, f"{problem} See the analysis under `fit`.")
            return Output([ModelOutput(SYSTEM, [], diagnostics)])
        for diagnostic in blocks.diagnostics():
            diagnostics.add(0, diagnostic)
        self._note_assumptions(diagnostics)
        estimates = [*self._life_figures(), *self._of_blocks()]
        oldest = np.array([blocks.longest]) if np.isfinite(blocks.longest) else None
        return Output([ModelOutput(SYSTEM, estimates, diagnostics)], oldest=oldest)

    def _note_assumptions(self, diagnostics: Diagnostics) -> None:
        unknown = [quoted(name) for name, unit in self._time_units.items() if not unit]
        if unknown and self.time_unit:
            message = f"The times of {listed(unknown, 6)} have no unit, and are taken as"
            diagnostics.note(0, Code.assumption, f"{message} {self.time_unit}.")
        if repeated := listed(map(quoted, dict.fromkeys(_side_by_side(self.settings.diagram)))):
            diagnostics.note(
                0,
                Code.repeated_block,
                f"{repeated} stands twice in one list, and is one and the same unit. For several "
                "units of a kind, write {at_least: 1, of: NAME, copies: 2}.",
            )

    def _with_bounds(
        self, name: Name, value: Array, ends: Array, absent: str | None = None
    ) -> Estimate:
        if self.figures.is_exact:
            return single(name, value.item(), absent)
        lower, upper = (np.where(np.isnan(value), np.nan, end).reshape(1) for end in ends)
        estimate = Estimate(
            name, ONLY, value.reshape(1), None, lower, upper, None, "simulation", absent
        )
        return estimate.at_level(self.settings.level)

    def _life_figures(self) -> Iterator[Estimate]:
        figures, level = self.figures, self.settings.level
        wanted = life_quantities(figures.distribution, self.times, self.settings.quantiles)
        for kind, alike in groupby(wanted, lambda quantity: quantity.name.quantity):
            quantities = list(alike)
            at = np.array([quantity.name.at or 0.0 for quantity in quantities])
            new = np.zeros_like(at)
            values = figures.value(kind, at, new)
            bounds = np.column_stack(figures.bounds_around(values, kind, at, new, level))
            for quantity, value, ends in zip(quantities, values, bounds, strict=True):
                yield self._with_bounds(quantity.name, value, ends, quantity.absent)

    def _of_blocks(self) -> Iterator[Estimate]:
        for t in self.times:
            age = np.array([t])
            at_best = self.block_chances(self.figures.best_hazards(age))
            values = self._importances(at_best).mean(axis=0)
            bounds = np.column_stack(self._importance_bounds(values, age))
            for name, value, ends in zip(at_best, values, bounds, strict=True):
                yield self._with_bounds(Name("importance", at=t, item=name), value, ends)
            for name, gain in zip(at_best, self._gains(at_best), strict=True):
                yield single(Name("gain_if_perfect", at=t, item=name), gain)

    def _importance_bounds(self, values: Array, age: Array) -> tuple[Array, Array]:
        figures, level = self.figures, self.settings.level
        if figures.is_exact:
            return values, values
        by_extreme = (figures.hazards_at_worst(extreme, age) for extreme in both_extremes(level))
        samples = [self._importances(self.block_chances(hazards)) for hazards in by_extreme]
        return bounds_from(samples, values, level)

    def block_chances(self, of_lives: Sequence[Array]) -> dict[str, Chances]:
        lives = [Chances.of(hazard.ravel()) for hazard in np.broadcast_arrays(*of_lives)]
        return self.figures.assembly.block_chances(lives)

    def _importances(self, blocks: dict[str, Chances]) -> Array:
        """Return the importances by draw and block."""
        importances = self.figures.assembly.importances(blocks)
        nothing = np.zeros_like(next(iter(blocks.values())).working)
        return np.column_stack([importances.get(name, nothing) for name in blocks])

    def _gains(self, blocks: dict[str, Chances]) -> Array:
        """Return for each block the rise in reliability if none of its units could fail."""
        affordable = max(_GAIN_WORK // (self.figures.assembly.size * len(blocks)), 1)
        n_draws = min(len(next(iter(blocks.values())).working), affordable)
        # The cases are the system as it is, and then with each block made perfect in turn.
        case = np.arange(len(blocks) + 1).repeat(n_draws)
        by_case = {
            name: Chances(
                np.where(case == place, 1.0, np.resize(chances.working[:n_draws], len(case))),
                np.where(case == place, 0.0, np.resize(chances.failed[:n_draws], len(case))),
            )
            for place, (name, chances) in enumerate(blocks.items(), 1)
        }
        failed = self.figures.assembly.chances(by_case).failed.reshape(-1, n_draws).mean(axis=1)
        return (failed[0] - failed[1:]).clip(0)

    def restore(self, group: GroupRows, rows: ModelRows) -> Restored:
        def none_in_service() -> UnitsInService:
            longest = self._assembled[1].longest
            if not np.isfinite(longest):
                longest = 100 * self.typical_life
            return UnitsInService(cohorts=[], survivors=0.0, longest=longest)

        return Restored([], self.figures, in_service=none_in_service)


METHOD = SystemAnalysis


def _side_by_side(structure: Structure) -> Iterator[str]:
    """Yield the names that stand twice in one list, which is more likely a slip than meant."""
    if isinstance(structure, Copies):
        yield from _side_by_side(structure.part)
    if isinstance(structure, Gate):
        names = Counter(part for part in structure.parts if isinstance(part, str))
        yield from (name for name, count in names.items() if count > 1)
        for part in structure.parts:
            yield from _side_by_side(part)
