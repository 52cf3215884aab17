"""Which settings go together in each demonstration plan."""

from typing import TYPE_CHECKING

from relcore.errors import SettingError
from relcore.methods.demonstration.scales import Scale

if TYPE_CHECKING:
    from relcore.methods.demonstration.settings import Demonstration

_LEVELS = tuple(f"{side}_{scale}" for scale in Scale for side in ("acceptable", "rejectable"))
_RISKS = ("producer_risk", "consumer_risk")

# Each plan's needed settings, and its optional ones.
PLANS = {
    "predictive": (("tasks",), ("target",)),
    "cost": (("tasks",), ("budget", "time_limit")),
    "redundancy": (
        ("tasks", "needed"),
        ("target", "components", "component_cost", "failure_cost"),
    ),
    "success_run": (
        (),
        (
            *("reliability", "allowed_failures", "units"),
            *("shape", "mission_time", "test_time", "trials", "failures"),
        ),
    ),
    "risk": (_RISKS, ("risks", "prior", "units", *_LEVELS)),
    "baze": (
        (),
        ("failure_rate", "mtbf", "allowed_failures", "units", "prior", "total_time", "failures"),
    ),
    "sequential": (_RISKS, ("risks", *_LEVELS, "trials", "total_time", "failures")),
}


def check_plan(settings: "Demonstration") -> None:
    """Raise an error unless the settings make up one plan."""
    _check_keys(settings)
    if settings.tasks:
        _check_tasks(settings)
    elif settings.plan == "success_run":
        _check_success_run(settings)
    elif settings.plan == "baze":
        if (settings.failure_rate is None) == (settings.mtbf is None):
            raise SettingError("failure_rate", "the plan baze needs this or the MTBF. Give one.")
    else:
        _check_levels(settings)
        _check_risks(settings)
    _check_results(settings)
    for value in settings.true_values:
        if not settings.scale.admits(value):
            problem = f"this plan's are each a {settings.scale.words}, which cannot be {value:g}."
            raise SettingError("true_values", f"{problem} Correct it.")


def _need(settings: "Demonstration", key: str, cure: str = "Add it.") -> None:
    if getattr(settings, key) is None:
        raise SettingError(key, f"the plan {settings.plan} needs this. {cure}")


def _check_keys(settings: "Demonstration") -> None:
    needed, optional = PLANS[settings.plan]
    of_any_plan = (key for plan in PLANS.values() for keys in plan for key in keys)
    for key in dict.fromkeys(of_any_plan):
        if key in needed:
            _need(settings, key)
        elif key not in optional and getattr(settings, key) is not None:
            raise SettingError(key, f"the plan {settings.plan} does not use this. Remove it.")
    for key in ("group_by", "where"):
        if getattr(settings, key) and not settings.dataset:
            raise SettingError(key, "this needs a data set.")


def _check_tasks(settings: "Demonstration") -> None:
    tasks = settings.tasks or {}
    for name, task in tasks.items():
        if task.mission_time and settings.plan == "redundancy":
            problem = "only the plans predictive and cost take tasks in continuous time."
            raise SettingError(f"tasks.{name}.mission_time", problem)
        needed = "this plan needs it for every task. Add it."
        if settings.plan == "cost" and task.failure_cost is None:
            raise SettingError(f"tasks.{name}.failure_cost", needed)
        if settings.time_limit and task.demands and task.test_time is None:
            raise SettingError(f"tasks.{name}.test_time", needed)
    has_evidence = any(task.passed or task.prior.beta or task.prior.b for task in tasks.values())
    if settings.plan != "cost" and not (has_evidence or settings.dataset):
        _need(settings, "target", "Add it, or give the tests passed to get their probability.")
    if settings.plan != "redundancy":
        return
    if settings.target:
        _need(settings, "component_cost")
        _need(settings, "failure_cost")
    else:
        _need(settings, "components", "Add it, or a target for which to choose it.")
    if settings.components and settings.needed and settings.components < settings.needed:
        problem = f"this is fewer than the {settings.needed} that are needed."
        raise SettingError("components", problem)


def _check_success_run(settings: "Demonstration") -> None:
    lengths = settings.shape, settings.mission_time, settings.test_time
    if any(lengths) and not (settings.shape and settings.mission_time):
        problem = "to trade units for time, give the Weibull shape and the mission time together."
        raise SettingError("mission_time" if settings.shape else "shape", problem)
    if settings.shape and not (settings.test_time or settings.units):
        problem = "give each unit's time on test, or else the number of units to find that time."
        raise SettingError("test_time", problem)
    if not settings.units or (settings.shape and not settings.test_time):
        _need(settings, "reliability")
    if settings.units and settings.units <= (settings.allowed_failures or 0):
        problem = "a test in which every unit may fail shows nothing. Allow fewer, or add units."
        raise SettingError("allowed_failures", problem)


def _check_levels(settings: "Demonstration") -> None:
    scale = settings.scale
    given = [key for key in _LEVELS if getattr(settings, key)]
    if given != [f"acceptable_{scale}", f"rejectable_{scale}"]:
        raise SettingError(
            given[0] if given else "acceptable_reliability",
            "give one acceptable and one rejectable level, both as a reliability, both as a "
            "failure rate or both as an MTBF.",
        )
    _, good, bad = settings.levels()
    if good >= bad:
        side = "below" if scale is Scale.failure_rate else "above"
        raise SettingError(given[0], f"this must lie {side} the rejectable one. Correct either.")
    for key in given:
        if not scale.admits(getattr(settings, key)):
            raise SettingError(key, "this is too close to 0 to compute with. Raise it.")


def _check_risks(settings: "Demonstration") -> None:
    is_bayesian = settings.risks in ("average", "posterior")
    if settings.plan == "sequential":
        if is_bayesian:
            raise SettingError("risks", "a sequential test has classical risks. Remove this.")
        if (settings.producer_risk or 0.0) + (settings.consumer_risk or 0.0) >= 1:
            problem = "the two risks must add up to less than 1. Write 0.1 for a risk of 10%."
            raise SettingError("consumer_risk", problem)
        return
    timed = settings.scale.is_timed
    prior_exposure = settings.prior.values(timed)[1] if settings.prior else 0.0
    if is_bayesian and not prior_exposure:
        problem = f"{settings.risks} risks need a prior with both parameters above 0."
        raise SettingError("prior", problem)
    if settings.units and not timed:
        raise SettingError("units", "a test of trials finds its own units. Remove this.")
    if settings.dataset:
        problem = "the two risks hold for a whole test, so this plan reads no tests so far."
        raise SettingError("dataset", f"{problem} The plan sequential does.")


def _check_results(settings: "Demonstration") -> None:
    """Check the settings that stand in for a data set."""
    timed = settings.scale.is_timed
    key, other = ("total_time", "trials") if timed else ("trials", "total_time")
    amount = getattr(settings, key)
    failures = settings.failures
    words = "total time" if timed else "trials"
    if getattr(settings, other) is not None:
        raise SettingError(other, f"this test is counted in its {words}. Give that instead.")
    if settings.dataset and (amount is not None or failures is not None):
        problem = "the data set gives the results so far. Remove one of the two."
        raise SettingError("failures" if amount is None else key, problem)
    if failures is not None and amount is None:
        raise SettingError(key, f"the failures so far need their {words}. Add this.")
    if failures and (amount == 0 if timed else failures > amount):
        raise SettingError("failures", f"these cannot have come in the {words} given. Correct one.")
