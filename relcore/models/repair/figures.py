"""The expected failures and the virtual ages that follow from a fitted virtual-age model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from relcore.inference.links import LOG
from relcore.inference.parameters import TIME
from relcore.inference.quantities import Itemised, Name, Quantity
from relcore.models.frailty import FRAIL_WEIBULL, posterior_factor
from relcore.models.life.location_scale import WEIBULL
from relcore.models.life.model import LifeModel
from relcore.models.repair.models import RepairModel, Values
from relcore.models.repair.simulation import MOST_FAILURES, simulate_histories
from relcore.samples.arrays import Array, Ints
from relcore.samples.events import CORRECTIVE, END, PREVENTIVE, Events
from relcore.samples.frequency import batch_sizes

_PILOT_HISTORIES = 16
_FEWEST_HISTORIES = 64
_MOST_HISTORIES = 2000
_FAILURE_BUDGET = 20_000
"""About this many failures are simulated at each parameter point, over all its histories."""
_CELLS_PER_HISTORY = 40
"""This allows for the simulation's temporary arrays when the points are cut into batches."""

_TOO_MANY = f"Expected failures are NULL where a system would have over {MOST_FAILURES:,}."


def named(model: RepairModel, values: Sequence[Array]) -> Values:
    """Return the values by key, given them in the order of the model's parameters."""
    return {parameter.key: value for parameter, value in zip(model.parameters, values, strict=True)}


def first_life(model: RepairModel) -> LifeModel:
    """Return the distribution of the time to a new system's first failure."""

    def with_variance(values: Sequence[Array]) -> list[Array]:
        by_key = named(model, values)
        return [*model.weibull(by_key), model.frailty_variance(by_key)]

    if model.frailty:
        return FRAIL_WEIBULL.in_terms_of(model.name, model.parameters, with_variance)
    return WEIBULL.in_terms_of(
        model.name, model.parameters, lambda values: model.weibull(named(model, values))
    )


def _batches(model: RepairModel, values: Sequence[Array], cells_per_point: int) -> Iterator[Values]:
    """Yield the parameter points in batches that fit in memory."""
    cuts = np.cumsum(batch_sizes(len(values[0]), cells_per_point))[:-1]
    pieces_by_parameter = [np.split(value, cuts) for value in values]
    for batch in zip(*pieces_by_parameter, strict=True):
        yield named(model, batch)


@np.errstate(all="ignore")
def expected_failures(
    model: RepairModel, best: Sequence[Array], times: Sequence[float], seed: int
) -> list[Quantity]:
    """Return the expected failures of a new system by each time, with no preventive action.

    A pilot simulation at the estimate, `best`, sets the size of the simulation for each time.
    """
    quantities = []
    for t in times:
        log_pilot = _log_expected_failures(model, t, _PILOT_HISTORIES, MOST_FAILURES, seed, best)
        pilot_mean = np.nan_to_num(np.exp(log_pilot[0]), nan=MOST_FAILURES)
        # The more failures a history has, the less it differs from the next, so fewer will do.
        affordable = _FAILURE_BUDGET / max(pilot_mean, 1.0)
        n_histories = int(np.clip(affordable, _FEWEST_HISTORIES, _MOST_HISTORIES))
        # A confidence bound that lies this far above the estimate is left open.
        most_failures = int(min(200 + 30 * pilot_mean, MOST_FAILURES))
        log_mean = partial(_log_expected_failures, model, t, n_histories, most_failures, seed)
        quantity = Quantity(Name("expected_failures", at=t), LOG, log_mean, absent=_TOO_MANY)
        if model.corrective != 1.0:
            sketch = partial(
                _log_expected_failures, model, t, _FEWEST_HISTORIES, most_failures, seed
            )
            quantity = replace(quantity, costly=True, sketch=sketch)
        quantities.append(quantity)
    return quantities


def _log_expected_failures(
    model: RepairModel,
    t: float,
    n_histories: int,
    most_failures: int,
    seed: int,
    values: Sequence[Array],
) -> Array:
    """Return the log of a new system's expected failures by time `t`, at each parameter point."""
    if t == 0:
        return np.full(len(values[0]), -np.inf)
    if model.corrective == 1.0:
        # Under minimal repair, the failures are a Poisson process with the Weibull hazard.
        shape, scale = model.weibull(named(model, values))
        return shape * np.log(t / scale)
    means = []
    for batch in _batches(model, values, _CELLS_PER_HISTORY * n_histories):
        new_systems = np.zeros((len(batch["shape"]), n_histories))
        histories = simulate_histories(model, batch, new_systems, t, most_failures, seed)
        means.append(histories.expected.mean(axis=1))
    return np.log(np.concatenate(means))


def system_ages(
    model: RepairModel, events: Events, values: Sequence[Array], systems: Ints
) -> Array:
    """Return the virtual ages at the end of observation, by parameter point and system.

    An action at that very time has already had its effect.
    """
    if model.ignores_actions:
        return np.tile(events.last_age[systems], (len(values[0]), 1))
    last_rows = events.last[systems]
    final_ages = []
    for batch in _batches(model, values, len(events.gap)):
        kept_by_kind = [model.kept(batch, kind) for kind in (CORRECTIVE, PREVENTIVE, END)]
        kept = np.column_stack(kept_by_kind)[:, events.kind[last_rows]]
        start_ages, row_of_point = model.ages(batch, events)
        last_start_ages = start_ages[:, last_rows][row_of_point]
        final_ages.append(model.after(last_start_ages, events.gap[last_rows], kept))
    return np.concatenate(final_ages)


def virtual_ages(model: RepairModel, events: Events) -> Itemised | None:
    """Return each system's final virtual age as a quantity, or None if age has no effect."""
    if model.constant:
        return None

    def log_ages(values: Sequence[Array], systems: Ints) -> Array:
        return np.log(system_ages(model, events, values, systems))

    names = [Name("virtual_age", TIME, item=system) for system in events.names]
    return Itemised(names, LOG, log_ages)


def system_factors(
    model: RepairModel, events: Events, values: Sequence[Array], systems: Ints
) -> tuple[Array, Array]:
    """Return the mean and relative variance of each factor, by parameter point and system.

    This is for a model of minimal repair, under which the virtual age is the age.
    """
    by_key = named(model, [value[:, None] for value in values])
    shape, scale = model.weibull(by_key)
    is_wanted = np.isin(events.windows.system, systems)
    system, start, end = (column[is_wanted] for column in events.windows)
    present, first_window = np.unique(system, return_index=True)
    by_window = (end / scale) ** shape - (start / scale) ** shape
    hazard = np.add.reduceat(by_window, first_window, axis=1)[:, np.searchsorted(present, systems)]
    hazard *= model.sizes(by_key, events, systems)
    return posterior_factor(events.n_failures[systems], hazard, model.frailty_variance(by_key))
