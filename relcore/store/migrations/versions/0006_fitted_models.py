"""Diagnostics, saved models, and the traits by which the views know a method.

Results of the earlier formats have none of these rows, so the views keep the lists of names that
applied to those. A new method adds nothing here.
"""

import sqlalchemy as sa
from alembic import op

from relcore.store.migrations.building import (
    create_latest,
    create_sealed,
    migration,
    of_result,
    redefine,
    refuse_replacing,
)

revision = "0006"
down_revision = "0005"

RESULT_ROWS = {"diagnostics": "code:text severity:text message:text", "models": "state:text"}

DIAGNOSTICS = """
CREATE VIEW diagnostics AS
SELECT a.run_id, a.analysis, r.method, x.group_key, x.group_values, x.model,
  x.code, x.severity, x.message
FROM run_results AS a
JOIN results AS r ON r.result_id = a.result_id
JOIN result_diagnostics AS x ON x.result_id = a.result_id
UNION ALL
SELECT a.run_id, a.analysis, r.method, x.group_key, x.group_values, x.model,
  'unclassified', 'warning', x.message
FROM run_results AS a
JOIN results AS r ON r.result_id = a.result_id
JOIN result_fits AS x ON x.result_id = a.result_id
WHERE x.message <> ''
  AND NOT EXISTS (SELECT 1 FROM result_traits AS t WHERE t.result_id = a.result_id)
""".strip()

MODELS = """
CREATE VIEW models AS
SELECT a.run_id, a.analysis, r.method, x.group_key, x.group_values, x.model, x.state
FROM run_results AS a
JOIN results AS r ON r.result_id = a.result_id
JOIN result_models AS x ON x.result_id = a.result_id
""".strip()

# A figure with no standard error is measured against the distance to its bound, on the side to
# which it moved. A method with one model for each group is compared whichever that was.
COMPARISONS = """
CREATE VIEW comparisons AS
SELECT run_id, previous_run_id, analysis, method, group_key, group_values, model,
  quantity, item, at_value, unit, is_new, previous_value, value,
  value - previous_value AS change, uncertainty, (value - previous_value) / uncertainty AS shift
FROM (
  SELECT a.run_id, p.run_id AS previous_run_id, a.analysis, r.method,
    x.group_key, x.group_values, x.model, x.quantity, x.item, x.at_value, x.unit,
    CASE WHEN y.position IS NULL THEN 1 ELSE 0 END AS is_new, y.value AS previous_value, x.value,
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
    AND y.model = CASE
      WHEN r.method IN ('forecast', 'replacement') OR EXISTS (
        SELECT 1 FROM result_traits AS t WHERE t.result_id = a.result_id AND t.trait = 'one_model'
      ) THEN (
        SELECT min(f.model) FROM result_fits AS f
        WHERE f.group_key = x.group_key AND f.result_id = b.result_id
      )
      ELSE x.model END
    AND y.quantity = x.quantity AND y.item = x.item AND y.group_values = x.group_values
    AND (y.at_value = x.at_value OR y.at_value IS NULL AND x.at_value IS NULL)
) AS paired
""".strip()

_TRAITS_OF_THE_ROW = """SELECT 1 FROM run_results AS a
      JOIN result_traits AS t ON t.result_id = a.result_id
      WHERE a.analysis = c.analysis AND a.run_id = c.run_id"""

# Any move of an exact figure counts. Other figures with no uncertainty creep as hours add up, and
# count once they move by more than a tenth.
CHANGES = f"""
CREATE VIEW changes AS
SELECT run_id, analysis, method, group_key, group_values, model, quantity, item, at_value, unit,
  previous_value, value, change, uncertainty, shift,
  CASE
    WHEN is_new = 1 OR value = previous_value OR quantity IN (
      'goodness_of_fit', 'common_shape_statistic', 'common_shape_p_value', 'laplace_statistic',
      'laplace_p_value', 'conflict_p_value', 'scale_prior_level', 'shape_prior_level',
      'quadrature_error', 'optimality_gap'
    ) OR EXISTS (
      {_TRAITS_OF_THE_ROW} AND t.trait = 'statistic' AND t.value = c.quantity
    ) THEN 0
    WHEN (value IS NULL) <> (previous_value IS NULL) OR abs(shift) > 1 THEN 1
    WHEN shift IS NULL AND abs(change) > abs(previous_value) * CASE
      WHEN method = 'demonstration' OR EXISTS ({_TRAITS_OF_THE_ROW} AND t.trait = 'exact')
      THEN 1e-9 ELSE 0.1 END THEN 1
    ELSE 0
  END AS flagged
FROM comparisons AS c WHERE previous_run_id = run_id - 1
""".strip()

# These have the meaning that they have in format 0005.
STATISTICS = {
    ("result_diagnostics", "result_diagnostics"): "800000 2000 1",
    ("result_diagnostics", "result_diagnostics_by_group"): "800000 800 2",
    ("result_models", "result_models"): "800000 2000 1",
    ("result_models", "result_models_by_group"): "800000 800 2",
    ("result_traits", "result_traits"): "1200 3 1",
}


def upgrade() -> None:
    for view, description in RESULT_ROWS.items():
        _create_rows(view, f"group_key:text group_values:text model:text {description}")
        op.create_index(f"result_{view}_by_group", f"result_{view}", ["group_key", "result_id"])
    _create_rows("traits", "trait:text value:text")
    op.execute(sa.text(DIAGNOSTICS))
    create_latest("diagnostics")
    op.execute(sa.text(MODELS))
    redefine("comparisons", migration("0002_audit").COMPARISONS, COMPARISONS)
    redefine("changes", migration("0004_decisions").CHANGES, CHANGES)

    connection = op.get_bind()
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("ANALYZE sqlite_master")
        for (table, index), rows in STATISTICS.items():
            statement = "INSERT INTO sqlite_stat1 VALUES (?, ?, ?)"
            connection.exec_driver_sql(statement, (table, index, rows))


def _create_rows(view: str, description: str) -> None:
    table, key = f"result_{view}", "result_id position"
    create_sealed(table, f"result_id:int position:int {description}", key, of_result())
    refuse_replacing(table, key)
