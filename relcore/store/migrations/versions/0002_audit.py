"""Attempts, row checks, and the views that an audit reads."""

import sqlalchemy as sa
from alembic import op

from relcore.store.migrations.building import columns, create_sealed, refuse, refuse_replacing

revision = "0002"
down_revision = "0001"

# A figure with no standard error is measured against the distance to its bound, on the side to
# which it moved. A decision has one model for each group, and is compared whichever that was.
# `verify` compares a view's text with this one, so its long lines cannot be wrapped.
COMPARISONS = """
CREATE VIEW comparisons AS
SELECT run_id, previous_run_id, analysis, method, group_key, group_values, model, quantity, item, at_value, unit,
  is_new, previous_value, value, value - previous_value AS change, uncertainty,
  (value - previous_value) / uncertainty AS shift
FROM (
  SELECT a.run_id, p.run_id AS previous_run_id, a.analysis, r.method, x.group_key, x.group_values, x.model,
    x.quantity, x.item, x.at_value, x.unit, CASE WHEN y.position IS NULL THEN 1 ELSE 0 END AS is_new,
    y.value AS previous_value, x.value,
    coalesce(
      nullif(y.std_error, 0), nullif(x.std_error, 0),
      nullif(abs(CASE WHEN x.value > y.value THEN coalesce(y.upper_bound, y.lower_bound)
                      ELSE coalesce(y.lower_bound, y.upper_bound) END - y.value), 0)
    ) AS uncertainty
  FROM run_results AS a
  JOIN run_log AS p ON p.run_id <> a.run_id
  JOIN results AS r ON r.result_id = a.result_id
  JOIN result_estimates AS x ON x.result_id = a.result_id
  LEFT JOIN run_results AS b ON b.analysis = a.analysis AND b.run_id = p.run_id
  LEFT JOIN result_estimates AS y ON y.group_key = x.group_key AND y.result_id = b.result_id
    AND y.model = CASE WHEN r.method IN ('forecast', 'replacement')
      THEN (SELECT min(f.model) FROM result_fits AS f WHERE f.group_key = x.group_key AND f.result_id = b.result_id)
      ELSE x.model END
    AND y.quantity = x.quantity AND y.item = x.item AND y.group_values = x.group_values
    AND (y.at_value = x.at_value OR y.at_value IS NULL AND x.at_value IS NULL)
) AS paired
""".strip()  # noqa: E501


def upgrade() -> None:
    create_sealed(
        "attempt_log",
        "attempt_id:int token:text started_at:text ended_at:text? outcome:text exit_code:int? "
        "run_id:int? message:text user_name:text host:text digest:text",
        "attempt_id",
    )
    op.create_index("attempt_log_by_token", "attempt_log", ["token"])
    op.create_table("attempt_head", *columns("digest:text"))
    refuse("attempt_head", "DELETE")
    create_sealed("row_checks", "sha256:text part:text checks:text", "sha256 part")
    refuse_replacing("attempt_log", "attempt_id")
    refuse_replacing("row_checks", "sha256 part")
    refuse_replacing("run_log", "run_id")
    refuse_replacing("results", "result_id", "sha256")
    refuse_replacing("run_inputs", "run_id position")
    refuse_replacing("run_results", "run_id position", "analysis run_id")
    for view in ("fits", "estimates", "covariances", "searches", "verdicts"):
        refuse_replacing(f"result_{view}", "result_id position")
    op.drop_index("result_estimates_by_group")
    op.create_index(
        "result_estimates_by_figure",
        "result_estimates",
        ["group_key", "result_id", "model", "quantity", "item"],
    )
    op.execute(
        "CREATE VIEW attempts AS SELECT attempt_id, started_at, ended_at, outcome, exit_code, "
        "run_id, message, user_name, host FROM attempt_log"
    )
    op.execute(
        "CREATE VIEW provenance AS SELECT run_id, config_text, config_resolved, environment FROM "
        "run_log"
    )
    op.execute("CREATE VIEW readings AS SELECT run_id, dataset, path, reading FROM run_inputs")
    op.execute(
        "CREATE VIEW analyses AS SELECT a.run_id, a.analysis, r.method, r.sha256, a.environment "
        "FROM run_results AS a JOIN results AS r ON r.result_id = a.result_id"
    )
    op.execute(sa.text(COMPARISONS))
