"""The age for a planned action at which the long-run cost is lowest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relcore.decisions.fleet import Costs, Fleet
from relcore.inference.draws import DRAWS, ParameterDraws
from relcore.samples.arrays import Array


@dataclass(frozen=True)
class Policy:
    age: float
    """NaN if no age pays."""
    cost_rate: float
    unplanned_rate: float
    """The cost rate of running to failure."""

    @property
    def saving(self) -> float:
        return 0.0 if np.isnan(self.age) else 1 - self.cost_rate / self.unplanned_rate


def mean_rates(law: Fleet, periods: Array, costs: Costs) -> Array:
    points = law.best.thinned(5 * DRAWS)
    return points.weight @ law.cost_rates(points, periods, costs)


@np.errstate(all="ignore")
def best_policy(law: Fleet, costs: Costs) -> Policy:
    points = law.best.thinned(5 * DRAWS)
    unplanned = costs.failure * float(points.weight @ law.failure_rate(points))
    # A scan first, since a mixture of lives can have several minima.
    periods = np.geomspace(*law.periods(), law.SCAN)
    for turn in range(law.ZOOMS + 1):
        rates = np.nan_to_num(mean_rates(law, periods, costs), nan=np.inf)
        place = int(rates.argmin())
        if turn == 0 and place == len(periods) - 1 and np.isfinite(unplanned):
            return Policy(np.nan, unplanned, unplanned)
        age, rate = float(periods[place]), float(rates[place])
        step = periods[1] / periods[0]
        periods = age * step ** np.linspace(-1, 1, 9)
    return (
        Policy(age, rate, unplanned)
        if rate < (1 - law.least_saving) * unplanned
        else Policy(np.nan, unplanned, unplanned)
    )


def policy_bounds(
    laws: Sequence[Fleet], policy: Policy, costs: Costs, tail: float
) -> dict[str, Array]:
    """For each figure, a lower and an upper bound that hold under each of the laws."""
    doubts = [_under_doubt(law, policy, costs) for law in laws]
    bounds = {}
    for key in doubts[0][1]:
        lower, upper = np.array(
            [points.quantiles(figures[key], [tail, 1 - tail]) for points, figures in doubts]
        ).T
        value = getattr(policy, key)
        bounds[key] = np.array(
            [np.fmin.reduce(lower, initial=value), np.fmax.reduce(upper, initial=value)]
        )
    return bounds


@np.errstate(all="ignore")
def _under_doubt(
    law: Fleet, policy: Policy, costs: Costs
) -> tuple[ParameterDraws, dict[str, Array]]:
    """At each plausible point: its own best age, and what the chosen policy would cost and save there."""
    points = law.plausible
    unplanned = costs.failure * law.failure_rate(points)
    if np.isnan(policy.age):  # What some other age might save.
        rates = law.cost_rates(points, np.geomspace(*law.periods(), law.SCAN // 3), costs)
        saving = np.nan_to_num(1 - np.nanmin(rates, axis=1) / unplanned).clip(0)
        return points, {
            "cost_rate": unplanned,
            "unplanned_rate": unplanned,
            "saving": saving * (saving > law.least_saving),
        }
    steps = np.linspace(-1, 1, law.SCAN // 2 | 1)
    periods = policy.age * np.exp(4 * steps * np.abs(steps))
    periods = periods[periods <= max(law.periods()[1], policy.age)]
    rates = np.nan_to_num(law.cost_rates(points, periods, costs), nan=np.inf)
    pays = (rates.min(axis=1) < (1 - law.least_saving) * unplanned) & (
        rates.argmin(axis=1) < len(periods) - 1
    )
    chosen = rates[:, len(steps) // 2]
    ages = np.where(pays, _lowest(np.log(periods), rates), np.inf)
    return points, {
        "age": ages,
        "cost_rate": chosen,
        "unplanned_rate": unplanned,
        "saving": np.where(chosen < 1e3 * unplanned, 1 - chosen / unplanned, -np.inf),
    }


def _lowest(logs: Array, rates: Array) -> Array:
    """For each row, the period at the foot of a parabola through its three lowest neighbours."""
    around = rates.argmin(axis=1).clip(1, len(logs) - 2)[:, None] + np.arange(-1, 2)
    x, y = logs[around], np.take_along_axis(rates, around, axis=1)
    slopes, middles = np.diff(y) / np.diff(x), (x[:, 1:] + x[:, :-1]) / 2
    foot = middles[:, 0] - slopes[:, 0] * np.diff(middles)[:, 0] / np.diff(slopes)[:, 0]
    return np.exp(np.where(np.isfinite(foot), foot, x[:, 1]).clip(x[:, 0], x[:, 2]))
