"""What a fitted virtual-age model says about the future and about each system."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from relcore.inference.links import LOG
from relcore.inference.parameters import TIME
from relcore.inference.quantities import Itemised, Name, Quantity
from relcore.repair.models import RepairModel, Values
from relcore.samples.arrays import Array, Ints
from relcore.samples.events import CORRECTIVE, Events
from relcore.samples.tally import batch_sizes

MOST_FAILURES = 5_000
_STEPS_IN_ALL = 20_000


def _named(model: RepairModel, values: Sequence[Array]) -> Values:
    return {parameter.key: value for parameter, value in zip(model.parameters, values, strict=True)}


def _simulated_mean(model: RepairModel, values: Values, horizon: float, histories: int, most: int, seed: int) -> Array:
    """Adds up, at each repair, the chance that the next failure comes before the horizon.

    That sum has the count's mean, but less noise, and with the same random numbers it is smooth in the parameters.
    """
    shape, scale = (column[:, None] for column in model.weibull(values))
    kept, rng = model.kept(values, CORRECTIVE)[:, None], np.random.default_rng(seed)
    age = np.zeros((len(shape), histories))
    left, total = horizon / scale + age, np.zeros(len(shape))
    strata = -np.log1p(-(np.arange(histories) + 0.5) / histories)
    strata /= strata.mean()
    for _ in range(most):
        so_far = age**shape
        total -= np.expm1(so_far - (age + left) ** shape).mean(axis=1)
        gap = (so_far + rng.permutation(strata)) ** (1 / shape) - age
        age, left = model.after(age, gap, kept), np.fmax(left - gap, 0.0)
        if not left.any():
            return total
        age[left == 0] = 0.0
    return np.where(left.any(axis=1), np.nan, total)


@np.errstate(all="ignore")
def expected_failures(model: RepairModel, best: Sequence[Array], times: Sequence[float], seed: int) -> list[Quantity]:
    """Of one system, from new, with no preventive action."""

    def log_mean(t: float, histories: int, most: int, values: Sequence[Array]) -> Array:
        if model.corrective == 1.0:
            shape, scale = model.weibull(_named(model, values))
            return shape * np.log(t / scale)
        cuts = np.cumsum(batch_sizes(len(values[0]), 40 * histories))[:-1]
        blocks = zip(*(np.split(value, cuts) for value in values), strict=True)
        return np.log(
            np.concatenate([_simulated_mean(model, _named(model, each), t, histories, most, seed) for each in blocks])
        )

    absent = f"Expected failures are NULL where a system would have over {MOST_FAILURES:,}."
    quantities = []
    for t in times:
        # The more failures a history has, the less it differs from the next.
        rough = np.nan_to_num(np.exp(log_mean(t, 16, MOST_FAILURES, best)[0]), nan=MOST_FAILURES)
        histories = int(np.clip(_STEPS_IN_ALL / max(rough, 1.0), 64, 2000))
        most = int(min(200 + 30 * rough, MOST_FAILURES))  # A bound beyond this is left open.
        quantities.append(
            Quantity(Name("expected_failures", at=t), LOG, partial(log_mean, t, histories, most), None, absent)
        )
    return quantities


def virtual_ages(model: RepairModel, events: Events) -> Itemised | None:
    """At the end of each system's watch, after any action at that time."""

    def linked(values: Sequence[Array], systems: Ints) -> Array:
        rows, found = events.last[systems], []
        cuts = np.cumsum(batch_sizes(len(values[0]), len(events.gap)))[:-1]
        for block in zip(*(np.split(value, cuts) for value in values), strict=True):
            named = _named(model, block)
            kept = np.column_stack([model.kept(named, kind) for kind in range(3)])[:, events.kind[rows]]
            ages, which = model.ages(named, events)
            found.append(model.after(ages[:, rows][which], events.gap[rows], kept))
        return np.log(np.concatenate(found))

    return (
        None
        if model.constant
        else Itemised([Name("virtual_age", TIME, item=name) for name in events.names], LOG, linked)
    )
