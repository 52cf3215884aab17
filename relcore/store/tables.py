"""The tables under the views, as the newest migration leaves them."""

import sqlalchemy as sa

REVISION = "0008"

metadata = sa.MetaData()


def _required(**columns: type[sa.types.TypeEngine]) -> list[sa.Column]:  # type: ignore[type-arg]
    return [sa.Column(name, kind, nullable=False) for name, kind in columns.items()]


def _optional(**columns: type[sa.types.TypeEngine]) -> list[sa.Column]:  # type: ignore[type-arg]
    return [sa.Column(name, kind) for name, kind in columns.items()]


def _rows_of(owner: sa.Table, name: str, *columns: sa.schema.SchemaItem) -> sa.Table:
    """Define a table of numbered rows, each of which belongs to one run or one result."""
    (key,) = owner.primary_key
    return sa.Table(
        name,
        metadata,
        sa.Column(key.name, sa.Integer, sa.ForeignKey(key), primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        *columns,
    )


def _result_rows(view: str, *columns: sa.schema.SchemaItem) -> sa.Table:
    """Define the table under a view whose rows each belong to a group and a model."""
    keys = _required(group_key=sa.Text, group_values=sa.Text, model=sa.Text)
    if view == "estimates":
        figure = ("model", "quantity", "item", "at_value")
        index = sa.Index("result_estimates_by_figure", "group_key", "result_id", *figure)
    else:
        index = sa.Index(f"result_{view}_by_group", "group_key", "result_id")
    return _rows_of(results, f"result_{view}", *keys, *columns, index)


run_log = sa.Table(
    "run_log",
    metadata,
    sa.Column("run_id", sa.Integer, primary_key=True, autoincrement=False),
    *_required(
        created_at=sa.Text,
        relcore_version=sa.Text,
        code_sha256=sa.Text,
        config_sha256=sa.Text,
        run_key=sa.Text,
        config_text=sa.Text,
        config_resolved=sa.Text,
        environment=sa.Text,
        digest=sa.Text,
    ),
    *_optional(label=sa.Text),
)
results = sa.Table(
    "results",
    metadata,
    sa.Column("result_id", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("sha256", sa.Text, nullable=False, unique=True),
    *_required(method=sa.Text),
)
_INPUT_COLUMNS = {
    "dataset": sa.Text,
    "path": sa.Text,
    "sha256": sa.Text,
    "rows_read": sa.BigInteger,
    "rows_used": sa.BigInteger,
    "reading": sa.Text,
}
run_inputs = _rows_of(run_log, "run_inputs", *_required(**_INPUT_COLUMNS))
run_input_blocks = _rows_of(
    run_log,
    "run_input_blocks",
    sa.Column("result_id", sa.Integer, sa.ForeignKey(results.c.result_id), nullable=False),
    *_required(as_of=sa.Text, dates=sa.Text),
)
run_results = _rows_of(
    run_log,
    "run_results",
    sa.Column("result_id", sa.Integer, sa.ForeignKey(results.c.result_id), nullable=False),
    *_required(analysis=sa.Text, environment=sa.Text),
    sa.Index("run_results_by_analysis", "analysis", "run_id", unique=True),
    sa.Index("run_results_by_result", "result_id"),
)
run_quarantines = _rows_of(
    run_log,
    "run_quarantines",
    sa.Column("result_id", sa.Integer, sa.ForeignKey(results.c.result_id), nullable=False),
    *_required(dataset=sa.Text, path=sa.Text),
)
run_scores = _rows_of(
    run_log,
    "run_scores",
    sa.Column("result_id", sa.Integer, sa.ForeignKey(results.c.result_id), nullable=False),
    *_required(analysis=sa.Text),
)
RUN_ROWS = {
    "inputs": run_inputs,
    "results": run_results,
    "quarantines": run_quarantines,
    "scores": run_scores,
    "input_blocks": run_input_blocks,
}
"""The tables of a run's rows, by their names in the run's digest."""

row_checks = sa.Table(
    "row_checks",
    metadata,
    sa.Column("sha256", sa.Text, primary_key=True),
    sa.Column("part", sa.Text, primary_key=True),
    *_required(checks=sa.Text),
)
attempt_log = sa.Table(
    "attempt_log",
    metadata,
    sa.Column("attempt_id", sa.Integer, primary_key=True, autoincrement=False),
    *_required(
        token=sa.Text,
        started_at=sa.Text,
        outcome=sa.Text,
        message=sa.Text,
        user_name=sa.Text,
        host=sa.Text,
    ),
    *_optional(ended_at=sa.Text, exit_code=sa.Integer, run_id=sa.Integer),
    *_required(digest=sa.Text),
    sa.Index("attempt_log_by_token", "token"),
)
attempt_head = sa.Table("attempt_head", metadata, *_required(digest=sa.Text))

RESULT_ROWS = {
    "fits": _result_rows(
        "fits",
        *_required(status=sa.Text, message=sa.Text),
        *_optional(n_units=sa.BigInteger, n_failures=sa.BigInteger),
        *_optional(log_likelihood=sa.Double, aic=sa.Double, bic=sa.Double, rank=sa.Integer),
    ),
    "estimates": _result_rows(
        "estimates",
        *_required(quantity=sa.Text, item=sa.Text),
        *_optional(at_value=sa.Double, value=sa.Double, std_error=sa.Double),
        *_optional(lower_bound=sa.Double, upper_bound=sa.Double, confidence=sa.Double),
        *_optional(interval_method=sa.Text, unit=sa.Text),
    ),
    "covariances": _result_rows(
        "covariances", *_required(parameter=sa.Text, other_parameter=sa.Text, covariance=sa.Double)
    ),
    "searches": _result_rows(
        "searches",
        *_required(
            optimiser=sa.Text,
            evaluations=sa.BigInteger,
            starts=sa.Integer,
            starts_agreed=sa.Integer,
        ),
        *_optional(
            best_log_likelihood=sa.Double, rival_log_likelihood=sa.Double, rival_parameters=sa.Text
        ),
    ),
    "verdicts": _result_rows(
        "verdicts",
        *_required(quantity=sa.Text, item=sa.Text),
        *_optional(at_value=sa.Double),
        *_required(requirement=sa.Text, verdict=sa.Text),
    ),
    "diagnostics": _result_rows(
        "diagnostics", *_required(code=sa.Text, severity=sa.Text, message=sa.Text)
    ),
    "models": _result_rows("models", *_required(state=sa.Text)),
    "traits": _rows_of(results, "result_traits", *_required(trait=sa.Text, value=sa.Text)),
    "curves": _rows_of(
        results,
        "result_curves",
        *_required(group_key=sa.Text, group_values=sa.Text, plot=sa.Text, chart=sa.Text),
    ),
    "quarantine": _rows_of(
        results,
        "result_quarantine",
        *_required(line=sa.BigInteger, column_name=sa.Text, value=sa.Text, reason=sa.Text),
    ),
    "scores": _rows_of(
        results,
        "result_scores",
        *_required(forecast_run_id=sa.Integer, group_key=sa.Text, group_values=sa.Text),
        *_required(model=sa.Text, as_of=sa.Text, at_value=sa.Double, ends_on=sa.Text),
        *_required(expected=sa.Double),
        *_optional(lower_bound=sa.Double, upper_bound=sa.Double, confidence=sa.Double),
        *_optional(spares=sa.Double),
        *_required(actual=sa.Double),
    ),
    "inputs": _rows_of(
        results,
        "result_inputs",
        *_required(**_INPUT_COLUMNS),
        *_optional(quarantine_sha256=sa.Text),
    ),
}
"""The tables of a result's rows, by the name of the view that shows each."""

_OF_A_MODEL = ("group_values", "model")
KEYS = {
    "fits": _OF_A_MODEL,
    "searches": _OF_A_MODEL,
    "models": _OF_A_MODEL,
    "estimates": (*_OF_A_MODEL, "quantity", "item", "at_value"),
    "covariances": (*_OF_A_MODEL, "parameter", "other_parameter"),
}
"""No two of a result's rows in these views may agree in these columns."""
