"""The settings of `method: demonstration`."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from relcore.errors import InputError, SettingError
from relcore.methods.demonstration.checks import check_plan
from relcore.methods.demonstration.scales import Scale
from relcore.methods.settings import AnalysisSettings
from relcore.settings import NonNegative, Positive, Probability, Settings, Several, Whole

Count = Annotated[Whole, Field(ge=1, le=10_000)]

_SIZES = (
    *("tests", "total_tests", "tests_eq3", "tests_eq4"),
    *("test_time", "time_per_test", "units", "components", "allowed_failures"),
)
_PROBABILITIES = (
    *("probability", "probability_demonstrated", "confidence_demonstrated"),
    *("reliability_if_passed", "confidence_if_passed", "producer_risk", "consumer_risk"),
)
_COSTS = ("total_cost", "expected_cost", "optimality_gap")
_SEQUENTIAL = (
    *("accept_at", "reject_at"),
    *("decision", "judged_at", "judged_failures", "left_to_accept"),
)
CURVES = ("operating_characteristic", "expected_tests", "expected_test_time")
_AT_TRUE_VALUES = ("pass_probability", *CURVES)


class PlanPrior(Settings):
    """Beta(alpha, beta) for a failure probability, or Gamma(a, b) for a failure rate."""

    alpha: Positive | None = None
    """For demands: as if so many had failed before."""
    beta: NonNegative | None = None
    """For demands: as if so many had passed before."""
    a: Positive | None = None
    """For time: as if there had been so many failures before."""
    b: NonNegative | None = None
    """For time: as if the product had run so long before."""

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
    """Whether `demands` is an exact number, or the mean of a Poisson one."""
    prior: PlanPrior = PlanPrior()
    """What is known of the task before the tests."""
    test_cost: Positive = 1.0
    """Per test, or per unit of test time."""
    test_time: NonNegative | None = None
    """How much of the plan's `time_limit` one test takes."""
    failure_cost: NonNegative | None = None
    """The cost of each failure in service."""
    passed: NonNegative = 0.0
    """Tests already passed, or time already run."""

    @property
    def time_taken(self) -> float:
        """One test, or one unit of time on test, takes this much of the plan's time limit."""
        if self.test_time is not None:
            return self.test_time
        return 1.0 if self.mission_time else 0.0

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
    plan: Literal["predictive", "cost", "redundancy", "success_run", "risk", "baze", "sequential"]
    """The problem to solve."""
    tasks: Annotated[dict[str, TaskSettings], Field(min_length=1, max_length=1000)] | None = None
    """What the system must do in service, by name."""
    target: Probability | None = None
    """The probability of no failure in service. Without it, the tests passed are judged."""
    budget: Positive | None = None
    """The most that all the tests may cost."""
    time_limit: Positive | None = None
    """The longest that all the tests may take."""
    needed: Count | None = None
    """How many components must work."""
    components: Count | None = None
    """How many components there are. By default the plan chooses."""
    component_cost: NonNegative | None = None
    """The cost of each component."""
    failure_cost: NonNegative | None = None
    """The cost if the system fails in service."""
    reliability: Probability | None = None
    """The reliability to demonstrate."""
    allowed_failures: Whole | None = None
    """The product passes with so many failures, or fewer."""
    units: Annotated[Whole, Field(ge=1)] | None = None
    """How many units there are to test."""
    shape: Positive | None = None
    """The Weibull shape, which lets a test differ in length from the mission."""
    mission_time: Positive | None = None
    """The age at which the reliability is wanted."""
    test_time: Positive | None = None
    """How long each unit is tested."""
    risks: Literal["classical", "average", "posterior"] | None = None
    """How the two risks are defined. All but `classical` need a prior."""
    producer_risk: Probability | None = None
    """The chance of failing a good product."""
    consumer_risk: Probability | None = None
    """The chance of passing a bad product."""
    acceptable_reliability: Probability | None = None
    """A product with this reliability should pass."""
    rejectable_reliability: Probability | None = None
    """A product with this reliability should fail."""
    acceptable_failure_rate: Positive | None = None
    """A product with this failure rate should pass."""
    rejectable_failure_rate: Positive | None = None
    """A product with this failure rate should fail."""
    acceptable_mtbf: Positive | None = None
    """A product with this mean time between failures should pass."""
    rejectable_mtbf: Positive | None = None
    """A product with this mean time between failures should fail."""
    failure_rate: Positive | None = None
    """The failure rate to demonstrate."""
    mtbf: Positive | None = None
    """In place of failure_rate: the mean time between failures."""
    prior: PlanPrior | None = None
    """What is known before the test."""
    trials: Whole | None = None
    """In place of a data set: the trials so far."""
    total_time: NonNegative | None = None
    """In place of a data set: the time on test so far."""
    failures: Whole | None = None
    """The failures in those trials, or in that time."""
    true_values: Annotated[Several[Positive], Field(max_length=50)] = []
    """Reliabilities, failure rates or MTBFs, as in the plan, at which to give pass_probability."""
    time_unit: str | None = None
    """The unit of the times, where there is no data set."""

    ASKED_AT: ClassVar[dict[str, str]] = dict.fromkeys(_AT_TRUE_VALUES, "true_values")

    def sources(self) -> dict[str, tuple[str, ...]]:
        return {"dataset": ("counts",)} if self.dataset else {}

    def quantities(self) -> list[str]:
        return [*_SIZES, *_PROBABILITIES, *_COSTS, *_SEQUENTIAL, *_AT_TRUE_VALUES]

    def model_names(self) -> list[str]:
        return [self.plan]

    @property
    def scale(self) -> Scale:
        """This is how the plan states a product's level. Among tasks, those on demand decide."""
        if self.tasks:
            has_demands = any(task.demands for task in self.tasks.values())
            return Scale.reliability if has_demands else Scale.failure_rate
        for scale in Scale:
            if getattr(self, scale) or getattr(self, f"acceptable_{scale}"):
                return scale
        return Scale.reliability

    @property
    def has_results(self) -> bool:
        """This is true if a data set, or the settings that stand in for one, give tests so far."""
        return bool(self.dataset) or self.trials is not None or self.total_time is not None

    def goals(self) -> list[float]:
        """Return the values that the plan names on its scale: one, or the good and the bad."""
        keys = (self.scale, f"acceptable_{self.scale}", f"rejectable_{self.scale}")
        return [value for key in keys if (value := getattr(self, key))]

    def levels(self) -> tuple[bool, float, float]:
        """Return whether the test is timed, and the good and the bad chance or rate of failure."""
        good, bad = map(self.scale.level, self.goals())
        return self.scale.is_timed, good, bad

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_plan(self)
        return self
