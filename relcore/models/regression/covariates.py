"""Acceleration laws: from the stress columns of some rows to the terms of ln(life)."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from relcore.diagnostics import Code, Diagnostic
from relcore.errors import InputError, SettingError, listed, nearest, quoted
from relcore.inference.parameters import Parameter
from relcore.samples.arrays import Array, Ints
from relcore.samples.records import Records, ranked

BOLTZMANN = 8.617333262e-5
THERMAL, POWER, LINEAR = (
    ("arrhenius", "eyring"),
    ("basquin", "inverse_power"),
    ("cox", "log_linear"),
)
LOOKS_LIKE_KELVIN = 273.0
MOST_CATEGORIES = 30

_UNIT_IN_HEADER = re.compile(r"(?i)(?:[°º(\[_ ]|deg)([CFK])\s*[)\]]?$|(celsius|fahrenheit|kelvin)")


@dataclass(frozen=True)
class Stress:
    column: str
    law: str
    unit: str | None = None
    """Of a temperature: C, K or F. None means C, and that the user has not said so."""
    categorical: bool = False

    def kelvin(self, values: Array) -> Array:
        return {"K": values, "F": (values + 459.67) / 1.8}.get(self.unit or "C", values + 273.15)

    def fault(self, value: float) -> str | None:
        if not np.isfinite(value):
            return "is not a number. Give the stress as a number"
        if self.law in THERMAL and self.kelvin(np.array(value)) <= 0:
            return f"is at or below absolute zero, read in {self.unit or 'C'}. Correct it, or set the stress's `unit`"
        if self.law in POWER and value <= 0:
            return f"is not positive, as the {self.law} law needs. Correct it, or use `log_linear`"
        return None

    def doubt(self, values: Array) -> str | None:
        if (
            self.law in THERMAL
            and not self.unit
            and values.min() >= 200
            and values.max() >= LOOKS_LIKE_KELVIN
        ):
            return "may be in kelvin, but °C is assumed: set its `unit`"
        return (
            "may be in °C, but its `unit` is K" if self.unit == "K" and values.min() < 150 else None
        )

    def terms(self, values: Array) -> tuple[Array, Array]:
        """What the coefficient multiplies, and what is added besides."""
        if self.law in THERMAL:
            kelvin = self.kelvin(values)
            return 1 / (BOLTZMANN * kelvin), -np.log(kelvin) * (self.law == "eyring")
        return -np.log(values) if self.law in POWER else values, np.zeros_like(values)


@dataclass(frozen=True)
class Design:
    """At level l, ln(life) = intercept + `x[l]` · coefficients + `offset[l]`."""

    level: Ints
    """Of each row."""
    level_names: Sequence[str]
    parameters: Sequence[Parameter]
    x: Array
    offset: Array
    use: tuple[Array, float] | None
    """The x and the offset at use conditions."""
    warnings: Sequence[Diagnostic] = ()
    stresses: Mapping[str, tuple[Array, float]] = field(default_factory=dict)
    """For each numeric column: its value at each level, and at use conditions or else NaN."""

    def log_factors(
        self, coefficients: Sequence[Array], levels: Ints | slice = slice(None)
    ) -> Array:
        """ln(life at use conditions / life at each level), by point and level."""
        assert self.use is not None
        found = (self.use[1] - self.offset[levels])[None]
        for coefficient, use, x in zip(coefficients, self.use[0], self.x[levels].T, strict=True):
            found = found + coefficient[:, None] * (use - x)
        return found

    def confounded(self, fixed: Mapping[str, float], intercept: bool = True) -> str | None:
        """Why these levels cannot give the free coefficients, if they cannot."""
        free = [
            place for place, parameter in enumerate(self.parameters) if parameter.key not in fixed
        ]
        x = self.x[:, free] - (self.x[0, free] if intercept else 0)
        _, sizes, directions = np.linalg.svd(
            np.linalg.qr(x / np.maximum(np.abs(x).max(axis=0), 1e-300), "r")
        )
        lost = np.abs(directions[np.count_nonzero(sizes > 1e-9) :]).max(axis=0, initial=0) > 1e-6
        if not lost.any():
            return None
        names = listed(self.parameters[free[place]].key for place in np.flatnonzero(lost))
        return (
            f"The stress levels ({listed(self.level_names, 4)}) do not determine {names}. "
            "Each stress needs two levels or more, varied apart from the others; or hold its coefficient with `fixed`."
        )


def coefficient(item: str, law: str = "") -> Parameter:
    return Parameter("coefficient", "eV" if law in THERMAL else "", low=-np.inf, item=item)


def design(
    stresses: Sequence[Stress], use: Mapping[str, float | str], records: Records, rows: Ints
) -> Design:
    columns = [_column(stress, use.get(stress.column), records, rows) for stress in stresses]
    level = np.zeros(len(rows), np.intp)
    for each in columns:
        level = np.unique(level * len(each.level_names) + each.level, return_inverse=True)[1]
    first = np.unique(level, return_index=True)[1]
    names = [
        ", ".join(each.level_names[each.level[row]] for each in columns) for row in first.tolist()
    ]
    uses = [each.use for each in columns if each.use]
    at_use = np.concatenate([np.empty(0), *(x for x, _ in uses)]), sum(offset for _, offset in uses)
    return Design(
        level,
        names,
        [parameter for each in columns for parameter in each.parameters],
        np.concatenate(
            [np.empty((len(first), 0)), *(each.x[each.level[first]] for each in columns)], axis=1
        ),
        sum((each.offset[each.level[first]] for each in columns), np.zeros(len(first))),
        at_use if len(uses) == len(columns) else None,
        [warning for each in columns for warning in each.warnings],
        {
            name: (own[each.level[first]], at)
            for each in columns
            for name, (own, at) in each.stresses.items()
        },
    )


def _number(text: object) -> float:
    try:
        return np.nan if "_" in str(text) else float(str(text))
    except ValueError:
        return np.nan


def _check_unit(stress: Stress, headers: Sequence[str]) -> None:
    """A header does not set the unit, since that would also change the meaning of `use`."""
    found = {header: _UNIT_IN_HEADER.search(header[-200:]) for header in headers}
    units = {(said[1] or said[2])[0].upper(): header for header, said in found.items() if said}
    key = f"stresses.{stress.column}"
    if len(units) > 1:
        raise SettingError(
            key,
            f"the files give this as {listed(map(quoted, units.values()))}. Convert them to one.",
        )
    if "F" in units and not stress.unit:  # Kelvin shows in the values themselves.
        cure = f"Write {{law: {stress.law}, unit: F}}, and give `use` in that unit too."
        raise SettingError(key, f"{quoted(units['F'])} does not seem to be in °C. {cure}")


def _column(stress: Stress, use: float | str | None, records: Records, rows: Ints) -> Design:
    if stress.law in THERMAL:
        _check_unit(stress, records.headers.get(stress.column, ()))
    labels = ranked(records.labels[stress.column], rows)
    spelt = records.numerals(stress.column) if records.numerals and not stress.categorical else {}
    values = np.array([spelt.get(name, _number(name)) for name in labels.names])
    is_text = stress.categorical or (stress.law in LINEAR and np.isnan(values).all())
    for code, (name, value) in enumerate(zip(labels.names, values.tolist(), strict=True)):
        if (
            fault := "is empty. Fill it in"
            if not name
            else None
            if is_text
            else stress.fault(value)
        ):
            text = ", or set `categorical: true`" if stress.law in LINEAR and name else ""
            place = records.place(rows[np.argmax(labels.codes == code)])
            raise InputError(
                f"{place}, column {quoted(stress.column)}: {quoted(name)} {fault}{text}."
            )
    if is_text:
        return _categories(
            stress, use, labels.codes, list(labels.names), records.labels[stress.column].names
        )
    values, level = np.unique(values, return_inverse=True)
    at_use = None
    if use is not None:
        if fault := stress.fault(_number(use)):
            raise SettingError(f"use.{stress.column}", f"{quoted(use)} {fault}.")
        x, offset = stress.terms(np.array([_number(use)]))
        at_use = x, float(offset[0])
    warnings = [
        Diagnostic.of(Code.suspect_unit, f"{what} in {quoted(stress.column)} {doubt}.")
        for what, temperatures in (
            ("The temperatures", values),
            ("The use temperature", np.array([_number(use)])),
        )
        if len(values) and (doubt := stress.doubt(temperatures))
    ]
    x, offset = stress.terms(values)
    names = [f"{stress.column}={value:.12g}" for value in values.tolist()]
    parameters = [coefficient(stress.column, stress.law)]
    return Design(
        level[labels.codes],
        names,
        parameters,
        x[:, None],
        offset,
        at_use,
        warnings,
        {stress.column: (values, _number(use))},
    )


def _categories(
    stress: Stress, use: float | str | None, level: Ints, names: list[str], known: Sequence[str]
) -> Design:
    """A coefficient for each level after the first."""
    if len(names) > MOST_CATEGORIES:
        raise SettingError(
            f"stresses.{stress.column}",
            f"a text column may have {MOST_CATEGORIES} levels. Merge some.",
        )
    wanted = f"{use:.12g}" if isinstance(use, float) else use
    if wanted is not None and wanted not in known:
        raise SettingError(
            f"use.{stress.column}", f"no row has {quoted(wanted)}. {nearest(wanted, known)}"
        )
    x, items = np.eye(len(names))[:, 1:], [f"{stress.column}={name}" for name in names]
    at_use = (x[names.index(wanted)], 0.0) if wanted in names else None
    warnings = (
        []
        if at_use or wanted is None
        else [
            Diagnostic.of(
                Code.no_value, f"No unit here has the use level of {quoted(stress.column)}."
            )
        ]
    )
    return Design(
        level,
        items,
        [coefficient(item) for item in items[1:]],
        x,
        np.zeros(len(names)),
        at_use,
        warnings,
    )
