"""Lays a method's findings out as the rows of the store's views: the one path that every result takes."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from relcore.charts.chart import filled_unit
from relcore.diagnostics import Code
from relcore.inference.fit import Fit
from relcore.inference.status import Diagnostics, Status
from relcore.inference.wald import parameter_covariance
from relcore.methods.results import Findings, ModelResult, ranking
from relcore.samples.arrays import Array, Ints
from relcore.samples.records import Groups

Tables = dict[str, pa.Table]
"""By the name of the view, without the columns that say which run and analysis they belong to."""

Block = tuple[Ints, Sequence[Any]]
"""A row for each of some groups. Each column is one value for all the rows, or one for each."""

_TEXT, _REAL, _WHOLE = pa.string(), pa.float64(), pa.int64()
_ESTIMATES = {
    **dict.fromkeys(("model", "quantity", "item"), _TEXT),
    **dict.fromkeys(
        ("at_value", "value", "std_error", "lower_bound", "upper_bound", "confidence"), _REAL
    ),
    **dict.fromkeys(("interval_method", "unit"), _TEXT),
}
_COVARIANCES = {
    **dict.fromkeys(("model", "parameter", "other_parameter"), _TEXT),
    "covariance": _REAL,
}
_SEARCHES = {
    **dict.fromkeys(("model", "optimiser"), _TEXT),
    **dict.fromkeys(("evaluations", "starts", "starts_agreed"), _WHOLE),
    **dict.fromkeys(("best_log_likelihood", "rival_log_likelihood"), _REAL),
    "rival_parameters": _TEXT,
}


def tabulate(findings: Findings, time_unit: str | None) -> Tables:
    keys = _group_columns(findings.groups)
    fits = [(result.model, fit) for result in findings.models for fit in result.fits]
    return {
        "fits": _fits(findings, keys),
        "estimates": _stacked(keys, _estimate_blocks(findings.models, time_unit), _ESTIMATES),
        "covariances": _stacked(
            keys,
            [block for each in fits if len(each[1].group) for block in _covariance_blocks(*each)],
            _COVARIANCES,
        ),
        "searches": _stacked(keys, [_search_block(*each) for each in fits], _SEARCHES),
    }


def _group_columns(groups: Groups) -> pa.Table:
    keys, values = (pa.array(texts, pa.string()) for texts in (groups.as_keys(), groups.as_json()))
    return pa.table({"group_key": keys, "group_values": values})


def _fits(findings: Findings, keys: pa.Table) -> pa.Table:
    models = [
        (result, _explained(result, result.diagnostics, findings))
        for result in findings.models
        if result.diagnostics
    ]
    shape = (len(findings.groups), len(models))
    scores = ranking([result for result, _ in models], len(findings.groups))
    n_units, n_failures = (
        np.broadcast_to(np.nan if counts is None else counts[:, None], shape)
        for counts in (findings.n_units, findings.n_failures)
    )
    size = n_units if findings.n_observations is None else findings.n_observations[:, None]
    status = np.array([diagnostics.status for _, diagnostics in models]).T
    messages = [
        text
        for texts in zip(*(diagnostics.messages() for _, diagnostics in models), strict=True)
        for text in texts
    ]
    group, model = np.indices(shape).reshape(2, -1)
    columns = {
        "model": _texts([result.model for result, _ in models], model),
        "status": _texts([status.name for status in Status], status.ravel()),
        "message": pa.array(messages, pa.string()),
        "n_units": _numbers(n_units).cast(pa.int64()),
        "n_failures": _numbers(n_failures).cast(pa.int64()),
        "log_likelihood": _numbers(scores.log_likelihood),
        "aic": _numbers(scores.aic),
        "bic": _numbers(scores.n_free * np.log(np.maximum(size, 1)) - 2 * scores.log_likelihood),
        "rank": _numbers(scores.rank).cast(pa.int64()),
    }
    return _with_groups(keys, group, columns)


def _explained(result: ModelResult, diagnostics: Diagnostics, findings: Findings) -> Diagnostics:
    """The diagnostics, with the reason for each value that will be stored as NULL."""
    diagnostics = diagnostics.copy()
    for estimate in result.estimates:
        given = [
            figure
            for figure in (estimate.value, estimate.lower, estimate.upper)
            if figure is not None
        ]
        if np.isfinite(given).all():
            continue
        beyond = f"{estimate.name} lies beyond the range of floating-point numbers, and is NULL."
        diagnostics.note(
            estimate.group[np.isnan(estimate.value)], Code.no_value, estimate.absent or beyond
        )
        diagnostics.note(estimate.group[np.isinf(estimate.value)], Code.no_value, beyond)
        for side, bound in (("lower", estimate.lower), ("upper", estimate.upper)):
            if bound is not None:
                endless = estimate.group[np.isinf(bound) & np.isfinite(estimate.value)]
                diagnostics.note(
                    endless,
                    Code.open_bound,
                    f"The data leave the {side} bound of {estimate.name} open.",
                )
    for warning in findings.groups.warnings:
        diagnostics.add(np.ones(len(findings.groups), bool), warning)
    return diagnostics


def _estimate_blocks(models: Sequence[ModelResult], time_unit: str | None) -> list[Block]:
    return [
        (
            each.group,
            (
                *(result.model, each.name.quantity, each.name.item, each.name.at),
                *(each.value, each.std_error, each.lower, each.upper, each.confidence),
                *(each.method, filled_unit(each.name.unit, time_unit)),
            ),
        )
        for result in models
        for each in result.estimates
    ]


def _covariance_blocks(model: str, fit: Fit) -> Iterator[Block]:
    keys = [parameter.key for parameter in fit.likelihood.parameters]
    for key, row in zip(keys, parameter_covariance(fit), strict=True):
        for other, covariance in zip(keys, row, strict=True):
            known = np.isfinite(covariance)
            yield fit.group[known], (model, key, other, covariance[known])


def _search_block(model: str, fit: Fit) -> Block:
    trail, keys = fit.search, [parameter.key for parameter in fit.likelihood.parameters]
    heights, parameters = np.full(len(trail.group), np.nan), np.full(len(trail.group), None)
    for group, rivals in trail.rivals.items():
        row = np.searchsorted(trail.group, group)
        with np.errstate(all="ignore"):
            values = [
                float(each[0])
                for each in fit.likelihood.values(rivals.point[:1], np.array([group]))
            ]
        heights[row] = rivals.height[0]
        parameters[row] = json.dumps(
            {k: v if np.isfinite(v) else None for k, v in zip(keys, values, strict=True)}
        )
    counts = trail.evaluations, trail.starts, trail.agreed
    return trail.group, (model, trail.optimiser, *counts, trail.log_likelihood, heights, parameters)


def _stacked(keys: pa.Table, blocks: Sequence[Block], kinds: Mapping[str, pa.DataType]) -> pa.Table:
    """The blocks' rows, group by group."""
    sizes = [len(group) for group, _ in blocks]
    group = np.concatenate([np.empty(0, np.intp), *(group for group, _ in blocks)])
    order = np.argsort(group, kind="stable")
    block = np.repeat(np.arange(len(blocks)), sizes)[order]
    columns = {}
    for place, (name, kind) in enumerate(kinds.items()):
        values = [cells[place] for _, cells in blocks]
        if not any(isinstance(value, np.ndarray) for value in values):
            columns[name] = pa.array(values, kind).take(block)
            continue
        column = np.empty(len(group), object if kind == _TEXT else float)
        for value, end, size in zip(values, np.cumsum(sizes).tolist(), sizes, strict=True):
            column[end - size : end] = value
        columns[name] = (
            pa.array(column[order], kind) if kind == _TEXT else _numbers(column[order]).cast(kind)
        )
    return _with_groups(keys, group[order], columns)


def _with_groups(keys: pa.Table, group: Ints, columns: dict[str, pa.Array]) -> pa.Table:
    return pa.table({name: keys[name].take(group) for name in keys.column_names} | columns)


def _texts(choices: Sequence[str | None], index: Ints) -> pa.Array:
    return pa.array(choices, pa.string()).take(index)


def _numbers(values: Array) -> pa.Array:
    # Adding 0 turns −0.0, which SQLite would not give back, into 0.0.
    values = values.ravel() + 0.0
    return pa.array(values, mask=~np.isfinite(values))
