"""The base of every block of settings, and the wording of its errors."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from relcore.errors import InputError, SettingError, nearest, printable, quoted

T = TypeVar("T")
S = TypeVar("S", bound="Settings")


class Settings(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        coerce_numbers_to_str=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, Mapping) else ():
            if key not in cls.model_fields:
                raise SettingError(
                    str(key), f"there is no such setting. {nearest(key, cls.model_fields)}"
                )
        return given


def as_list(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"a number is needed, not {str(value).lower()}.")
    return value


Several = Annotated[
    list[T], BeforeValidator(as_list), AfterValidator(lambda values: list(dict.fromkeys(values)))
]
"""A list, or one value that stands for a list of one. Repeats are dropped."""

Number = Annotated[float, BeforeValidator(_not_a_flag)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_not_a_flag)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(_not_a_flag)]
Whole = Annotated[int, Field(ge=0, le=10**15), BeforeValidator(_not_a_flag)]
Probability = Annotated[float, Field(gt=0, lt=1), BeforeValidator(_not_a_flag)]


class InvalidSettings(InputError):
    def __init__(self, problems: Sequence[SettingError]) -> None:
        super().__init__("\n".join(map(str, problems)))
        self.problems = problems


@contextmanager
def spelt(spell: Callable[[str], str]) -> Iterator[None]:
    """Names the settings in an error as the user wrote them, for instance as options."""
    try:
        yield
    except (InvalidSettings, SettingError) as error:
        problems = error.problems if isinstance(error, InvalidSettings) else [error]
        raise InputError(
            "\n".join(f"{spell(each.key)}: {each.problem}" for each in problems)
        ) from None


def validated(kind: type[S], given: object) -> S:
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        problems = {problem.key: problem for problem in map(_problem, reversed(error.errors()))}
        raise InvalidSettings(list(reversed(problems.values()))) from None


def _problem(error: Mapping[str, Any]) -> SettingError:
    # Pydantic's path also names the branches of a union, which mean nothing to the reader.
    branches = {"str", "bool", "int", "float", "constrained-float"}
    path = [str(part) for part in error["loc"] if part not in branches and "[" not in str(part)]
    cause, given = error.get("ctx", {}).get("error"), error["input"]
    if isinstance(cause, SettingError):
        path, problem = [*path, cause.key], cause.problem
    elif cause is not None:
        problem = str(cause)
    elif error["type"] == "missing":
        problem = "this setting is needed. Add it."
    elif error["type"] == "literal_error":
        problem = f"{quoted(given)} is not known. Choose from: {error['ctx']['expected']}."
    elif error["type"] in ("model_type", "dict_type"):
        problem = f"a block of `key: value` settings is needed, not {quoted(given)}."
    elif error["type"] == "string_pattern_mismatch":
        problem = f"{quoted(given)} is not a PostgreSQL URL. Write postgresql://user:${{NAME}}@host/database."
    elif error["type"] == "less_than" and error["ctx"]["lt"] == 1:
        problem = f"{quoted(given)} is not below 1. Write a share, such as 0.95 for 95%."
    else:
        problem = f"{quoted(given)} will not do. {error['msg'].replace('Input', 'The value')}."
    return SettingError(printable(".".join(path)), problem)
