"""The settings of the methods that take stresses."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictStr, model_validator

from relcore.errors import InputError, SettingError, nearest
from relcore.fitted.rows import ModelRows
from relcore.inference.parameters import Parameter
from relcore.methods.fit_settings import FitSettings
from relcore.models.regression.columns import design
from relcore.models.regression.covariates import Conditions, Covariates, Design, Terms, coefficient
from relcore.models.regression.stresses import LINEAR, THERMAL, Stress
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
            Stress(column, law.law, law.unit, law.categorical)
            for column, law in self.stresses.items()
        ]

    def design(self, records: Records, rows: Ints) -> Design:
        return design(self.laws(), self.use, records, rows)

    def stored_covariates(self, rows: ModelRows, from_records: Callable[[], Design]) -> Covariates:
        """Return a stored fit's covariates. A run from format 0005 did not save its categories."""
        items = [row["item"] for row in rows.estimates if row["quantity"] == "coefficient"]
        if "categories" in rows.state or items == list(self.stresses):
            return Covariates(self.laws(), rows.state.get("categories", {}))
        return from_records().covariates

    def terms_at(self, covariates: Covariates, conditions: Conditions) -> Terms:
        """Return the terms at use conditions, but for the stresses that a Python user gives."""
        try:
            given = {column: _flag_as_text(value) for column, value in conditions.items()}
            return covariates.terms({**self.use, **given})
        except SettingError as error:
            raise InputError(f"`{error.key}`: {error.problem}") from None

    def possible_coefficients(self) -> list[Parameter]:
        """Return the coefficients that may exist. Until the data are read, any category may."""
        written = self.items_written()
        categories = [item for item in written if item.partition("=")[0] in self.stresses]
        return [coefficient(item) for item in dict.fromkeys([*self.stresses, *categories])]

    def check_use(self, needed: bool) -> None:
        for column in self.use:
            if column not in self.stresses:
                problem = f"this is not under `stresses`. {nearest(column, self.stresses)}"
                raise SettingError(f"use.{column}", problem)
        for column in self.stresses:
            if (self.use or needed) and column not in self.use:
                raise SettingError("use", f"give the value of {column} at use conditions.")


def saved_categories(design: Design) -> dict[str, Any]:
    """Return what `stored_covariates` needs of a design."""
    categories = design.covariates.categories
    return {"categories": categories} if categories else {}
