"""Lays a method's output out as the rows of the store's views. Every result takes this path."""

import json
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa

from relcore.diagnostics import SEPARATOR
from relcore.fitted.saving import saved_fit
from relcore.inference.fit import Fit
from relcore.inference.status import Status
from relcore.inference.wald import parameter_covariance
from relcore.lazy import LazyMapping
from relcore.methods.analysis import AnyAnalysis, Scope
from relcore.methods.explaining import ByGroup, final_diagnostics
from relcore.methods.judging import Verdicts, note_doubtful_figures, verdicts
from relcore.methods.jury import Jury
from relcore.methods.output import ModelOutput, Output
from relcore.methods.ranking import ranking, weigh_unranked
from relcore.methods.requirements import Requirement
from relcore.samples.arrays import Array, Ints
from relcore.samples.groups import Groups
from relcore.units import filled_unit

Tables = Mapping[str, pa.Table]
"""These stand under the names of their views, and lack the columns of the run and analysis."""

Block = tuple[Ints, Sequence[Any]]
"""This is a row for each of some groups. A column is one value for all, or an array."""

VIEWS = ("fits", "estimates", "covariances", "searches", "diagnostics", "models", "verdicts")

_TEXT, _REAL, _WHOLE = pa.string(), pa.float64(), pa.int64()
_ESTIMATES = {
    "model": _TEXT,
    "quantity": _TEXT,
    "item": _TEXT,
    "at_value": _REAL,
    "value": _REAL,
    "std_error": _REAL,
    "lower_bound": _REAL,
    "upper_bound": _REAL,
    "confidence": _REAL,
    "interval_method": _TEXT,
    "unit": _TEXT,
}
_COVARIANCES = {"model": _TEXT, "parameter": _TEXT, "other_parameter": _TEXT, "covariance": _REAL}
_SEARCHES = {
    "model": _TEXT,
    "optimiser": _TEXT,
    "evaluations": _WHOLE,
    "starts": _WHOLE,
    "starts_agreed": _WHOLE,
    "best_log_likelihood": _REAL,
    "rival_log_likelihood": _REAL,
    "rival_parameters": _TEXT,
}
_DIAGNOSTICS = dict.fromkeys(("model", "code", "severity", "message"), _TEXT)
_MODELS = {"model": _TEXT, "state": _TEXT}
_VERDICTS = {
    "model": _TEXT,
    "quantity": _TEXT,
    "item": _TEXT,
    "at_value": _REAL,
    "requirement": _TEXT,
    "verdict": _TEXT,
}

_as_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def tabulate(groups: Groups, output: Output, analysis: AnyAnalysis) -> Tables:
    """Return the tables of some groups."""
    requirements, time_unit = _requirements(groups, analysis), analysis.time_unit
    weigh_unranked(output.models, len(groups))
    fits = [(model.model, fit) for model in output.models for fit in model.fits]

    @cache
    def keys() -> pa.Table:
        texts = {"group_key": groups.as_keys(), "group_values": groups.as_json()}
        return pa.table({name: pa.array(column, _TEXT) for name, column in texts.items()})

    @cache
    def judged() -> list[Verdicts]:
        jury = Jury(output, len(groups), analysis.BY_NAME_ONLY)
        note_doubtful_figures(jury)
        return verdicts(jury, requirements)

    @cache
    def diagnostics() -> dict[str, ByGroup]:
        judged()  # This leaves diagnostics too.
        relied_on = {requirement.model for requirement in requirements}
        return final_diagnostics(groups, output, relied_on)

    def covariances() -> pa.Table:
        blocks = [block for name, fit in fits for block in _covariance_blocks(name, fit)]
        return _stacked(keys(), blocks, _COVARIANCES)

    makers = {
        "fits": lambda: _fits(keys(), output, diagnostics()),
        "estimates": lambda: _stacked(keys(), _estimate_blocks(output, time_unit), _ESTIMATES),
        "covariances": covariances,
        "searches": lambda: _stacked(keys(), [_search_block(*pair) for pair in fits], _SEARCHES),
        "diagnostics": lambda: _stacked(keys(), _diagnostic_blocks(diagnostics()), _DIAGNOSTICS),
        "models": lambda: _stacked(keys(), [*map(_state_block, output.models)], _MODELS),
        "verdicts": lambda: _stacked(keys(), [*map(_verdict_block, judged())], _VERDICTS),
    }
    return LazyMapping(makers)


