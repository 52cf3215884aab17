"""A data set's settings."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from relcore.errors import SettingError, nearest, quoted
from relcore.ingest.kinds import KINDS
from relcore.settings import Settings, Several

Word = Annotated[str, BeforeValidator(lambda word: str(word).lower() if isinstance(word, bool) else word)]


def status_word(text: str) -> str:
    return text.strip().casefold().removesuffix(".0")


class StatusValues(Settings):
    failed: Several[Word] = []
    working: Several[Word] = []

    @model_validator(mode="after")
    def _apart(self) -> Self:
        for word in self.working:
            if status_word(word) in map(status_word, self.failed):
                raise SettingError("working", f"{quoted(word)} is under `failed` too. Keep it under one.")
        return self


class Reading(Settings):
    """How to understand a table."""

    kind: str = Field(json_schema_extra={"enum": list(KINDS)})
    """What a row is."""
    columns: dict[str, str | None] = {}
    """Role: header, where a header is not the role's own name. A null header leaves the role out."""
    status_values: StatusValues = StatusValues()
    """Status words, beside the usual ones."""
    all_failed: bool = False
    """True if the table has no status column because every unit failed."""
    time_unit: str | None = None
    """The unit of the times, such as hours or km. It labels the results."""

    @model_validator(mode="after")
    def _known_roles(self) -> Self:
        if self.kind not in KINDS:
            raise SettingError("kind", f"{quoted(self.kind)} is not a kind of data set. {nearest(self.kind, KINDS)}")
        roles = KINDS[self.kind].roles
        for role in self.columns:
            if role not in roles:
                raise SettingError(
                    f"columns.{role}", f"{self.kind} have no such role (write `role: header`). {nearest(role, roles)}"
                )
        return self


class Dataset(Reading):
    """A table in one file or several."""

    path: Annotated[Several[str], Field(min_length=1)]
    """A file, a glob or a list of them, relative to this config."""
