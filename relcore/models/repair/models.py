"""Virtual-age models: what each kind of action does to a system's age."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dtbsv

from relcore.inference.parameters import RATE, TIME, Parameter
from relcore.samples.arrays import Array, Ints
from relcore.samples.events import CORRECTIVE, PREVENTIVE, Events

Values = Mapping[str, Array]


@dataclass(frozen=True)
class RepairModel:
    name: str
    corrective: str | float
    preventive: str | float
    """The share of age that the action keeps: a parameter's name, or a number."""
    whole_age: bool = True
    """Whether an action works on the whole age (Kijima's type II), or on the age since the last action (type I)."""
    constant: bool = False

    @property
    def factors(self) -> list[str]:
        return list(
            dict.fromkeys(
                kept for kept in (self.corrective, self.preventive) if isinstance(kept, str)
            )
        )

    @property
    def parameters(self) -> list[Parameter]:
        if self.constant:
            return [Parameter("rate", RATE)]
        shares = (Parameter(name, high=1.0, closed=True) for name in self.factors)
        return [Parameter("shape"), Parameter("scale", TIME), *shares]

    def weibull(self, values: Values) -> tuple[Array, Array]:
        return (
            (np.ones_like(values["rate"]), 1 / values["rate"])
            if self.constant
            else (values["shape"], values["scale"])
        )

    def kept(self, values: Values, kind: int) -> Array:
        share = {CORRECTIVE: self.corrective, PREVENTIVE: self.preventive}.get(kind, 1.0)
        return (
            values[share]
            if isinstance(share, str)
            else np.full_like(next(iter(values.values())), share)
        )

    def after(self, age: Array, gap: Array, kept: Array) -> Array:
        return kept * (age + gap) if self.whole_age else age + kept * gap

    def ages(self, values: Values, events: Events) -> tuple[Array, Ints]:
        """The virtual age at the start of each row's gap, for each distinct pair of shares; and each point's pair."""
        shares, which = distinct_pairs(self.kept(values, CORRECTIVE), self.kept(values, PREVENTIVE))
        by_kind = np.zeros((len(shares), 4))
        by_kind[:, :2], by_kind[:, 2] = shares, 1.0
        kept = np.take(by_kind, events.previous, axis=1)
        # The recursion age = carried·(age before) + kept·(gap before) is a bidiagonal system, solved in linear time.
        band = np.empty((*kept.shape, 2))
        band[:, :-1, 1], band[:, -1, 1] = (
            -kept[:, 1:] if self.whole_age else -1.0 * ~events.first[1:],
            0.0,
        )
        kept[:, 1:] *= events.gap[:-1]
        ages = dtbsv(
            1, band.reshape(-1, 2).T, kept.ravel(), lower=1, diag=1, overwrite_x=1
        ).reshape(kept.shape)
        return ages, which


def distinct_pairs(first: Array | Ints, second: Array) -> tuple[Array, Ints]:
    """A row for each, and the row of each given pair. On a stencil's few dozen, this is quicker than a sort."""
    rows: dict[tuple[float, float], int] = {}
    which = [
        rows.setdefault(pair, len(rows))
        for pair in zip(first.tolist(), second.tolist(), strict=True)
    ]
    return np.array([*rows]), np.array(which)


MODELS = {
    model.name: model
    for model in (
        RepairModel("poisson", 1.0, 1.0, constant=True),
        RepairModel("power_law", 1.0, 1.0),
        RepairModel("renewal", 0.0, 0.0),
        RepairModel("kijima1", "q", "q", whole_age=False),
        RepairModel("kijima2", "q", "q"),
        RepairModel("jack1", "rho_corrective", "rho_preventive", whole_age=False),
        RepairModel("jack2", "rho_corrective", "rho_preventive"),
    )
}