def _requirements(groups: Groups, analysis: AnyAnalysis) -> list[Requirement]:
    """Return those that apply: one on the whole fleet is not for its groups, nor the reverse."""
    settings = analysis.settings
    if analysis.SCOPE is not Scope.POOLED or not analysis.groups.columns:
        return settings.require
    is_whole = not groups.columns
    return [r for r in settings.require if settings.is_of_whole_fleet(r.quantity) == is_whole]


def traits(analysis: AnyAnalysis) -> pa.Table:
    """Return what the views and the report must know of a method, so that they list none."""
    rows = [("statistic", quantity) for quantity in analysis.STATISTICS]
    if analysis.IS_EXACT:
        rows.append(("exact", ""))
    if analysis.HAS_ONE_MODEL:
        rows.append(("one_model", ""))
    rows.append(("time_unit", analysis.time_unit or ""))
    names, values = zip(*rows, strict=True)
    return pa.table({"trait": pa.array(names, _TEXT), "value": pa.array(values, _TEXT)})


def _fits(keys: pa.Table, output: Output, diagnostics: Mapping[str, ByGroup]) -> pa.Table:
    models = [model for model in output.models if model.diagnostics]
    shape = (keys.num_rows, len(models))
    scores = ranking(models, keys.num_rows)

    def by_model(counts: Array | None) -> Array:
        return np.broadcast_to(np.nan if counts is None else counts[:, None], shape)

    size = by_model(output.n_units if output.n_observations is None else output.n_observations)
    status = np.array([model.diagnostics.status for model in models if model.diagnostics]).T
    messages = np.full(shape, "", object)
    for column, model in enumerate(models):
        for row, entries in diagnostics[model.model].items():
            messages[row, column] = SEPARATOR.join([entry.message for entry in entries])
    group, place = np.indices(shape).reshape(2, -1)
    columns = {
        "model": _texts([model.model for model in models], place),
        "status": _texts([status.name for status in Status], status.ravel()),
        "message": pa.array(messages.ravel(), _TEXT),
        "n_units": _numbers(by_model(output.n_units)).cast(_WHOLE),
        "n_failures": _numbers(by_model(output.n_failures)).cast(_WHOLE),
        "log_likelihood": _numbers(scores.log_likelihood),
        "aic": _numbers(scores.aic),
        "bic": _numbers(scores.n_free * np.log(np.maximum(size, 1)) - 2 * scores.log_likelihood),
        "rank": _numbers(scores.rank).cast(_WHOLE),
    }
    return _with_groups(keys, group, columns)


def _estimate_blocks(output: Output, time_unit: str | None) -> list[Block]:
    blocks: list[Block] = []
    for model in output.models:
        for estimate in model.estimates:
            name = estimate.name
            cells = (
                model.model,
                name.quantity,
                name.item,
                name.at,
                estimate.value,
                estimate.std_error,
                estimate.lower,
                estimate.upper,
                estimate.confidence,
                estimate.method,
                filled_unit(name.unit, time_unit),
            )
            blocks.append((estimate.group, cells))
    return blocks


def _covariance_blocks(model: str, fit: Fit) -> Iterator[Block]:
    if not len(fit.group):
        return
    keys = [parameter.key for parameter in fit.likelihood.parameters]
    for key, row in zip(keys, parameter_covariance(fit), strict=True):
        for other, covariance in zip(keys, row, strict=True):
            known = np.isfinite(covariance)
            yield fit.group[known], (model, key, other, covariance[known])


