"""The settings of the methods that take stresses or covariates."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, StrictStr, model_validator

from relcore.errors import InputError, SettingError, nearest, quoted
from relcore.fitted.rows import ModelRows
from relcore.inference.formula import parse
from relcore.inference.parameters import Parameter
from relcore.methods.fit_settings import FitSettings, FormulaText
from relcore.models.regression.changing import StressStep
from relcore.models.regression.columns import MOST_COLUMNS, design
from relcore.models.regression.covariates import Conditions, Covariates, Design, Terms, coefficient
from relcore.models.regression.stresses import LINEAR, OWN, THERMAL, Stress
from relcore.samples.arrays import Ints
from relcore.samples.records import Records
from relcore.settings import Number, Settings

LawName = Literal["arrhenius", "eyring", "basquin", "inverse_power", "cox", "log_linear"]
STRESS = "S"


class StressLaw(Settings):
    """How a stress acts on life."""

    law: LawName | None = None
    """The name of a life-stress relationship, such as `arrhenius`."""
    formula: FormulaText | None = None
    """In place of a law: what the coefficient multiplies, as a formula of the stress S."""
    unit: Literal["C", "K", "F"] | None = None
    """Of a temperature; C by default."""
    categorical: bool = False
    """For `cox`: take the values as names, even if they are numbers."""

    def of(self, column: str) -> Stress:
        return Stress(column, self.law or OWN, self.unit, self.categorical, formula=self.formula)

    def check_variable(self, column: str, key: str) -> None:
        """Refuse a formula of anything but this stress, as S or by its column's name."""
        if self.formula is None:
            return
        names = parse(self.formula).names
        if not names or not set(names) <= {STRESS, column}:
            raise SettingError(
                key,
                f"write the formula in {STRESS}, the value of {quoted(column)}, and numbers alone, "
                f"as in sqrt({STRESS}). The coefficient that multiplies it is fitted.",
            )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.law is None) == (self.formula is None):
            raise SettingError("law", "give either a `law` or a `formula`.")
        if self.unit and self.law not in THERMAL:
            raise SettingError("unit", "only arrhenius and eyring take a unit. Remove it.")
        if self.categorical and self.law not in LINEAR:
            raise SettingError("categorical", "only the cox law takes names. Remove this.")
        return self


def law_or_formula(text: str) -> dict[str, str]:
    """Return the setting that some text stands for. A single word is the name of a law."""
    is_word = text.replace("-", "_").replace(" ", "_").isidentifier()
    return {"law": text} if is_word or not text else {"formula": text}


def _as_block(given: Any) -> Any:
    return law_or_formula(given) if isinstance(given, str) else given


def _flag_as_text(given: Any) -> Any:
    return str(given).lower() if isinstance(given, bool) else given


LawOrName = Annotated[
    StressLaw, BeforeValidator(_as_block, json_schema_input_type=StressLaw | LawName | str)
]


Condition = Annotated[StrictStr | Number, BeforeValidator(_flag_as_text)]


class CovariateSettings(FitSettings):
    """What the methods share whose lives or rates depend on some columns."""

    use: dict[str, Condition] = {}
    """Column: its value at use conditions."""

    COLUMNS: ClassVar[str]
    """This is the setting that lists the columns."""

    def laws(self) -> list[Stress]:
        raise NotImplementedError

    def schedule(self) -> list[StressStep]:
        """Return the steps that every unit goes through, if there are any."""
        return []

    def condition_columns(self) -> list[str]:
        """Return the columns that `use` must give."""
        return [stress.column for stress in self.laws()]

    def label_columns(self) -> dict[str, str]:
        stepped = {column for step in self.schedule() for column in step.stresses}
        read = (stress.column for stress in self.laws() if stress.column not in stepped)
        return super().label_columns() | dict.fromkeys(read, self.COLUMNS)

    def lacks_for_decision(self, about_new_units: bool) -> str | None:
        return "use" if about_new_units and self.laws() and not self.use else None

    def design(self, records: Records, rows: Ints) -> Design:
        return design(self.laws(), self._of_covariates(self.use), records, rows)

    def _of_covariates(self, conditions: Conditions) -> Conditions:
        """Leave out the conditions that have no coefficient, such as a stratum."""
        others = set(self.condition_columns()) - {stress.column for stress in self.laws()}
        return {column: value for column, value in conditions.items() if column not in others}

    def stored_covariates(self, rows: ModelRows, from_records: Callable[[], Design]) -> Covariates:
        """Return a stored fit's covariates. A run from format 0005 did not save its categories."""
        items = [row["item"] for row in rows.estimates if row["quantity"] == "coefficient"]
        if "categories" in rows.state or items == [stress.column for stress in self.laws()]:
            return Covariates(self.laws(), rows.state.get("categories", {}))
        return from_records().covariates

    def with_use(self, conditions: Conditions) -> Conditions:
        """Return use conditions, but for those that a Python user gives."""
        return {
            **self.use,
            **{column: _flag_as_text(value) for column, value in conditions.items()},
        }

    def terms_at(self, covariates: Covariates, conditions: Conditions) -> Terms:
        try:
            return covariates.terms(self._of_covariates(self.with_use(conditions)))
        except SettingError as error:
            raise InputError(f"`{error.key}`: {error.problem}") from None

    def possible_coefficients(self) -> list[Parameter]:
        """Return the coefficients that may exist. Until the data are read, any category may."""
        columns = [stress.column for stress in self.laws()]
        categories = [item for item in self.items_written() if item.partition("=")[0] in columns]
        return [coefficient(item) for item in dict.fromkeys([*columns, *categories])]

    def check_use(self, needed: bool) -> None:
        columns = self.condition_columns()
        for column in self.use:
            if column not in columns:
                problem = f"this is not under `{self.COLUMNS}`. {nearest(column, columns)}"
                raise SettingError(f"use.{column}", problem)
        for column in columns:
            if (self.use or needed) and column not in self.use:
                raise SettingError("use", f"give the value of {column} at use conditions.")


class StressSettings(CovariateSettings):
    stresses: Annotated[dict[str, LawOrName], Field(max_length=MOST_COLUMNS)] = {}
    """Column: its law."""

    COLUMNS: ClassVar[str] = "stresses"

    def laws(self) -> list[Stress]:
        return [law.of(column) for column, law in self.stresses.items()]

    @model_validator(mode="after")
    def _formulas_are_of_their_stress(self) -> Self:
        for column, law in self.stresses.items():
            law.check_variable(column, f"stresses.{column}.formula")
        return self


def saved_categories(design: Design) -> dict[str, Any]:
    """Return what `stored_covariates` needs of a design."""
    categories = design.covariates.categories
    return {"categories": categories} if categories else {}
