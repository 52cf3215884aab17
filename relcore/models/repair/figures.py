"""What a fitted virtual-age model says about the future and about each system."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from relcore.inference.links import LOG
from relcore.inference.parameters import TIME
from relcore.inference.quantities import Itemised, Name, Quantity
from relcore.models.repair.models import RepairModel, Values
from relcore.samples.arrays import Array, Ints
from relcore.samples.events import CORRECTIVE, Events
from relcore.samples.frequency import batch_sizes

MOST_FAILURES = 5_000
_STEPS_IN_ALL = 20_000


def named(model: RepairModel, values: Sequence[Array]) -> Values:
    return {parameter.key: value for parameter, value in zip(model.parameters, values, strict=True)}


@dataclass(frozen=True)
class Histories:
    """By point and history. NaN where a history has too many failures to follow."""

    expected: Array
    """At each repair, the chance that the next failure comes before the horizon, added up.

    That sum has the count's mean, but less noise, and with the same random numbers it is smooth in the parameters.
    """
    square: Array
    """The same for the count's square."""
    ages: Array
    """The virtual ages at the horizon."""
    since: Array
    """The part of each that has been run since the last action, and on which the next one works."""


def simulated(
    model: RepairModel,
    values: Values,
    ages: Array,
    horizon: Array | float,
    most: int,
    seed: int,
    since: Array | float = 0.0,
) -> Histories:
    """From these virtual ages on, with no preventive action. `since` is as in `Histories`."""
    shape, scale = (column[:, None] for column in model.weibull(values))
    kept, rng, histories = (
        model.kept(values, CORRECTIVE)[:, None],
        np.random.default_rng(seed),
        ages.shape[1],
    )
    age, run, (expected, square, final, final_run) = (
        ages / scale,
        since / scale,
        np.zeros((4, *ages.shape)),
    )
    left = horizon / scale + expected
    strata = -np.log1p(-(np.arange(histories) + 0.5) / histories)
    strata /= strata.mean()
    for before in range(most):
        so_far = age**shape
        chance = -np.expm1(so_far - (age + left) ** shape)
        expected += chance
        square += (2 * before + 1) * chance
        gap = (so_far + rng.permutation(strata)) ** (1 / shape) - age
        fails = gap < left
        final += (age + left) * ~fails
        final_run += (run + left) * ~fails
        age, left = (
            np.where(fails, model.after(age - run, run + gap, kept), 0.0),
            np.where(fails, left - gap, 0.0),
        )
        run = np.zeros(1)
        if not fails.any():
            break
    return Histories(np.where(left > 0, np.nan, expected), square, final * scale, final_run * scale)


@np.errstate(all="ignore")
def expected_failures(
    model: RepairModel, best: Sequence[Array], times: Sequence[float], seed: int
) -> list[Quantity]:
    """Of one system, from new, with no preventive action."""

    def log_mean(t: float, histories: int, most: int, values: Sequence[Array]) -> Array:
        if model.corrective == 1.0:
            shape, scale = model.weibull(named(model, values))
            return shape * np.log(t / scale)
        cuts = np.cumsum(batch_sizes(len(values[0]), 40 * histories))[:-1]
        blocks = zip(*(np.split(value, cuts) for value in values), strict=True)
        runs = (
            simulated(model, named(model, each), np.zeros((len(each[0]), histories)), t, most, seed)
            for each in blocks
        )
        return np.log(np.concatenate([run.expected.mean(axis=1) for run in runs]))

    absent = f"Expected failures are NULL where a system would have over {MOST_FAILURES:,}."
    quantities = []
    for t in times:
        # The more failures a history has, the less it differs from the next.
        rough = np.nan_to_num(np.exp(log_mean(t, 16, MOST_FAILURES, best)[0]), nan=MOST_FAILURES)
        histories = int(np.clip(_STEPS_IN_ALL / max(rough, 1.0), 64, 2000))
        most = int(min(200 + 30 * rough, MOST_FAILURES))  # A bound beyond this is left open.
        quantities.append(
            Quantity(
                Name("expected_failures", at=t),
                LOG,
                partial(log_mean, t, histories, most),
                None,
                absent,
            )
        )
    return quantities


def system_ages(
    model: RepairModel, events: Events, values: Sequence[Array], systems: Ints
) -> Array:
    """By point and system: the virtual age at the end of its watch, after any action at that time."""
    rows, found = events.last[systems], []
    cuts = np.cumsum(batch_sizes(len(values[0]), len(events.gap)))[:-1]
    for block in zip(*(np.split(value, cuts) for value in values), strict=True):
        own = named(model, block)
        kept = np.column_stack([model.kept(own, kind) for kind in range(3)])[:, events.kind[rows]]
        ages, which = model.ages(own, events)
        found.append(model.after(ages[:, rows][which], events.gap[rows], kept))
    return np.concatenate(found)


def virtual_ages(model: RepairModel, events: Events) -> Itemised | None:
    if model.constant:
        return None
    names = [Name("virtual_age", TIME, item=name) for name in events.names]
    return Itemised(
        names, LOG, lambda values, systems: np.log(system_ages(model, events, values, systems))
    )
