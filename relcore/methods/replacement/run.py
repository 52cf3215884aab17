"""`method: replacement`"""

from collections.abc import Iterator
from functools import partial
from typing import Literal

import numpy as np

from relcore.charts.chart import Axis, Chart, Series
from relcore.decisions.fleet import Costs, Fleet
from relcore.decisions.lives import ReplacedUnits
from relcore.decisions.replacement import Policy, best_policy, mean_rates, policy_bounds
from relcore.decisions.systems import RepairedSystems
from relcore.diagnostics import Code
from relcore.inference.parameters import RATE, TIME
from relcore.inference.quantities import Estimate, Name
from relcore.inference.rowwise import ONLY
from relcore.inference.status import Diagnostics
from relcore.methods.deciding import DecisionSettings, decided
from relcore.methods.method import Method
from relcore.methods.outlooks import Basis, Outlook
from relcore.methods.results import Findings
from relcore.samples.records import Shard
from relcore.settings import Positive

_NAMES = {
    "age": Name("replacement_age", TIME),
    "cost_rate": Name("cost_rate", RATE),
    "unplanned_rate": Name("run_to_failure_cost_rate", RATE),
    "saving": Name("saving"),
}
_ENDLESS = "With no planned action the failures come ever faster, so that cost rate is NULL, and so is the saving."


class Replacement(DecisionSettings):
    """The age at which to replace a unit, or the period between preventive actions, that costs least."""

    method: Literal["replacement"]
    planned_cost: Positive
    """Of a planned replacement or preventive action."""
    failure_cost: Positive
    """Of a failure, with its replacement or repair."""

    def quantities(self) -> list[str]:
        return [name.quantity for name in _NAMES.values()]


def run(settings: Replacement, basis: Basis, shard: Shard) -> Iterator[Findings]:
    costs, level = Costs(settings.planned_cost, settings.failure_cost), settings.level

    def decide(
        law: Fleet, outlook: Outlook, diagnostics: Diagnostics
    ) -> tuple[list[Estimate], partial[Iterator[Chart]]]:
        policy = best_policy(law, costs)
        bounds = policy_bounds([law, *outlook.rivals.values()], policy, costs, level.tail)
        if outlook.stands_in and np.isnan(policy.age) and costs.planned < costs.failure:
            bounds["saving"][1] = np.inf  # Units that have never failed may yet wear out.
        estimates = []
        for key, name in _NAMES.items():
            unsettled = _unsettled(law, policy, key)
            value = np.array([np.nan if unsettled else getattr(policy, key)])
            estimate = Estimate(
                name, ONLY, value, absent=unsettled or _why_none(law, policy, costs)
            )
            if (
                key in bounds
                and np.isfinite(value[0])
                and (len(law.plausible) > 1 or outlook.rivals)
            ):
                lower, upper = bounds[key][:, None]
                estimate = Estimate(
                    name, ONLY, value, None, lower, upper, method="simulation"
                ).at_level(level)
            estimates.append(estimate)
        if policy.age > law.longest:
            diagnostics.note(
                0,
                Code.extrapolated,
                "The best age is beyond the greatest on record, where only the model speaks.",
            )
        if isinstance(law, RepairedSystems):
            effect = (
                "to make a system as good as new" if law.renews else "to have its fitted effect"
            )
            diagnostics.note(
                0,
                Code.assumption,
                f"The age is the period between preventive actions, each taken {effect}.",
            )
        return estimates, partial(_charts, law, policy, costs)

    return decided(settings, basis, shard, decide)


def _unsettled(law: Fleet, policy: Policy, key: str) -> str | None:
    if key in ("saving", "unplanned_rate") and np.isinf(policy.unplanned_rate):
        return _ENDLESS
    if (
        key in ("cost_rate", "unplanned_rate")
        and isinstance(law, RepairedSystems)
        and policy.unplanned_rate == 0
    ):
        return "The fitted intensity falls without end, so there is no long-run cost rate. Try the model poisson."
    return None


def _why_none(law: Fleet, policy: Policy, costs: Costs) -> str:
    if costs.planned >= costs.failure:
        return "No age pays: a planned replacement costs no less than a failure."
    if policy.unplanned_rate == 0:
        return "No age pays: under this model, failures become ever rarer."
    if isinstance(law, RepairedSystems) and not law.renews:
        return "No age pays: with its fitted effect, a preventive action does not spare enough failures."
    return "No age pays: the hazard does not rise with age, or not enough to make up for the life that is thrown away."


@np.errstate(all="ignore")
def _charts(law: Fleet, policy: Policy, costs: Costs, _: int) -> Iterator[Chart]:
    pays = np.isfinite(policy.age)
    last = min(
        4 * policy.age if pays else 3 * law.longest,
        max(law.periods()[1], 1.2 * np.nan_to_num(policy.age)),
    )
    ages = last * np.linspace(0.03, 1, law.SCAN // 3)
    rates, level = mean_rates(law, ages, costs), policy.unplanned_rate
    series = [Series("line", "planned at this age", ages, rates)]
    series += [Series("level", "run to failure", [], [level], colour=1)] * bool(np.isfinite(level))
    series += [Series("points", "lowest cost", [policy.age], [policy.cost_rate], colour=0)] * bool(
        pays
    )
    top = max(2.5 * np.nanmin(rates), 1.15 * level if np.isfinite(level) else 0)
    x = Axis(
        "age at replacement"
        if isinstance(law, ReplacedUnits)
        else "period between preventive actions",
        TIME,
        zero=True,
    )
    yield Chart(
        "cost", "Cost against age", x, Axis("cost", RATE, zero=True, top=float(top)), series
    )


METHOD = Method(
    "The age for a planned replacement, or the period between preventive actions, with the lowest long-run cost.",
    "docs/methods/decisions.md",
    Replacement,
    run,
)