@np.errstate(all="ignore")
def _search_block(model: str, fit: Fit) -> Block:
    search = fit.search
    keys = [parameter.key for parameter in fit.likelihood.parameters]
    rival_log_likelihood = np.full(len(search.group), np.nan)
    rival_parameters = np.full(len(search.group), None)
    for group, rivals in search.rivals.items():
        row = np.searchsorted(search.group, group)
        values = np.concatenate(fit.likelihood.values(rivals.point[:1], np.array([group])))
        finite = [value if np.isfinite(value) else None for value in values.tolist()]
        rival_log_likelihood[row] = rivals.log_likelihood[0]
        rival_parameters[row] = json.dumps(dict(zip(keys, finite, strict=True)))
    return search.group, (
        model,
        search.optimiser,
        search.evaluations,
        search.starts,
        search.agreed,
        search.log_likelihood,
        rival_log_likelihood,
        rival_parameters,
    )


def _diagnostic_blocks(diagnostics: Mapping[str, ByGroup]) -> list[Block]:
    blocks: list[Block] = []
    for model, by_group in diagnostics.items():
        group = np.repeat(list(by_group), [len(entries) for entries in by_group.values()])
        entries = [entry for entries in by_group.values() for entry in entries]
        columns = (
            np.array([getattr(entry, column) for entry in entries], object)
            for column in ("code", "severity", "message")
        )
        blocks.append((group.astype(np.intp), (model, *columns)))
    return blocks


def _verdict_block(judged: Verdicts) -> Block:
    return judged.group, (judged.model, *judged.figure, str(judged.limit), judged.verdict)


def _state_block(model: ModelOutput) -> Block:
    states = {group: dict(state) for group, state in model.state.items()}
    for fit in model.fits:
        for row, group in enumerate(fit.group.tolist()):
            states[group] = saved_fit(fit, row) | states.get(group, {})
    texts = np.array([_as_json(state) for state in states.values()], object)
    return np.array(list(states), np.intp), (model.model, texts)


def _stacked(keys: pa.Table, blocks: Sequence[Block], kinds: Mapping[str, pa.DataType]) -> pa.Table:
    """Return the blocks' rows, group by group."""
    sizes = [len(group) for group, _ in blocks]
    group = np.concatenate([np.empty(0, np.intp), *(group for group, _ in blocks)])
    order = np.argsort(group, kind="stable")
    block_of_row = pa.array(np.repeat(np.arange(len(blocks)), sizes)[order])
    rows_of_block = list(map(slice, accumulate(sizes, initial=0), accumulate(sizes)))
    columns = {}
    for place, (name, kind) in enumerate(kinds.items()):
        values = [cells[place] for _, cells in blocks]
        if not any(isinstance(value, np.ndarray) for value in values):
            columns[name] = pa.array(values, kind).take(block_of_row)
            continue
        column = np.empty(len(group), object if kind == _TEXT else float)
        for value, rows in zip(values, rows_of_block, strict=True):
            column[rows] = value
        if kind == _TEXT:
            columns[name] = pa.array(column[order], kind)
        else:
            columns[name] = _numbers(column[order]).cast(kind)
    return _with_groups(keys, group[order], columns)


def _with_groups(keys: pa.Table, group: Ints, columns: dict[str, pa.Array]) -> pa.Table:
    rows = pa.array(group)
    return pa.table({name: keys[name].take(rows) for name in keys.column_names} | columns)


def _texts(choices: Sequence[str | None], index: Ints) -> pa.Array:
    return pa.array(choices, _TEXT).take(index)


def _numbers(values: Array) -> pa.Array:
    """Return a column with NULL for all that is not finite."""
    # Adding 0 turns −0.0, which SQLite would not give back, into 0.0.
    values = values.ravel() + 0.0
    return pa.array(values, mask=~np.isfinite(values))
