"""The settings of `method: demonstration`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from relcore.errors import InputError, SettingError
from relcore.methods.settings import AnalysisSettings
from relcore.settings import NonNegative, Positive, Probability, Settings, Whole

Count = Annotated[Whole, Field(ge=1, le=10_000)]

_LEVELS = (
    "acceptable_reliability",
    "rejectable_reliability",
    "acceptable_failure_rate",
    "rejectable_failure_rate",
)
_SIZES = (
    *("tests", "total_tests", "tests_eq3", "tests_eq4"),
    *("test_time", "time_per_test", "components", "allowed_failures"),
)
_PROBABILITIES = (
    *("probability", "probability_demonstrated", "confidence_demonstrated"),
    *("producer_risk", "consumer_risk"),
)
_COSTS = ("total_cost", "expected_cost", "optimality_gap")

# Each plan's needed settings, and its optional ones.
PLANS = {
    "predictive": (("tasks", "target"), ()),
    "cost": (("tasks",), ("budget", "time_limit")),
    "redundancy": (
        ("tasks", "target", "needed", "component_cost", "failure_cost"),
        ("components",),
    ),
    "success_run": (("reliability",), ("allowed_failures", "shape", "mission_time", "test_time")),
    "risk": (("producer_risk", "consumer_risk"), ("risks", "prior", *_LEVELS)),
    "baze": (("failure_rate",), ("prior",)),
}


class PlanPrior(Settings):
    """Beta(alpha, beta) for a failure probability, or Gamma(a, b) for a failure rate."""

    alpha: Positive | None = None
    beta: NonNegative | None = None
    a: Positive | None = None
    b: NonNegative | None = None

    def values(self, timed: bool) -> tuple[float, float]:
        """Return the two parameters, with their defaults, for a test of time or of demands."""
        gamma, beta = (self.a, self.b), (self.alpha, self.beta)
        if timed and beta != (None, None):
            raise SettingError("prior", "a test of time takes a gamma prior, {a, b}.")
        if not timed and gamma != (None, None):
            raise SettingError("prior", "a test of demands takes a Beta prior, {alpha, beta}.")
        first, second = gamma if timed else beta
        return first or 1.0, second or 0.0


class TaskSettings(Settings):
    demands: Annotated[Positive, Field(le=1e12)] | None = None
    """How often the task must be done in service."""
    mission_time: Positive | None = None
    """In place of demands: how long it must run."""
    arrivals: Literal["fixed", "poisson"] = "fixed"
    prior: PlanPrior = PlanPrior()
    test_cost: Positive = 1.0
    """Per test, or per unit of test time."""
    test_time: NonNegative | None = None
    failure_cost: NonNegative | None = None
    passed: NonNegative = 0.0
    """Tests already passed, or time already run."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.demands is None) == (self.mission_time is None):
            raise InputError("a task has either `demands` or a `mission_time`. Give one.")
        if self.demands and self.demands % 1 and self.arrivals == "fixed":
            raise SettingError(
                "demands",
                "a fixed number of demands is whole. For a mean, set `arrivals: poisson`.",
            )
        self.prior.values(timed=self.demands is None)
        return self


class Demonstration(AnalysisSettings):
    """How much testing demonstrates a reliability."""

    method: Literal["demonstration"]
    plan: Literal["predictive", "cost", "redundancy", "success_run", "risk", "baze"]
    tasks: Annotated[dict[str, TaskSettings], Field(min_length=1, max_length=1000)] | None = None
    target: Probability | None = None
    """The probability of no failure in service."""
    budget: Positive | None = None
    time_limit: Positive | None = None
    needed: Count | None = None
    """How many components must work."""
    components: Count | None = None
    component_cost: NonNegative | None = None
    failure_cost: NonNegative | None = None
    reliability: Probability | None = None
    allowed_failures: Whole | None = None
    shape: Positive | None = None
    mission_time: Positive | None = None
    test_time: Positive | None = None
    risks: Literal["classical", "average", "posterior"] | None = None
    producer_risk: Probability | None = None
    consumer_risk: Probability | None = None
    acceptable_reliability: Probability | None = None
    rejectable_reliability: Probability | None = None
    acceptable_failure_rate: Positive | None = None
    rejectable_failure_rate: Positive | None = None
    failure_rate: Positive | None = None
    prior: PlanPrior | None = None
    time_unit: str | None = None
    """The unit of the times, where there is no data set."""

    def sources(self) -> dict[str, tuple[str, ...]]:
        return {"dataset": ("counts",)} if self.dataset else {}

    def quantities(self) -> list[str]:
        return [*_SIZES, *_PROBABILITIES, *_COSTS]

    def model_names(self) -> list[str]:
        return [self.plan]

    def levels(self) -> tuple[bool, float, float]:
        """Return whether the test is timed, and the good and the bad chance or rate of failure."""
        good, bad, good_rate, bad_rate = (getattr(self, key) for key in _LEVELS)
        if good and bad and good > bad and not (good_rate or bad_rate):
            return False, 1 - good, 1 - bad
        if good_rate and bad_rate and good_rate < bad_rate and not (good or bad):
            return True, good_rate, bad_rate
        raise SettingError(
            "plan", f"give {_LEVELS[0]} above {_LEVELS[1]}, or {_LEVELS[2]} below {_LEVELS[3]}."
        )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_keys()
        for name, task in (self.tasks or {}).items():
            self._check_task(name, task)
        if self.components and self.needed and self.components < self.needed:
            problem = f"this is fewer than the {self.needed} that are needed."
            raise SettingError("components", problem)
        is_given = [value is not None for value in (self.shape, self.mission_time, self.test_time)]
        if any(is_given) and not all(is_given):
            raise SettingError("shape", "give `shape`, `mission_time` and `test_time` together.")
        if self.plan == "risk":
            self._check_risks()
        return self

    def _check_keys(self) -> None:
        needed, optional = PLANS[self.plan]
        of_any_plan = (key for plan in PLANS.values() for keys in plan for key in keys)
        for key in dict.fromkeys(of_any_plan):
            if key in needed and getattr(self, key) is None:
                raise SettingError(key, f"the plan {self.plan} needs this. Add it.")
            if key not in (*needed, *optional) and getattr(self, key) is not None:
                raise SettingError(key, f"the plan {self.plan} does not use this. Remove it.")
        for key in ("group_by", "where"):
            if getattr(self, key) and not self.dataset:
                raise SettingError(key, "this needs a data set.")

    def _check_task(self, name: str, task: TaskSettings) -> None:
        if task.mission_time and self.plan != "predictive":
            problem = "only the predictive plan takes tasks in continuous time."
            raise SettingError(f"tasks.{name}.mission_time", problem)
        needed = "this plan needs it for every task. Add it."
        if self.plan == "cost" and task.failure_cost is None:
            raise SettingError(f"tasks.{name}.failure_cost", needed)
        if self.time_limit and task.test_time is None:
            raise SettingError(f"tasks.{name}.test_time", needed)

    def _check_risks(self) -> None:
        timed, _, _ = self.levels()
        _, prior_exposure = (self.prior or PlanPrior()).values(timed)
        if self.risks in ("average", "posterior") and not prior_exposure:
            problem = f"{self.risks} risks need a prior with both parameters above 0."
            raise SettingError("prior", problem)
        if self.dataset:
            problem = "the two risks hold for a whole test, so this plan reads no tests so far."
            raise SettingError("dataset", problem)
