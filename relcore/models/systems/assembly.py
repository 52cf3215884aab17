"""The cumulative hazard of a system, from those of the lives that its blocks have."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, betaln, xlogy

from relcore.models.systems.decision_diagram import (
    FAILED,
    WORKS,
    DecisionDiagram,
    decision_diagram,
)
from relcore.models.systems.structure import Copies, Structure, Unit
from relcore.samples.arrays import Array

_CELLS_AT_ONCE = 2_000_000


class Chances(NamedTuple):
    """Both chances are kept, since either may be too small to be had from the other."""

    working: Array
    failed: Array

    @classmethod
    def of(cls, cumulative_hazard: Array) -> "Chances":
        return cls(np.exp(-cumulative_hazard), -np.expm1(-cumulative_hazard))

    @property
    def cumulative_hazard(self) -> Array:
        return np.where(self.failed < 0.5, -np.log1p(-self.failed), -np.log(self.working))


@dataclass(frozen=True)
class AssembledSystem:
    """A structure, with what each of its names stands for."""

    structure: Structure
    blocks: Mapping[str, "int | AssembledSystem"]
    """A block is the number of a life, or another system."""

    @cached_property
    def _diagram(self) -> DecisionDiagram:
        return decision_diagram(self.structure)

    @cached_property
    def _copied(self) -> dict[Copies, "AssembledSystem"]:
        units = (question.unit for question in self._diagram.questions)
        return {
            unit: AssembledSystem(unit.part, self.blocks)
            for unit in units
            if isinstance(unit, Copies)
        }

    @cached_property
    def size(self) -> int:
        """The number of nodes, with those of the copies and of the systems within."""
        systems = (block for block in self.blocks.values() if isinstance(block, AssembledSystem))
        return self._own_size + sum(system.size for system in systems)

    @property
    def _own_size(self) -> int:
        return self._diagram.n_nodes + sum(part._own_size for part in self._copied.values())

    def cumulative_hazard(self, of_lives: Sequence[Array]) -> Array:
        """Return the system's cumulative hazard from each life's, which broadcast together."""
        of_lives = np.broadcast_arrays(*of_lives)
        flat = [life.ravel() for life in of_lives]
        hazard = np.empty(of_lives[0].size)
        for cells in self._batches(len(hazard)):
            blocks = self.block_chances([Chances.of(life[cells]) for life in flat])
            hazard[cells] = self.chances(blocks).cumulative_hazard
        return hazard.reshape(of_lives[0].shape)

    def _batches(self, n_cells: int) -> Iterator[slice]:
        step = max(_CELLS_AT_ONCE // self.size, 1)
        return (slice(start, start + step) for start in range(0, n_cells, step))

    def block_chances(self, lives: Sequence[Chances]) -> dict[str, Chances]:
        """Return the chances of one unit of each block. All the arrays are flat."""
        return {
            name: lives[block]
            if isinstance(block, int)
            else block.chances(block.block_chances(lives))
            for name, block in self.blocks.items()
        }

    def chances(self, blocks: Mapping[str, Chances]) -> Chances:
        working, failed = self._by_node(blocks)
        return Chances(working[-1], failed[-1])

    def _of_unit(self, unit: Unit, blocks: Mapping[str, Chances]) -> Chances:
        if isinstance(unit, str):
            return blocks[unit]
        one = self._copied[unit].chances(blocks)
        spare = unit.count - unit.needed
        return Chances(
            betainc(unit.needed, spare + 1, one.working.clip(max=1)),
            betainc(spare + 1, unit.needed, one.failed.clip(max=1)),
        )

    def _by_node(self, blocks: Mapping[str, Chances]) -> Chances:
        """Return the chances from each node on, by node and cell."""
        n_cells = len(next(iter(blocks.values())).working)
        by_node = Chances(*np.zeros((2, self._diagram.n_nodes, n_cells)))
        by_node.working[WORKS] = by_node.failed[FAILED] = 1.0
        for question in self._diagram.questions:
            unit = self._of_unit(question.unit, blocks)
            for chance in by_node:
                if_working, if_failed = chance[question.if_working], chance[question.if_failed]
                chance[question.nodes] = unit.working * if_working + unit.failed * if_failed
        return by_node

    def importances(self, blocks: Mapping[str, Chances]) -> dict[str, Array]:
        """Return Birnbaum's (1969) importance of one unit of each block that matters.

        It is the chance that the system works if that unit does, less the chance if it does not.
        Where a block stands for several units, this is the greatest of theirs.
        """
        working, failed = self._by_node(blocks)
        importances: dict[str, Array] = {}
        reached = np.zeros_like(working)
        reached[-1] = 1.0
        for unit, nodes, if_working, if_failed in reversed(self._diagram.questions):
            chances = self._of_unit(unit, blocks)
            np.add.at(reached, if_working, reached[nodes] * chances.working)
            np.add.at(reached, if_failed, reached[nodes] * chances.failed)
            by_failing = failed[if_failed] - failed[if_working]
            by_working = working[if_working] - working[if_failed]
            decides = np.where(failed[if_working] < 0.5, by_failing, by_working)
            of_unit = (reached[nodes] * decides).sum(axis=0)
            for name, within in self._within(unit, blocks).items():
                importances[name] = np.maximum(importances.get(name, 0.0), of_unit * within)
        return importances

    def _within(self, unit: Unit, blocks: Mapping[str, Chances]) -> Mapping[str, Array | float]:
        """Return the importance of each block for a unit."""
        if isinstance(unit, str):
            return {unit: 1.0}
        part = self._copied[unit]
        spare = unit.count - unit.needed
        one = part.chances(blocks)
        # One copy decides if just one too few of the others work.
        log_chance = xlogy(unit.needed - 1, one.working) + xlogy(spare, one.failed)
        decides = np.exp(log_chance - betaln(unit.needed, spare + 1)) / unit.count
        return {name: decides * of_block for name, of_block in part.importances(blocks).items()}
