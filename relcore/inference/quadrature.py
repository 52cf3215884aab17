"""Gauss's rule on a row of panels, and the running integral that it implies."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from relcore.samples.arrays import Array


@cache
def _rule(order: int) -> tuple[Array, Array, Array]:
    """The nodes, the weights, and the matrix from values at the nodes to Legendre coefficients."""
    nodes, weights = legendre.leggauss(order)
    return nodes, weights, np.linalg.inv(legendre.legvander(nodes, order - 1)).T.astype(float)


@dataclass(frozen=True)
class Panels:
    knots: Array
    """Rising along the last axis."""
    order: int

    @cached_property
    def half(self) -> Array:
        return np.diff(self.knots)[..., None] / 2

    @cached_property
    def nodes(self) -> Array:
        return self.knots[..., :-1, None] + self.half * (1 + _rule(self.order)[0])

    @cached_property
    def weights(self) -> Array:
        return self.half * _rule(self.order)[1]

    def roughness(self, values: Array) -> Array:
        """For each panel, the part of the integral that its polynomial's last two terms carry."""
        return np.abs(values @ _rule(self.order)[2][:, -2:]).sum(axis=-1) * self.half[..., 0]


class Running:
    """The integral of a function over each row of panels, up to a point."""

    def __init__(self, panels: Panels, values: Array) -> None:
        self.knots, self.values, self.order = panels.knots, values, panels.order
        self.before = np.cumsum((values * panels.weights).sum(axis=-1), axis=-1) - (
            values * panels.weights
        ).sum(axis=-1)
        self.to_integral = legendre.legint(_rule(self.order)[2], lbnd=-1, axis=1)
        self.rows = np.arange(len(self.knots))

    def up_to(self, ends: Array) -> Array:
        place = np.clip((self.knots <= ends[:, None]).sum(axis=1) - 1, 0, self.knots.shape[1] - 2)
        low, high = self.knots[self.rows, place], self.knots[self.rows, place + 1]
        x = np.clip(np.nan_to_num(2 * (ends - low) / (high - low)) - 1, -1, 1)
        terms = (self.values[self.rows, place] @ self.to_integral) * legendre.legvander(
            x, self.order
        )
        return self.before[self.rows, place] + terms.sum(axis=1) * (high - low) / 2
