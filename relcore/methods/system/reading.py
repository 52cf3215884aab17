"""Reads the setting `structure`. An error names its place within that."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from relcore.errors import SettingError, nearest, quoted
from relcore.models.systems.structure import Copies, Gate, Structure, units_of

MOST_UNITS = 400
MOST_ENTRIES = 20_000
MOST_DEPTH = 50
MOST_COPIES = 1_000_000

_KEYS = ("series", "parallel", "at_least", "of", "copies")
_FORMS = "Write a block's name, {series: [...]}, {parallel: [...]} or {at_least: 2, of: [...]}."


def read_structure(given: Any) -> Structure:
    return _within_limit(_Reader().part(given, "structure", ()), "structure")


def _within_limit(structure: Structure, place: str) -> Structure:
    if len(set(units_of(structure))) > MOST_UNITS:
        problem = f"this has over {MOST_UNITS} units. Make a part of it a system of its own."
        raise SettingError(place, problem)
    return structure


@dataclass
class _Reader:
    n_entries: int = 0

    def part(self, given: Any, place: str, around: tuple[int, ...]) -> Structure:
        """`around` holds the identities of the parts within which this one stands."""
        self.n_entries += 1
        if id(given) in around:
            raise SettingError(place, "this part holds itself, which is a cycle. Break it.")
        if self.n_entries > MOST_ENTRIES or len(around) > MOST_DEPTH:
            limits = f"{MOST_ENTRIES:,} entries, nested {MOST_DEPTH} deep"
            raise SettingError("structure", f"the limit is {limits}. Split it into systems.")
        if isinstance(given, str | int) and not isinstance(given, bool):
            return str(given)
        if not isinstance(given, Mapping):
            raise SettingError(place, f"this is no part of a diagram. {_FORMS}")
        for key in given:
            if key not in _KEYS:
                problem = f"there is no such setting. {nearest(key, _KEYS)}"
                raise SettingError(f"{place}.{key}", problem)
        return self._rule(given, place, (*around, id(given)))

    def _rule(self, given: Mapping[str, Any], place: str, around: tuple[int, ...]) -> Structure:
        if given.keys() == {"at_least", "of", "copies"}:
            count = _whole(given, "copies", MOST_COPIES, place)
            if isinstance(given["of"], list | tuple):
                raise SettingError(f"{place}.of", "copies are of one name or one part, not a list.")
            part = _within_limit(self.part(given["of"], f"{place}.of", around), f"{place}.of")
            return Copies(_whole(given, "at_least", count, place), count, part)
        if given.keys() not in ({"series"}, {"parallel"}, {"at_least", "of"}):
            raise SettingError(place, f"these keys do not go together. {_FORMS}")
        (key,) = given.keys() - {"at_least"}
        if not isinstance(given[key], list | tuple) or not given[key]:
            hint = " For several units of one kind, add `copies`." if key == "of" else ""
            raise SettingError(f"{place}.{key}", f"a list of one or more parts is needed.{hint}")
        parts = [self.part(part, f"{place}.{key}.{n}", around) for n, part in enumerate(given[key])]
        if key == "of":
            return Gate(_whole(given, "at_least", len(parts), place), tuple(parts))
        return Gate(len(parts) if key == "series" else 1, tuple(parts))


def _whole(given: Mapping[str, Any], key: str, most: int, place: str) -> int:
    number = given[key]
    if isinstance(number, bool) or not isinstance(number, Integral) or not 1 <= int(number) <= most:
        problem = f"{quoted(number)} will not do. Give a whole number from 1 to {most:,}."
        raise SettingError(f"{place}.{key}", problem)
    return int(number)
