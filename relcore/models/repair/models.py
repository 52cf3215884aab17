"""Virtual-age models, which say what each kind of action does to a system's age.

A system fails with the Weibull hazard at its virtual age. That age grows with running time, and
a repair or a preventive action keeps only a share of it (Kijima, 1989; Jack, 1998). A share of 1
leaves the system as bad as old, and a share of 0 makes it as good as new.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dtbsv

from relcore.inference.parameters import RATE, TIME, Parameter
from relcore.models.frailty import FRAILTY_VARIANCE
from relcore.samples.arrays import Array, Ints
from relcore.samples.events import CORRECTIVE, END, PREVENTIVE, Events

Values = Mapping[str, Array]
"""Each parameter's values by its key, with one element for each parameter point."""


@dataclass(frozen=True)
class RepairModel:
    """A Weibull hazard, and the share of its virtual age that a system keeps at each action."""

    name: str
    corrective: str | float
    """The share of age that a repair keeps: a number, or the name of a parameter."""
    preventive: str | float
    """The share of age that a preventive action keeps: a number, or the name of a parameter."""
    whole_age: bool = True
    """Whether an action works on the whole virtual age (Kijima's type II), or only on the age
    gained since the last action (type I)."""
    constant: bool = False
    """Whether the hazard is constant, so that its rate is the only parameter."""
    frailty: bool = False
    """Whether each system's hazard has a gamma factor of its own."""
    coefficients: tuple[Parameter, ...] = ()
    """In a regression, the hazard is multiplied by exp(Σ coefficient·x)."""
    reference: tuple[float, ...] = ()
    """The figures of a regression are those of a system with this x."""

    @property
    def factors(self) -> list[str]:
        """The names of the shares that are parameters, each given once."""
        names = [share for share in (self.corrective, self.preventive) if isinstance(share, str)]
        return list(dict.fromkeys(names))

    @property
    def ignores_actions(self) -> bool:
        """Whether no action changes a system's age, so that its failures are a Poisson process."""
        return self.corrective == 1.0 and self.preventive == 1.0

    @property
    def parameters(self) -> list[Parameter]:
        between_systems = [FRAILTY_VARIANCE] if self.frailty else []
        if self.constant:
            return [Parameter("rate", RATE), *between_systems, *self.coefficients]
        shares = [Parameter(name, high=1.0, closed=True) for name in self.factors]
        weibull = Parameter("shape"), Parameter("scale", TIME)
        return [*weibull, *shares, *between_systems, *self.coefficients]

    def weibull(self, values: Values) -> tuple[Array, Array]:
        """Return the shape and the scale of the time to a new system's first failure."""
        if self.constant:
            shape, scale = np.ones_like(values["rate"]), 1 / values["rate"]
        else:
            shape, scale = values["shape"], values["scale"]
        if self.coefficients:
            scale = scale * np.exp(-self._effect(values, np.array(self.reference)) / shape)
        return shape, scale

    def sizes(self, values: Values, events: Events, systems: Ints) -> Array:
        """Return what multiplies these systems' hazards. The values must be columns."""
        if events.covariates is None:
            return events.sizes[systems]
        return events.sizes[systems] * np.exp(self._effect(values, events.covariates[systems]))

    def _effect(self, values: Values, x: Array) -> Array:
        terms = (values[p.key] * x[..., place] for place, p in enumerate(self.coefficients))
        return sum(terms, np.zeros(1))

    def frailty_variance(self, values: Values) -> Array:
        """Return the variance of the systems' factors, which is 0 where all are alike."""
        if self.frailty:
            return values[FRAILTY_VARIANCE.key]
        return np.zeros_like(next(iter(values.values())))

    def kept(self, values: Values, kind: int) -> Array:
        """Return the share of age that an event of this kind keeps, at each parameter point."""
        share = {CORRECTIVE: self.corrective, PREVENTIVE: self.preventive}.get(kind, 1.0)
        if isinstance(share, str):
            return values[share]
        any_parameter = next(iter(values.values()))
        return np.full_like(any_parameter, share)

    def after(self, age: Array, gap: Array, kept: Array) -> Array:
        """Return the virtual age after an action, from `age` just after the one before it."""
        if self.whole_age:
            return kept * (age + gap)
        return age + kept * gap

    def ages(self, values: Values, events: Events) -> tuple[Array, Ints]:
        """Return the virtual ages at the start of the gaps, and each parameter point's row in them.

        The ages have a column for each event, and a row for each distinct pair of shares.
        """
        shares, row_of_point = distinct_pairs(
            self.kept(values, CORRECTIVE), self.kept(values, PREVENTIVE)
        )
        if self.ignores_actions:
            return events.since[None], row_of_point
        # The last column serves a system's first gap, which starts from an age of 0.
        kept_by_kind = np.zeros((len(shares), 4))
        kept_by_kind[:, :END] = shares
        kept_by_kind[:, END] = 1.0
        kept = np.take(kept_by_kind, events.previous, axis=1)

        # The recursion age[i] = carried[i]·age[i − 1] + kept[i]·gap[i − 1] is a bidiagonal system
        # with a unit diagonal, which BLAS solves in linear time. The rows are laid end to end, and
        # nothing is carried from one into the next.
        carried = kept[:, 1:] if self.whole_age else (~events.first[1:]).astype(float)
        band = np.empty((*kept.shape, 2))
        subdiagonal = band[:, :, 1]
        subdiagonal[:, :-1] = -carried
        subdiagonal[:, -1] = 0.0
        age_added = kept  # The shares are not needed again, so their memory is reused.
        age_added[:, 1:] *= events.gap[:-1]
        ages = dtbsv(1, band.reshape(-1, 2).T, age_added.ravel(), lower=1, diag=1, overwrite_x=1)
        return ages.reshape(kept.shape), row_of_point


def distinct_pairs(first: Array | Ints, second: Array) -> tuple[Array, Ints]:
    """Return a row for each distinct pair of values, and the row of each pair that was given."""
    pairs, row_of_pair = np.unique(first + 1j * second, return_inverse=True)
    return np.column_stack([pairs.real, pairs.imag]), row_of_pair


MODELS = {
    model.name: model
    for model in (
        RepairModel("poisson", corrective=1.0, preventive=1.0, constant=True),
        RepairModel("power_law", corrective=1.0, preventive=1.0),
        RepairModel("poisson_frailty", corrective=1.0, preventive=1.0, constant=True, frailty=True),
        RepairModel("power_law_frailty", corrective=1.0, preventive=1.0, frailty=True),
        RepairModel("renewal", corrective=0.0, preventive=0.0),
        RepairModel("kijima1", corrective="q", preventive="q", whole_age=False),
        RepairModel("kijima2", corrective="q", preventive="q"),
        RepairModel(
            "jack1", corrective="rho_corrective", preventive="rho_preventive", whole_age=False
        ),
        RepairModel("jack2", corrective="rho_corrective", preventive="rho_preventive"),
    )
}
