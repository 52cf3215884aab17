"""What a reader of a result should be told: a code, a severity and a sentence.

Programs go by the code and the severity. The sentence is for people, and may be reworded.
"""

from dataclasses import dataclass, replace
from enum import StrEnum, auto

SEPARATOR = " | "
"""This stands between the sentences of `fits.message`."""

NOTE = "note"
WARNING = "warning"


class Code(StrEnum):
    """These are the kinds of diagnostic. docs/diagnostics.md explains each."""

    # A status other than `ok` leaves a diagnostic of the same name.
    boundary = auto()
    no_failures = auto()
    no_finite_maximum = auto()
    not_identifiable = auto()
    failed = auto()

    # These doubt the model.
    bad_fit = auto()
    units_differ = auto()
    degenerate = auto()
    models_disagree = auto()
    shapes_differ = auto()
    not_proportional = auto()
    not_linear = auto()
    prior_conflict = auto()
    negative_lives = auto()
    rival_optimum = auto()
    lone_optimum = auto()
    unlikely_estimate = auto()
    not_tested = auto()

    # These doubt the data, or say how they were taken.
    suspect_unit = auto()
    far_value = auto()
    repeated_block = auto()
    wrong_direction = auto()
    suspect_steps = auto()
    unknown_modes = auto()
    exposure_lost = auto()
    mostly_removed = auto()
    suspect_labels = auto()
    suspect_initial = auto()
    coarse_gauge = auto()
    failures_at_zero = auto()
    tied_failures = auto()
    unwatched_ages = auto()
    failures_unseen = auto()
    coarse_clock = auto()
    too_quiet = auto()

    # These are about the course of the failures.
    alarm = auto()
    calendar = auto()
    poor_record = auto()

    # These are about figures and their bounds.
    few_failures = auto()
    rough_bounds = auto()
    no_bounds = auto()
    open_bound = auto()
    other_interval = auto()
    other_estimator = auto()
    held_parameter = auto()
    no_value = auto()
    numerical_error = auto()
    zero_failure = auto()
    borrowed = auto()
    incomplete_total = auto()
    rival_models = auto()
    extrapolated = auto()
    maintenance_ignored = auto()
    assumption = auto()
    assumed_hazard = auto()
    setting_needed = auto()
    not_proven_optimal = auto()
    no_plot = auto()

    # A run from before there were codes has only its sentences.
    unclassified = auto()


WARNINGS = frozenset(
    {
        Code.failed,
        Code.bad_fit,
        Code.units_differ,
        Code.degenerate,
        Code.shapes_differ,
        Code.not_proportional,
        Code.not_linear,
        Code.prior_conflict,
        Code.unlikely_estimate,
        Code.suspect_unit,
        Code.far_value,
        Code.repeated_block,
        Code.wrong_direction,
        Code.suspect_steps,
        Code.unknown_modes,
        Code.exposure_lost,
        Code.failures_unseen,
        Code.coarse_clock,
        Code.too_quiet,
        Code.alarm,
        Code.poor_record,
        Code.incomplete_total,
        Code.mostly_removed,
        Code.maintenance_ignored,
        Code.unclassified,
    }
)
"""With these codes a figure is missing or may mislead. With the others it is at worst rough."""

REJECTIONS = frozenset({Code.bad_fit, Code.units_differ, Code.shapes_differ, Code.degenerate})
"""With these codes the data speak against the model itself."""

DOUBTFUL_OPTIMA = frozenset({Code.rival_optimum, Code.lone_optimum})


@dataclass(frozen=True)
class Diagnostic:
    """One thing to know of a fit or a decision. Its severity is "note" or "warning"."""

    code: str
    severity: str
    message: str

    @classmethod
    def of(cls, code: Code, message: str) -> "Diagnostic":
        """Return a diagnostic with the usual severity of its code."""
        return cls(code.value, WARNING if code in WARNINGS else NOTE, message)

    @property
    def is_warning(self) -> bool:
        return self.severity == WARNING

    @property
    def is_inherited(self) -> bool:
        """Say whether whatever builds on the model must repeat this."""
        return self.is_warning or self.code in (*DOUBTFUL_OPTIMA, Code.assumed_hazard)

    def with_severity(self, severity: str) -> "Diagnostic":
        return replace(self, severity=severity)

    def __str__(self) -> str:
        return self.message
