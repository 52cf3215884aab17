"""A structure as a binary decision diagram (Bryant, 1986), which is exact where a unit repeats.

Each node asks whether one unit works, and leads on to one of two nodes. No path asks of a unit
twice, so the chance of a path is a product.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from relcore.models.systems.structure import Gate, Structure, Unit, units_of
from relcore.samples.arrays import Ints

FAILED, WORKS = 0, 1
"""These are the numbers of the two nodes at which all paths end."""

MOST_NODES = 20_000
_MOST_STEPS = 100_000


class TooTangled(Exception):
    """The diagram of a structure would have too many nodes."""


class Question(NamedTuple):
    """The nodes that ask about one unit, each with its two successors."""

    unit: Unit
    nodes: slice
    if_working: Ints
    if_failed: Ints


class DecisionDiagram(NamedTuple):
    questions: Sequence[Question]
    """A question's successors all belong to earlier ones. The very last node is the root."""
    n_nodes: int


# A structure's diagram is needed to check the settings, and again to run them.
@lru_cache(maxsize=32)
def decision_diagram(structure: Structure) -> DecisionDiagram:
    """Return the diagram. Its size depends on the order of the units, so two orders are tried."""
    standing = list(units_of(structure))
    by_first = list(dict.fromkeys(standing))
    by_last = list(dict.fromkeys(standing[::-1]))[::-1]
    try:
        return _Builder(by_first).diagram(structure)
    except TooTangled:
        return _Builder(by_last).diagram(structure)


class _Builder:
    """A node is the place of its unit in the order, and the numbers of its two successors."""

    def __init__(self, order: Sequence[Unit]) -> None:
        self._order = order
        self._places = {unit: place for place, unit in enumerate(order)}
        self._nodes = [(len(order), FAILED, FAILED), (len(order), WORKS, WORKS)]
        self._numbers: dict[tuple[int, int, int], int] = {}
        self._choices: dict[tuple[int, int, int], int] = {}

    def _node(self, place: int, if_working: int, if_failed: int) -> int:
        if if_working == if_failed:
            return if_working
        node = place, if_working, if_failed
        if node not in self._numbers:
            self._numbers[node] = len(self._nodes)
            self._nodes.append(node)
        return self._numbers[node]

    def _choice(self, condition: int, then: int, otherwise: int) -> int:
        """Return the node that is `then` while `condition` works, and else `otherwise`."""
        if condition == WORKS or then == otherwise:
            return then
        if condition == FAILED:
            return otherwise
        if (then, otherwise) == (WORKS, FAILED):
            return condition
        asked = condition, then, otherwise
        if asked not in self._choices:
            if len(self._choices) > _MOST_STEPS:
                raise TooTangled
            first = min(self._nodes[condition][0], self._nodes[then][0], self._nodes[otherwise][0])
            working, failed = zip(*[self._given(number, first) for number in asked], strict=True)
            self._choices[asked] = self._node(first, self._choice(*working), self._choice(*failed))
        return self._choices[asked]

    def _given(self, number: int, place: int) -> tuple[int, int]:
        """Return what a node comes to if the unit at this place works, and if it has failed."""
        own_place, if_working, if_failed = self._nodes[number]
        return (if_working, if_failed) if own_place == place else (number, number)

    def _built(self, structure: Structure) -> int:
        if not isinstance(structure, Gate):
            return self._node(self._places[structure], WORKS, FAILED)
        # `at_least[k]` works while at least k of the parts from `place` on do.
        needed = structure.needed
        n_parts = len(structure.parts)
        at_least = [WORKS, *[FAILED] * needed]
        for place in reversed(range(n_parts)):
            part = self._built(structure.parts[place])
            for k in range(min(needed, n_parts - place), max(needed - place, 1) - 1, -1):
                at_least[k] = self._choice(part, at_least[k - 1], at_least[k])
        return at_least[needed]

    def diagram(self, structure: Structure) -> DecisionDiagram:
        """Return the nodes that the root leads to, numbered from the last unit to the first."""
        reached = {self._built(structure)}
        for number in range(len(self._nodes) - 1, WORKS, -1):
            if number in reached:
                reached.update(self._nodes[number][1:])
        if len(reached) > MOST_NODES:
            raise TooTangled
        nodes = np.array(self._nodes)
        kept = np.array(sorted(reached, key=lambda number: (-nodes[number, 0], number)))
        renumbered = np.zeros(len(nodes), np.intp)
        renumbered[kept] = np.arange(len(kept))
        places = nodes[kept, 0]
        successors = renumbered[nodes[kept, 1:]]
        edges = np.r_[np.flatnonzero(np.diff(places)) + 1, len(kept)].tolist()
        questions = [
            Question(self._order[places[start]], slice(start, end), *successors[start:end].T)
            for start, end in pairwise(edges)
        ]
        return DecisionDiagram(questions, len(kept))
