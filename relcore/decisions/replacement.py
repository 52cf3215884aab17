"""The age for a planned action at which the long-run cost is lowest, and bounds on its figures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relcore.decisions.fleet import Costs, Fleet
from relcore.inference.draws import DRAWS, ParameterDraws
from relcore.samples.arrays import Array

_MOST_AVERAGED_DRAWS = 5 * DRAWS
_ZOOM_STEPS = np.linspace(-1, 1, 9)
"""A finer scan tries these offsets from the best period, in log steps of the scan before it."""
_LOG_AGE_RADIUS = 4
"""Each draw's best age is sought within this distance in log time of the chosen age."""
_RUINOUS_COST_RATIO = 1e3
"""A policy that costs this many times as much as running to failure has a saving of −∞."""


@dataclass(frozen=True)
class Policy:
    """An age for a planned action, and the long-run cost per unit of time with it and without."""

    age: float
    """This is NaN if no age pays."""
    cost_rate: float
    unplanned_rate: float
    """The cost rate of running to failure."""

    @property
    def saving(self) -> float:
        """The share of the cost of running to failure that the policy saves."""
        return 0.0 if np.isnan(self.age) else 1 - self.cost_rate / self.unplanned_rate


def _averaged_draws(fleet: Fleet) -> ParameterDraws:
    return fleet.best.thinned(_MOST_AVERAGED_DRAWS)


def mean_rates(fleet: Fleet, periods: Array, costs: Costs) -> Array:
    """Return each period's cost rate at the estimate, or its mean over the posterior."""
    draws = _averaged_draws(fleet)
    return draws.weight @ fleet.cost_rates(draws, periods, costs)


@np.errstate(all="ignore")
def best_policy(fleet: Fleet, costs: Costs) -> Policy:
    """Return the policy with the lowest cost rate, which may be to run to failure."""
    draws = _averaged_draws(fleet)
    unplanned_rate = costs.failure * float(draws.weight @ fleet.failure_rate(draws))
    run_to_failure = Policy(age=np.nan, cost_rate=unplanned_rate, unplanned_rate=unplanned_rate)

    # The whole range is scanned first, since a mixture of lives can have several local minima.
    periods = np.geomspace(*fleet.periods(), fleet.SCAN)
    cheapest, cost_rate = _cheapest(fleet, periods, costs)
    if cheapest == len(periods) - 1 and np.isfinite(unplanned_rate):
        return run_to_failure
    # A failure can cost so much that the best period is shorter than any in the range.
    while cheapest == 0 and np.isfinite(cost_rate):
        periods = periods * (periods[0] / periods[-2])
        cheapest, cost_rate = _cheapest(fleet, periods, costs)
    for _ in range(fleet.n_zooms):
        step = periods[1] / periods[0]
        periods = periods[cheapest] * step**_ZOOM_STEPS
        cheapest, cost_rate = _cheapest(fleet, periods, costs)

    if cost_rate < (1 - fleet.least_saving) * unplanned_rate:
        return Policy(float(periods[cheapest]), cost_rate, unplanned_rate)
    return run_to_failure


def _cheapest(fleet: Fleet, periods: Array, costs: Costs) -> tuple[int, float]:
    """Return the index of the period with the lowest mean cost rate, and that rate."""
    rates = np.nan_to_num(mean_rates(fleet, periods, costs), nan=np.inf)
    index = int(rates.argmin())
    return index, float(rates[index])


def policy_bounds(
    fleets: Sequence[Fleet], policy: Policy, costs: Costs, tail: float
) -> dict[str, Array]:
    """Return a lower and an upper bound on each figure of the policy, by its attribute's name.

    The bounds hold under the model of each fleet, and always include the policy's value.
    """
    figures_by_fleet = [_figures_by_draw(fleet, policy, costs) for fleet in fleets]
    bounds = {}
    for name in figures_by_fleet[0]:
        intervals = [
            fleet.plausible.quantiles(figures[name], [tail, 1 - tail])
            for fleet, figures in zip(fleets, figures_by_fleet, strict=True)
        ]
        lower_bounds, upper_bounds = np.array(intervals).T
        value = getattr(policy, name)
        lower = np.fmin.reduce(lower_bounds, initial=value)
        upper = np.fmax.reduce(upper_bounds, initial=value)
        bounds[name] = np.array([lower, upper])
    return bounds


