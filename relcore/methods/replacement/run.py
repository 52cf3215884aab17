"""`method: replacement`"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from relcore.decisions.fleet import Costs, Fleet
from relcore.decisions.lives import MOST_MEDIANS, ReplacedUnits
from relcore.decisions.replacement import Policy, best_policy, policy_bounds
from relcore.decisions.systems import RepairedSystems
from relcore.diagnostics import Code
from relcore.fitted.rows import GroupRows
from relcore.fitted.zero_failure import PREDICTIVE
from relcore.inference.quantities import Estimate
from relcore.inference.status import Diagnostics
from relcore.methods.deciding import Decision, Fleets
from relcore.methods.output import Output, single
from relcore.methods.replacement.settings import NAMES, Replacement
from relcore.samples.groups import Groups


class ReplacementAnalysis(Decision[Replacement]):
    ABOUT = (
        "The age for a planned replacement, or the period between preventive actions, with the "
        "lowest long-run cost."
    )
    REFERENCE = "docs/methods/decisions.md"
    SETTINGS = Replacement

    @cached_property
    def _policies(self) -> dict[str, Policy]:
        return {}

    def policy(self, group: GroupRows, fleet: Fleet) -> Policy:
        """Return a group's best policy. It is kept, since the group's chart needs it too."""
        if group.values not in self._policies:
            self._policies[group.values] = best_policy(fleet, self.settings.costs)
        return self._policies[group.values]

    def run(self, groups: Groups) -> Output:
        group = self._fitted.group_rows(groups.as_json()[0])
        n_units, n_failures = np.array([[group.n_units], [group.n_failures]], float)
        model = self.decided(group, self.fleets(group.values), self._decide)
        return Output([model], n_units, n_failures)

    def fleets(self, group_values: str) -> Fleets | None:
        return self.own_fleets(self._fitted.group_rows(group_values))

    def _decide(self, group: GroupRows, fleets: Fleets, diagnostics: Diagnostics) -> list[Estimate]:
        fleet = fleets.chosen
        costs, level = self.settings.costs, self.settings.level
        policy = self.policy(group, fleet)
        bounds = policy_bounds(fleets.all, policy, costs, level.tail)
        could_pay = np.isnan(policy.age) and costs.planned < costs.failure
        if fleets.model.name == PREDICTIVE and could_pay:
            bounds["saving"][1] = np.inf  # Units that have never failed may yet wear out.
        is_uncertain = len(fleet.plausible) > 1 or bool(fleets.rivals)

        estimates = []
        for key, name in NAMES.items():
            if reason := _why_undefined(fleet, policy, key):
                estimates.append(single(name, np.nan, reason))
                continue
            estimate = single(name, getattr(policy, key), _why_no_age(fleet, policy, costs))
            if is_uncertain and key in bounds and np.isfinite(estimate.value[0]):
                lower, upper = bounds[key][:, None]
                estimate = replace(estimate, lower=lower, upper=upper, method="simulation")
                estimate = estimate.at_level(level)
            estimates.append(estimate)
        _note_limits(fleet, policy, diagnostics)
        return estimates


METHOD = ReplacementAnalysis


def _note_limits(fleet: Fleet, policy: Policy, diagnostics: Diagnostics) -> None:
    if policy.age > fleet.longest:
        message = "The best age is beyond the greatest on record, where only the model speaks."
        diagnostics.note(0, Code.extrapolated, message)
    if isinstance(fleet, ReplacedUnits) and fleet.new_unit and fleet.new_unit.has_stray_tail:
        message = (
            "A normal drift lets a few units last for ever. Running to failure is taken to end "
            f"after about {MOST_MEDIANS} median lives."
        )
        diagnostics.note(0, Code.assumption, message)
    if isinstance(fleet, RepairedSystems):
        effect = "to make a system as good as new" if fleet.renews else "to have its fitted effect"
        message = f"The age is the period between preventive actions, each taken {effect}."
        diagnostics.note(0, Code.assumption, message)


def _why_undefined(fleet: Fleet, policy: Policy, key: str) -> str | None:
    """Say why a figure has no long-run value, if it has none."""
    if key in ("saving", "unplanned_rate") and np.isinf(policy.unplanned_rate):
        return (
            "With no planned action the failures come ever faster, so that cost rate is NULL, and "
            "so is the saving."
        )
    dies_away = isinstance(fleet, RepairedSystems) and policy.unplanned_rate == 0
    if key in ("cost_rate", "unplanned_rate") and dies_away:
        return (
            "The fitted intensity falls without end, so there is no long-run cost rate. "
            "Try the model poisson."
        )
    return None


def _why_no_age(fleet: Fleet, policy: Policy, costs: Costs) -> str:
    if costs.planned >= costs.failure:
        reason = "a planned replacement costs no less than a failure"
    elif policy.unplanned_rate == 0:
        reason = "under this model, failures become ever rarer"
    elif isinstance(fleet, RepairedSystems) and not fleet.renews:
        reason = "with its fitted effect, a preventive action does not spare enough failures"
    else:
        reason = (
            "the hazard does not rise with age, or not enough to make up for the life that is "
            "thrown away"
        )
    return f"No age pays: {reason}."
