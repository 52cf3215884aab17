"""The result of an analysis: its tables, and the fitted models that they stand for."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from relcore.diagnostics import Code, Diagnostic
from relcore.errors import InputError, listed, nearest, quoted
from relcore.fitted.fisher import with_information
from relcore.fitted.model import FittedModel, Restored
from relcore.fitted.rows import STAND_IN, WHOLE_FLEET, GroupRows, ModelRows, Row, by_group
from relcore.methods.analysis import Analysis, AnyAnalysis
from relcore.methods.tables import Tables
from relcore.samples.arrays import Ints
from relcore.samples.groups import rows_by_key

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

GroupName = Mapping[str, Any] | str | float | None
"""A group is named by its labels, as {"site": "Lyon"}, or by its key, as "site=Lyon"."""

_OF_A_MODEL = ("fits", "estimates", "covariances", "diagnostics", "models")


class Result:
    """An analysis's figures as data frames with the columns of the store's views, and its models.

    `relcore.analyse` and `relcore.load` return these. For one that was never stored, `run_id` is
    empty and `analysis` is the method's name.
    """

    def __init__(
        self,
        analysis: AnyAnalysis,
        tables: Tables,
        name: str | None = None,
        run_id: int | None = None,
    ) -> None:
        self.analysis, self.tables = analysis, tables
        self.name, self.run_id = name or analysis.settings.method, run_id
        self.identity = name or id(self)
        """Two results with the same identity are of the same analysis."""

    @cached_property
    def estimates(self) -> "pd.DataFrame":
        """Each figure, with its standard error and bounds."""
        return self._frame("estimates")

    @cached_property
    def fits(self) -> "pd.DataFrame":
        """Each model's status, log-likelihood and rank."""
        return self._frame("fits")

    @cached_property
    def diagnostics(self) -> "pd.DataFrame":
        """Each note and warning, with its code."""
        return self._frame("diagnostics")

    @cached_property
    def covariances(self) -> "pd.DataFrame":
        """The covariance of each pair of estimated parameters."""
        return self._frame("covariances")

    @cached_property
    def fisher_matrices(self) -> "pd.DataFrame":
        """The rows of `covariances`, with the observed Fisher matrix in the column `information`.

        A parameter that follows from the others, as a mixture's last weight does, has no rows.
        """
        return self._frame_of(self.fisher_table())

    def fisher_table(self) -> pa.Table:
        """Return the rows of `fisher_matrices`, without the columns of the run and analysis."""
        covariances = self.tables["covariances"]
        rows: list[Row] = []
        for group in map(self.group_rows, self._group_keys):
            for model in group.models.values():
                rows += with_information(model)
        return pa.Table.from_pylist(
            rows, covariances.schema.append(pa.field("information", pa.float64()))
        )

    @cached_property
    def searches(self) -> "pd.DataFrame":
        """How each optimum was found."""
        return self._frame("searches")

    @cached_property
    def verdicts(self) -> "pd.DataFrame":
        """Each group's verdict on each requirement."""
        return self._frame("verdicts").drop(columns=["method", "group_values"])

    @property
    def groups(self) -> list[str]:
        """The key of each group, such as "site=Lyon"."""
        return [key for key in self._group_keys.values() if key or len(self._group_keys) == 1]

    @property
    def time_unit(self) -> str | None:
        """The unit of the times, where it is known."""
        traits = self.tables["traits"].to_pylist()
        return next((row["value"] or None for row in traits if row["trait"] == "time_unit"), None)

    def model(self, group: GroupName = None, name: str | None = None) -> FittedModel:
        """Return a fitted model: by default the only group's, and its best.

        `group` gives the labels, as in {"site": "Lyon"}, or the `group_key`. Where nothing has
        failed, the best model is the zero-failure estimator `fixed_confidence`.
        """
        rows = self.group_rows(self.group_values(group))
        chosen = self._best(rows) if name is None else _named(rows, name)
        if not chosen.estimates:
            raise InputError(_why_no_estimate(rows, chosen))
        return self.fitted(rows, chosen)

    def plots(self, group: GroupName = None) -> dict[str, "Figure"]:
        """Return the report's plots of a group as matplotlib figures, by name.

        By default it is the group that matters most.
        """
        from relcore.charts.drawing import figure
        from relcore.methods.charting import charts_of, telling_groups

        values = telling_groups(self.tables)[0] if group is None else self.group_values(group)
        rows = self.group_rows(values)
        charts, problem = charts_of(self, rows)
        if problem:
            warnings.warn(problem.message, stacklevel=2)
        return {chart.name: figure([chart], rows.key) for chart in charts}

    def plot(self, kind: str | None = None, groups: Sequence[GroupName] | None = None) -> "Figure":
        """Return one matplotlib figure in which the groups are drawn over each other.

        `kind` is a name from `plots`, by default the first. Without `groups`, those are drawn
        that matter most, up to seven.
        """
        from relcore.methods.charting import overlaid_figure

        if isinstance(groups, str | Mapping):
            groups = [groups]
        chosen = None if groups is None else [self.group_values(group) for group in groups]
        return overlaid_figure(self, kind, chosen)

    def __repr__(self) -> str:
        return f"{self._overview()}\n{self._hint}"

    def _repr_html_(self) -> str:
        table = self._overview().to_html(index=False, max_rows=30, na_rep="")
        return f"{table}<p>{self._hint}</p>"

    @property
    def _hint(self) -> str:
        has_models = type(self.analysis).restore is not Analysis.restore
        model = " .model() gives a model." if has_models else ""
        return f"The figures are in .estimates, and the warnings in .diagnostics.{model}"

    def group_rows(self, group_values: str) -> GroupRows:
        """Return the stored rows of the group with these `group_values`."""
        views = {
            view: self.tables[view].take(rows[group_values]).to_pylist()
            for view, rows in self._rows_by_group.items()
            if group_values in rows
        }
        return replace(by_group(views)[0], whole=lambda: self.group_rows(WHOLE_FLEET))

    def fitted(
        self, group: GroupRows, rows: ModelRows, restored: Restored | None = None
    ) -> FittedModel:
        """Return the model that these rows stand for."""

        def charts() -> Sequence[Any]:
            from relcore.methods.charting import model_charts

            return model_charts(self, group, rows)

        if rows.fit is None and not rows.diagnostics:
            rows = replace(rows, diagnostics=_why_it_stands_in(group))
        restored = restored or self.analysis.restore(group, rows)
        level = self.analysis.settings.level
        return FittedModel(group, rows, restored, level, self.time_unit, charts)

    @cached_property
    def _rows_by_group(self) -> dict[str, dict[str, Ints]]:
        return {view: _rows_by_value(self.tables[view]["group_values"]) for view in _OF_A_MODEL}

    @cached_property
    def _group_keys(self) -> dict[str, str]:
        """Return each group's key under its `group_values`."""
        columns = self.tables["fits"].select(["group_values", "group_key"]).to_pydict()
        return dict(zip(*columns.values(), strict=True))

    def group_values(self, group: GroupName) -> str:
        """Return the `group_values` of the group that a user names, or else of the only one."""
        from relcore.methods.group_names import matching_group

        keys = self._group_keys
        if group is None and len(keys) > 1:
            keys = {values: key for values, key in keys.items() if values != WHOLE_FLEET}
        return matching_group(group, keys)

    def _best(self, group: GroupRows) -> ModelRows:
        def is_model(rows: ModelRows) -> bool:
            is_stored_fit = rows.fit is not None or rows.name == STAND_IN
            return is_stored_fit and rows.name not in self.analysis.BY_NAME_ONLY

        with_figures = group.preferred(lambda rows: is_model(rows) and bool(rows.estimates))
        return with_figures or group.preferred(is_model) or next(iter(group.models.values()))

    def _overview(self) -> "pd.DataFrame":
        return self.fits.iloc[:, 3:].drop(columns=["group_values", "message"])

    def _frame(self, view: str) -> "pd.DataFrame":
        return self._frame_of(self.tables[view])

    def _frame_of(self, table: pa.Table) -> "pd.DataFrame":
        import pandas as pd

        leading = {
            "method": pa.scalar(self.analysis.settings.method),
            "analysis": pa.scalar(self.name),
            "run_id": pa.scalar(self.run_id, pa.int64()),
        }
        for name, value in leading.items():
            table = table.add_column(0, name, pa.repeat(value, table.num_rows))
        return table.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get, use_threads=False)


def _rows_by_value(column: pa.ChunkedArray) -> dict[str, Ints]:
    encoded = column.combine_chunks().dictionary_encode()
    rows = rows_by_key(encoded.indices.to_numpy(), len(encoded.dictionary))
    return dict(zip(encoded.dictionary.to_pylist(), rows, strict=False))


def _why_it_stands_in(group: GroupRows) -> list[Diagnostic]:
    """The estimators that accompany a fit have no row of their own to say what they assume."""
    first = next(iter(group.models.values()))
    return [d for d in first.diagnostics if d.code == Code.zero_failure]


def _named(group: GroupRows, name: str) -> ModelRows:
    if name not in group.models:
        raise InputError(f"There is no model {quoted(name)}. {nearest(name, group.models)}")
    return group.models[name]


def _why_no_estimate(group: GroupRows, model: ModelRows) -> str:
    where = f" for {group.key}" if group.key else ""
    reason = model.diagnostics[0].message if model.diagnostics else ""
    others = [name for name, rows in group.models.items() if rows.estimates]
    choice = f" These have figures: {listed(others)}." if others else ""
    return f"{model.name} has no estimate{where}. {reason}{choice}"