@np.errstate(all="ignore")
def _figures_by_draw(fleet: Fleet, policy: Policy, costs: Costs) -> dict[str, Array]:
    """Return the figures of the policy at each of the fleet's plausible draws."""
    unplanned_rate = costs.failure * fleet.failure_rate(fleet.plausible)
    if np.isnan(policy.age):
        return _figures_of_running_to_failure(fleet, costs, unplanned_rate)
    return _figures_of_planned_age(fleet, policy.age, costs, unplanned_rate)


def _figures_of_running_to_failure(
    fleet: Fleet, costs: Costs, unplanned_rate: Array
) -> dict[str, Array]:
    """Return, at each draw, the cost rate and what that draw's best age would have saved."""
    periods = np.geomspace(*fleet.periods(), fleet.SCAN // 3)
    rates = fleet.cost_rates(fleet.plausible, periods, costs)
    saving = np.nan_to_num(1 - np.nanmin(rates, axis=1) / unplanned_rate)
    return {
        "cost_rate": unplanned_rate,
        "unplanned_rate": unplanned_rate,
        "saving": np.where(saving > fleet.least_saving, saving, 0.0),
    }


def _figures_of_planned_age(
    fleet: Fleet, age: float, costs: Costs, unplanned_rate: Array
) -> dict[str, Array]:
    """Return, at each draw, its best age and what the chosen `age` would cost and save there."""
    # The chosen age is the middle one of these periods, which lie closest together around it.
    middle = fleet.SCAN // 4
    offsets = np.linspace(-1, 1, 2 * middle + 1)
    periods = age * np.exp(_LOG_AGE_RADIUS * offsets * np.abs(offsets))
    _, longest = fleet.periods()
    periods = periods[periods <= max(longest, age)]
    rates = np.nan_to_num(fleet.cost_rates(fleet.plausible, periods, costs), nan=np.inf)

    saves_enough = rates.min(axis=1) < (1 - fleet.least_saving) * unplanned_rate
    has_minimum = rates.argmin(axis=1) < len(periods) - 1
    best_ages = _interpolated_minimum(np.log(periods), rates)
    cost_rate = rates[:, middle]
    is_bounded = cost_rate < _RUINOUS_COST_RATIO * unplanned_rate
    return {
        "age": np.where(saves_enough & has_minimum, best_ages, np.inf),
        "cost_rate": cost_rate,
        "unplanned_rate": unplanned_rate,
        "saving": np.where(is_bounded, 1 - cost_rate / unplanned_rate, -np.inf),
    }


def _interpolated_minimum(log_periods: Array, rates: Array) -> Array:
    """Return each row's best period, from a parabola through its lowest rate and the two beside."""
    lowest = rates.argmin(axis=1).clip(1, len(log_periods) - 2)
    neighbours = lowest[:, None] + np.arange(-1, 2)
    x = log_periods[neighbours]
    y = np.take_along_axis(rates, neighbours, axis=1)
    left, centre, right = x.T
    # A parabola's derivative is linear, and equals a chord's slope at the chord's midpoint.
    left_slope, right_slope = (np.diff(y) / np.diff(x)).T
    left_midpoint = (left + centre) / 2
    right_midpoint = (centre + right) / 2
    spacing = right_midpoint - left_midpoint
    vertex = left_midpoint - left_slope * spacing / (right_slope - left_slope)
    return np.exp(np.where(np.isfinite(vertex), vertex, centre).clip(left, right))
