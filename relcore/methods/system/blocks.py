"""From the blocks' settings to their lives. Blocks that name the same fit share its draws."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

import numpy as np

from relcore.diagnostics import Code, Diagnostic
from relcore.errors import InputError, SettingError, listed, quoted
from relcore.fitted.block_lives import MOST_DRAWS, BlockLife, LifeDraws
from relcore.fitted.figures import Draws, RecordsNeeded
from relcore.fitted.model import FittedModel
from relcore.fitted.units import SystemsInService
from relcore.fitted.zero_failure import PREDICTIVE
from relcore.inference.draws import ParameterDraws
from relcore.methods.analysis import Analysis
from relcore.methods.deciding import FEW_DRAWS, open_models
from relcore.methods.result import Result
from relcore.methods.system.settings import Block, System, fit_key
from relcore.models.life.location_scale import EXPONENTIAL
from relcore.models.systems.assembly import AssembledSystem
from relcore.models.systems.structure import names_of
from relcore.samples.arrays import Ints


@dataclass
class Blocks:
    """The lives of a system's blocks, and of those of the systems within it."""

    seed: int
    lives: list[BlockLife] = field(default_factory=list)
    remarks: dict[Diagnostic, list[str]] = field(default_factory=dict)
    """Each thing to be said, with the blocks that it is about."""
    lacking: list[str] = field(default_factory=list)
    """These blocks' fits have no estimate."""
    longest: float = np.inf
    """Every fitted block has been watched up to this age."""
    _numbers: dict[Hashable, int] = field(default_factory=dict)
    """Each known rate, and each fit under its conditions, has this place among the `lives`."""
    _remarks_by_life: dict[int, list[Diagnostic]] = field(default_factory=dict)
    _orders: dict[Hashable, Ints] = field(default_factory=dict)

    def assembled(self, analysis: Analysis[System], within: str = "") -> AssembledSystem:
        blocks: dict[str, int | AssembledSystem] = {}
        # The order of the keys in a config must change no result, so that of the diagram counts.
        for name in dict.fromkeys(names_of(analysis.settings.diagram)):
            block = analysis.settings.blocks[name]
            if block.rate is not None:
                blocks[name] = self._known(block.rate)
                continue
            result = analysis.upstream[fit_key(name)]
            if isinstance(result.analysis.settings, System):
                blocks[name] = self.assembled(result.analysis, f"{within}{name}/")
                continue
            with _blaming(f"blocks.{name}"):
                blocks[name] = self._fitted(within + name, block, result)
        return AssembledSystem(analysis.settings.diagram, blocks)

    def _known(self, rate: float) -> int:
        if rate not in self._numbers:
            self._numbers[rate] = len(self.lives)
            life = LifeDraws(EXPONENTIAL, [np.array([rate])])
            self.lives.append(BlockLife(life, [life]))
        return self._numbers[rate]

    def _fitted(self, name: str, block: Block, result: Result) -> int:
        group = result.group_rows(result.group_values(block.group))
        models, stands_in = open_models(result, group, block.model)
        if not models:
            self.lacking.append(name)
            return self._known(0.0)
        # Two runs may each have an analysis of one name, but hardly with the same estimates.
        fit = result.identity, result.run_id, str(models[0].estimates)
        key = *fit, group.values, models[0].name, len(models), str(sorted(block.at.items()))
        if key not in self._numbers:
            self._numbers[key] = len(self.lives)
            models = [model.at(block.at) if block.at else model for model in models]
            self._add(models, result.identity, group.values, stands_in)
        for diagnostic in self._remarks_by_life[self._numbers[key]]:
            self.remarks.setdefault(diagnostic, []).append(name)
        return self._numbers[key]

    def _add(self, models: list[FittedModel], fit: Hashable, group: str, stands_in: bool) -> None:
        chosen = models[0]
        chosen.reliability(1.0)  # A model that gives no life, as for want of conditions, says why.
        if chosen.distribution is None:
            raise InputError(f"{chosen.name} is no formula for a life. Name another `model`.")
        draws = [model.draws(self.seed) for model in models]
        order = self._order(fit if draws[0].is_shared else (fit, group))

        def drawn(model: FittedModel, points: ParameterDraws) -> LifeDraws:
            assert model.distribution
            if len(points) == 1:
                return LifeDraws(model.distribution, points.values)
            values = points.resampled(MOST_DRAWS).values
            return LifeDraws(model.distribution, [value[order] for value in values])

        plausible = [drawn(model, of.plausible) for model, of in zip(models, draws, strict=True)]
        # A model's own bounds are right for it alone. Over many blocks their prior adds up to a
        # bias, which the plain draws are free of. So the system's bounds allow for both.
        for model in models:
            if points := model.matching_draws(self.seed):
                plausible.append(drawn(model, points))
        is_unfailed = chosen.name == PREDICTIVE and not chosen.n_failures
        best = plausible[0] if is_unfailed else drawn(chosen, draws[0].best)
        self._remarks_by_life[len(self.lives)] = list(self._remarks(models, draws, stands_in))
        self.lives.append(BlockLife(best, plausible, is_unfailed))

    def _order(self, key: Hashable) -> Ints:
        """Return the order of one fit's draws, which is unrelated to that of any other's."""
        if key not in self._orders:
            rng = np.random.default_rng([self.seed, len(self._orders)])
            self._orders[key] = rng.permutation(MOST_DRAWS)
        return self._orders[key]

    def _remarks(
        self, models: list[FittedModel], draws: list[Draws], stands_in: bool
    ) -> Iterator[Diagnostic]:
        chosen, *rivals = models
        yield from (entry for entry in chosen.diagnostics if entry.is_inherited or stands_in)
        if chosen.name == PREDICTIVE and not chosen.n_failures and not stands_in:
            message = "Nothing has failed, so its values are means over the rates that may hold."
            yield Diagnostic.of(Code.zero_failure, message)
        if rivals:
            others = listed(model.name for model in rivals)
            message = f"The model is {chosen.name}, and the bounds allow for {others} too."
            yield Diagnostic.of(Code.rival_models, message)
        if any(of_model.effective_size < FEW_DRAWS for of_model in draws):
            message = "The likelihood is so irregular that the bounds are rough."
            yield Diagnostic.of(Code.rough_bounds, message)
        if any(entry.code == Code.boundary for entry in chosen.diagnostics):
            message = "A parameter lies on a bound, and the bounds here take it as known."
            yield Diagnostic.of(Code.boundary, message)
        with suppress(InputError):  # Not every model has records.
            units = chosen.in_service()
            if isinstance(units, SystemsInService):
                yield Diagnostic.of(Code.assumption, "The life is the time to the first failure.")
            else:
                self.longest = min(self.longest, units.longest)

    def diagnostics(self) -> Iterator[Diagnostic]:
        for diagnostic, names in self.remarks.items():
            blocks = listed(map(quoted, dict.fromkeys(names)), 6)
            yield replace(diagnostic, message=f"For {blocks}: {diagnostic.message}")


@contextmanager
def _blaming(key: str) -> Iterator[None]:
    try:
        yield
    except RecordsNeeded:
        raise
    except InputError as error:
        raise SettingError(key, str(error)) from None
