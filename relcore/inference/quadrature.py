"""Composite Gauss-Legendre quadrature on rows of panels, and the running integral it implies."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.special import expit

from relcore.samples.arrays import Array


class _GaussRule(NamedTuple):
    """A Gauss-Legendre rule on the interval from −1 to 1."""

    nodes: Array
    weights: Array
    to_coefficients: Array
    """The matrix that turns values at the nodes into the coefficients of a Legendre series."""


@cache
def _rule(order: int) -> _GaussRule:
    """Return the rule with `order` nodes."""
    nodes, weights = legendre.leggauss(order)
    vandermonde = legendre.legvander(nodes, order - 1)
    return _GaussRule(nodes, weights, np.linalg.inv(vandermonde).T.astype(float))


@dataclass(frozen=True)
class Panels:
    """The stretches between successive knots, each with a Gauss-Legendre rule of `order` nodes.

    The last two axes of `nodes` and `weights` are the panel and the node. An integral is the sum
    over both of the weights times the function's values at the nodes.
    """

    knots: Array
    """The ends of the panels, which rise along the last axis."""
    order: int

    @cached_property
    def half(self) -> Array:
        """Return half the width of each panel, shaped to broadcast against its nodes."""
        return np.diff(self.knots)[..., None] / 2

    @cached_property
    def nodes(self) -> Array:
        return self.knots[..., :-1, None] + self.half * (1 + _rule(self.order).nodes)

    @cached_property
    def weights(self) -> Array:
        return self.half * _rule(self.order).weights

    def roughness(self, values: Array) -> Array:
        """Return a measure of each panel's error: the size of its last two Legendre terms."""
        last_coefficients = values @ _rule(self.order).to_coefficients[:, -2:]
        return np.abs(last_coefficients).sum(axis=-1) * self.half[..., 0]


class Running:
    """The integral of a function along each row of panels, from the first knot up to any point.

    Within a panel, the function is taken to be the polynomial through its values at the nodes.
    """

    def __init__(self, panels: Panels, values: Array) -> None:
        """Take the function's values at the nodes, by row, panel and node."""
        self.knots = panels.knots
        self.order = panels.order
        self.values = values
        self.rows = np.arange(len(self.knots))
        panel_integrals = (values * panels.weights).sum(axis=-1)
        self.before_panel = np.cumsum(panel_integrals, axis=-1) - panel_integrals
        self.to_antiderivative = legendre.legint(_rule(self.order).to_coefficients, lbnd=-1, axis=1)

    def up_to(self, ends: Array) -> Array:
        """Return each row's integral up to its own end. Nothing lies outside the knots."""
        last_panel = self.knots.shape[1] - 2
        panel = np.clip((self.knots <= ends[:, None]).sum(axis=1) - 1, 0, last_panel)
        low = self.knots[self.rows, panel]
        high = self.knots[self.rows, panel + 1]

        # The end's position in its panel runs from −1 to 1.
        position = np.clip(np.nan_to_num(2 * (ends - low) / (high - low)) - 1, -1, 1)
        coefficients = self.values[self.rows, panel] @ self.to_antiderivative
        terms = coefficients * legendre.legvander(position, self.order)
        return self.before_panel[self.rows, panel] + terms.sum(axis=1) * (high - low) / 2


def tanh_sinh(n_nodes: int) -> tuple[Array, Array]:
    """Return the nodes and weights of Takahasi and Mori's (1974) rule on (0, 1).

    Unlike Gauss's rule, it copes with a power or a logarithm at either end.
    """
    steps = np.linspace(-3.0, 3.0, n_nodes)
    nodes = expit(np.pi * np.sinh(steps))
    weights = np.cosh(steps) * nodes * expit(-np.pi * np.sinh(steps))
    return nodes, weights / weights.sum()
