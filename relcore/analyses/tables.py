"""Lays a method's findings out as the rows of the store's views: the one path that every result takes."""

import json
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from relcore.analyses.results import Findings, ModelResult
from relcore.errors import listed
from relcore.inference.quantities import Estimate
from relcore.inference.status import Outcome, Status
from relcore.samples.arrays import Array, Ints
from relcore.samples.records import Groups

Tables = dict[str, pa.Table]
"""By the name of the view, without the columns that say which run and analysis they belong to."""


def tabulate(findings: Findings, time_unit: str | None) -> Tables:
    keys = _group_columns(findings.groups)
    return {"fits": _fits(findings, keys), "estimates": _estimates(findings.models, keys, time_unit)}


def _group_columns(groups: Groups) -> pa.Table:
    text = json.encoder.encode_basestring
    names = [text(column) for column in groups.columns]
    keys = [", ".join(map("{}={}".format, groups.columns, labels)) for labels in groups.values]
    values = ["{" + ", ".join(map("{}: {}".format, names, map(text, labels))) + "}" for labels in groups.values]
    return pa.table({"group_key": pa.array(keys, pa.string()), "group_values": pa.array(values, pa.string())})


def _fits(findings: Findings, keys: pa.Table) -> pa.Table:
    models = [(result, _explained(result, result.outcome, findings)) for result in findings.models if result.outcome]
    shape = (len(findings.groups), len(models))
    log_likelihood, n_free = np.full(shape, np.nan), np.zeros(len(models))
    for column, (result, _) in enumerate(models):
        if result.fit:
            log_likelihood[result.fit.group, column] = result.fit.log_likelihood
            n_free[column] = result.fit.n_free
    n_units, n_failures = (
        np.broadcast_to(np.nan if counts is None else counts[:, None], shape)
        for counts in (findings.n_units, findings.n_failures)
    )
    aic = 2 * n_free - 2 * log_likelihood
    # Rounding makes a tie go to the model listed first, and not to the last digits of a search.
    rank = 1.0 + np.argsort(np.argsort(aic.round(6), axis=1, kind="stable"), axis=1)
    status = np.array([outcome.status for _, outcome in models]).T
    messages = [text for texts in zip(*(outcome.messages() for _, outcome in models), strict=True) for text in texts]
    group, model = np.indices(shape).reshape(2, -1)
    columns = {
        "model": _texts([result.model for result, _ in models], model),
        "status": _texts([status.name for status in Status], status.ravel()),
        "message": pa.array(messages, pa.string()),
        "n_units": _numbers(n_units).cast(pa.int64()),
        "n_failures": _numbers(n_failures).cast(pa.int64()),
        "log_likelihood": _numbers(log_likelihood),
        "aic": _numbers(aic),
        "bic": _numbers(n_free * np.log(np.maximum(n_units, 1)) - 2 * log_likelihood),
        "rank": _numbers(np.where(np.isnan(aic), np.nan, rank)).cast(pa.int64()),
    }
    return _with_groups(keys, group, columns)


def _explained(result: ModelResult, outcome: Outcome, findings: Findings) -> Outcome:
    """The outcome, with the reason for each value that will be stored as NULL."""
    outcome = outcome.copy()
    for estimate in result.estimates:
        beyond = f"{estimate.name} lies beyond the range of floating-point numbers, and is NULL."
        outcome.note(estimate.group[np.isnan(estimate.value)], estimate.absent or beyond)
        outcome.note(estimate.group[np.isinf(estimate.value)], beyond)
        for bound in (estimate.lower, estimate.upper):
            if bound is not None:
                outcome.note(estimate.group[np.isinf(bound) & np.isfinite(estimate.value)], f"A bound of {beyond}")
    if findings.groups.unmatched:
        everywhere = np.ones(len(findings.groups), bool)
        outcome.note(everywhere, f"`where` lists values that no row has: {listed(findings.groups.unmatched)}.")
    return outcome


def _estimates(models: Sequence[ModelResult], keys: pa.Table, time_unit: str | None) -> pa.Table:
    blocks: list[tuple[str, Estimate]] = [(result.model, each) for result in models for each in result.estimates]
    sizes = [len(estimate.group) for _, estimate in blocks]
    group = np.concatenate([np.empty(0, np.intp), *(estimate.group for _, estimate in blocks)])
    order = np.argsort(group, kind="stable")
    block = np.repeat(np.arange(len(blocks)), sizes)[order]

    def stacked(values: Sequence[Array | float | None]) -> pa.Array:
        column = np.empty(len(group))
        for value, end, size in zip(values, np.cumsum(sizes).tolist(), sizes, strict=True):
            column[end - size : end] = np.nan if value is None else value
        return _numbers(column[order])

    names = [estimate.name for _, estimate in blocks]
    columns = {
        "model": _texts([model for model, _ in blocks], block),
        "quantity": _texts([name.quantity for name in names], block),
        "item": _texts([name.item for name in names], block),
        "at_value": stacked([name.at for name in names]),
        "value": stacked([estimate.value for _, estimate in blocks]),
        "std_error": stacked([estimate.std_error for _, estimate in blocks]),
        "lower_bound": stacked([estimate.lower for _, estimate in blocks]),
        "upper_bound": stacked([estimate.upper for _, estimate in blocks]),
        "confidence": stacked([estimate.confidence for _, estimate in blocks]),
        "interval_method": _texts([estimate.method for _, estimate in blocks], block),
        "unit": _texts([_unit(name.unit, time_unit) for name in names], block),
    }
    return _with_groups(keys, group[order], columns)


def _unit(pattern: str, time_unit: str | None) -> str | None:
    if "{}" not in pattern:
        return pattern or None
    return pattern.replace("{}", time_unit) if time_unit else None


def _with_groups(keys: pa.Table, group: Ints, columns: dict[str, pa.Array]) -> pa.Table:
    return pa.table({name: keys[name].take(group) for name in keys.column_names} | columns)


def _texts(choices: Sequence[str | None], index: Ints) -> pa.Array:
    return pa.array(choices, pa.string()).take(index)


def _numbers(values: Array) -> pa.Array:
    # Adding 0 turns −0.0, which SQLite would not give back, into 0.0.
    values = values.ravel() + 0.0
    return pa.array(values, mask=~np.isfinite(values))
