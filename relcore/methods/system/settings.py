"""The settings of `method: system`."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from relcore.errors import SettingError, nearest, quoted
from relcore.methods.settings import AnalysisSettings, Shares, Times
from relcore.methods.stress_settings import Condition
from relcore.methods.system.reading import MOST_UNITS, read_structure
from relcore.models.systems.assembly import AssembledSystem
from relcore.models.systems.decision_diagram import MOST_NODES, TooTangled
from relcore.models.systems.structure import Structure, names_of
from relcore.settings import NonNegative, Settings

SYSTEM = "system"
OF_BLOCKS = ("importance", "gain_if_perfect")
_BLOCKS_ASKED_AT = dict.fromkeys(OF_BLOCKS, "times")
_WITHOUT_LIVES = ("demonstration", "forecast", "replacement", "monitor")


class Block(Settings):
    """One kind of unit, with a fitted life or a known failure rate."""

    fit: str | None = None
    """The analysis that gives its life. That may be another system."""
    model: str | None = None
    """One of that analysis's models; by default the best."""
    group: dict[str, Condition] | Condition | None = None
    """One of that analysis's groups, such as {site: Lyon}."""
    at: dict[str, Condition] = {}
    """Its stresses, covariates or profile, where they are not those under that analysis's `use`."""
    rate: NonNegative | None = None
    """A constant failure rate, which is taken as known."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.fit is None) == (self.rate is None):
            raise ValueError("give either `fit`, the name of an analysis, or a `rate`.")
        for key in ("model", "group", "at"):
            if self.fit is None and getattr(self, key):
                raise SettingError(key, "this goes with `fit`, not with `rate`. Remove it.")
        return self


def fit_key(block: str) -> str:
    return f"blocks.{block}.fit"


class System(AnalysisSettings):
    """The life of a system, from a block diagram over fitted analyses."""

    method: Literal["system"]
    blocks: Annotated[dict[str, Block], Field(min_length=1, max_length=MOST_UNITS)]
    """The kinds of unit, by name."""
    structure: Any
    """A block's name, or `series` or `parallel` with a list, or `at_least` with `of`."""
    times: Times | None = None
    """Where to report reliability and the blocks' importance; by default three round times."""
    quantiles: Shares = [0.1, 0.5]
    """The shares failed whose ages to report; 0.1 is the B10 life."""
    time_unit: str | None = None
    """The unit of the rates and the times; by default that of the fits."""

    ASKED_AT: ClassVar[dict[str, str]] = AnalysisSettings.ASKED_AT | _BLOCKS_ASKED_AT
    FEEDS_DECISIONS: ClassVar[bool] = True

    @cached_property
    def diagram(self) -> Structure:
        return read_structure(self.structure)

    def sources(self) -> dict[str, tuple[str, ...]]:
        for key in ("dataset", "group_by", "where"):
            if getattr(self, key):
                raise SettingError(key, "a system has its data from the fits under `blocks`.")
        return {}

    def builds_on(self) -> dict[str, str]:
        return {fit_key(name): block.fit for name, block in self.blocks.items() if block.fit}

    def check_upstream(self, key: str, other: AnalysisSettings) -> None:
        if other.method in _WITHOUT_LIVES:
            raise SettingError(
                key, f"a {other.method} gives no life. Name an analysis that fits one."
            )
        block = next(block for name, block in self.blocks.items() if fit_key(name) == key)
        if block.model is not None and block.model not in (models := other.model_names()):
            problem = f"{quoted(block.fit)} has no model {quoted(block.model)}."
            key = key.removesuffix("fit") + "model"
            raise SettingError(key, f"{problem} {nearest(block.model, models)}")
        self.check_requirements(self.model_names())

    def quantities(self) -> list[str]:
        return ["reliability", "hazard", "quantile", "mean_life", *OF_BLOCKS]

    def model_names(self) -> list[str]:
        return [SYSTEM]

    def predictive_models(self) -> list[str]:
        return [SYSTEM]

    def lacks_for_decision(self, about_new_units: bool) -> str | None:
        if not about_new_units:
            raise SettingError(
                "fit", "a system has no units in service. Name one of its blocks' fits."
            )
        return None

    def is_heavy(self) -> bool:
        return False

    @model_validator(mode="before")
    @classmethod
    def _readable(cls, given: Any) -> Any:
        """Read the structure first, since one that holds itself cannot even be copied."""
        if isinstance(given, Mapping) and "structure" in given:
            read_structure(given["structure"])
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        standing = set(names_of(self.diagram))
        if undefined := standing - self.blocks.keys():
            name = min(undefined)
            problem = f"{quoted(name)} is not under `blocks`. {nearest(name, self.blocks)}"
            raise SettingError("structure", problem)
        for name in self.blocks:
            if name not in standing:
                problem = "this block does not stand in `structure`. Add it there, or remove it."
                raise SettingError(f"blocks.{name}", problem)
        if self._is_too_tangled():
            raise SettingError(
                "structure",
                f"this is too tangled: its exact solution needs over {MOST_NODES:,} steps. Write "
                "each block in fewer places, or alike units with `copies`.",
            )
        return self

    def _is_too_tangled(self) -> bool:
        try:
            return AssembledSystem(self.diagram, {}).size > MOST_NODES
        except TooTangled:
            return True
