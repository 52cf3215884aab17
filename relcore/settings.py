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

# Pydantic's path to an error also names the branches of a union, which mean nothing to the reader.
_UNION_BRANCHES = {"str", "bool", "int", "float", "constrained-float"}


class Settings(BaseModel):
    """A frozen block of settings. The docstring of each field is its description in the schema."""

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
        """Refuse a key that is no setting, and offer the nearest one that is."""
        if not isinstance(given, Mapping):
            return given
        for key in given:
            if key not in cls.model_fields:
                raise SettingError(
                    str(key), f"there is no such setting. {nearest(key, cls.model_fields)}"
                )
        return given


def as_list(value: Any) -> Any:
    """Return a sequence or an array as a list, and any other value as a list of one."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _without_repeats(values: list[T]) -> list[T]:
    return list(dict.fromkeys(values))


def _not_a_flag(value: Any) -> Any:
    """Refuse true and false, which pydantic would take for 1 and 0."""
    if isinstance(value, bool):
        raise ValueError(f"a number is needed, not {str(value).lower()}.")
    return value


Several = Annotated[list[T], BeforeValidator(as_list), AfterValidator(_without_repeats)]
"""A list, or one value that stands for a list of one. Repeats are dropped."""

Number = Annotated[float, BeforeValidator(_not_a_flag)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_not_a_flag)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(_not_a_flag)]
Whole = Annotated[int, Field(ge=0, le=10**15), BeforeValidator(_not_a_flag)]
Probability = Annotated[float, Field(gt=0, lt=1), BeforeValidator(_not_a_flag)]


class InvalidSettings(InputError):
    """A block of settings has one or more problems, each of which has a line in the message."""

    def __init__(self, problems: Sequence[SettingError]) -> None:
        super().__init__("\n".join(map(str, problems)))
        self.problems = problems


@contextmanager
def spelt(spell: Callable[[str], str]) -> Iterator[None]:
    """Within the block, have errors name settings as the user wrote them, such as `--as-of`."""
    try:
        yield
    except (InvalidSettings, SettingError) as error:
        problems = error.problems if isinstance(error, InvalidSettings) else [error]
        lines = [f"{spell(problem.key)}: {problem.problem}" for problem in problems]
        raise InputError("\n".join(lines)) from None


def validated(kind: type[S], given: object) -> S:
    """Return the settings of this kind that were given, or raise InvalidSettings."""
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        # A union fails once in each branch. Going backwards leaves each key with its first problem.
        problems = {problem.key: problem for problem in map(_problem, reversed(error.errors()))}
        raise InvalidSettings(list(reversed(problems.values()))) from None


def _problem(error: Mapping[str, Any]) -> SettingError:
    """Return one of pydantic's errors as a setting's dotted key and a sentence."""
    path = [
        str(part) for part in error["loc"] if part not in _UNION_BRANCHES and "[" not in str(part)
    ]
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, SettingError):
        path.append(cause.key)
        problem = cause.problem
    elif cause is not None:
        problem = str(cause)
    else:
        problem = _reworded(error)
    return SettingError(printable(".".join(path)), problem)


def _reworded(error: Mapping[str, Any]) -> str:
    """Return the sentence for an error that one of pydantic's own checks raised."""
    kind = error["type"]
    if kind == "missing":
        return "this setting is needed. Add it."
    given = quoted(error["input"])
    if kind == "literal_error":
        return f"{given} is not known. Choose from: {error['ctx']['expected']}."
    if kind in ("model_type", "dict_type"):
        return f"a block of `key: value` settings is needed, not {given}."
    if kind == "string_pattern_mismatch":  # Only `store` has a pattern.
        return f"{given} is not a PostgreSQL URL. Write postgresql://user:${{NAME}}@host/database."
    if kind == "less_than" and error["ctx"]["lt"] == 1:
        return f"{given} is not below 1. Write a share, such as 0.95 for 95%."
    return f"{given} will not do. {error['msg'].replace('Input', 'The value')}."
