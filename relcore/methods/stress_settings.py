"""The settings of the methods that take stresses."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictStr, model_validator

from relcore.errors import SettingError, nearest
from relcore.inference.parameters import Parameter
from relcore.methods.fit_settings import FitSettings, items_written
from relcore.models.regression.covariates import (
    LINEAR,
    THERMAL,
    Design,
    Stress,
    coefficient,
    design,
)
from relcore.samples.arrays import Ints
from relcore.samples.records import Records
from relcore.settings import Number, Settings

LawName = Literal["arrhenius", "eyring", "basquin", "inverse_power", "cox", "log_linear"]


class StressLaw(Settings):
    """How a stress acts on life."""

    law: LawName
    unit: Literal["C", "K", "F"] | None = None
    """Of a temperature; C by default."""
    categorical: bool = False
    """For `cox`: take the values as names, even if they are numbers."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.unit and self.law not in THERMAL:
            raise SettingError("unit", "only arrhenius and eyring take a unit. Remove it.")
        if self.categorical and self.law not in LINEAR:
            raise SettingError("categorical", "only the cox law takes names. Remove this.")
        return self


def _as_block(given: Any) -> Any:
    return {"law": given} if isinstance(given, str) else given


def _flag_as_text(given: Any) -> Any:
    return str(given).lower() if isinstance(given, bool) else given


LawOrName = Annotated[
    StressLaw, BeforeValidator(_as_block, json_schema_input_type=StressLaw | LawName)
]


class StressSettings(FitSettings):
    stresses: Annotated[dict[str, LawOrName], Field(max_length=10)] = {}
    """Column: its law."""
    use: dict[str, Annotated[StrictStr | Number, BeforeValidator(_flag_as_text)]] = {}
    """Column: its value at use conditions."""

    def label_columns(self) -> dict[str, str]:
        return super().label_columns() | dict.fromkeys(self.stresses, "stresses")

    def laws(self) -> list[Stress]:
        return [
            Stress(column, each.law, each.unit, each.categorical)
            for column, each in self.stresses.items()
        ]

    def design(self, records: Records, rows: Ints) -> Design:
        return design(self.laws(), self.use, records, rows)

    def possible_coefficients(self) -> list[Parameter]:
        """Before the data are read, any level of a text column may exist."""
        levels = [item for item in items_written(self) if item.partition("=")[0] in self.stresses]
        return [coefficient(item) for item in dict.fromkeys([*self.stresses, *levels])]

    def check_use(self, needed: bool) -> None:
        for column in self.use:
            if column not in self.stresses:
                raise SettingError(
                    f"use.{column}",
                    f"this is not under `stresses`. {nearest(column, self.stresses)}",
                )
        for column in self.stresses if self.use or needed else ():
            if column not in self.use:
                raise SettingError("use", f"give the value of {column} at use conditions.")
