"""The charts of each result, and each figure beside its value in the run before."""

import sqlalchemy as sa
from alembic import op

from relcore.store.migrations.building import (
    create_latest,
    create_sealed,
    of_result,
    refuse_replacing,
)

revision = "0004"
down_revision = "0003"

# A demonstration plan is exact, so any move counts. Other figures with no uncertainty creep as
# hours add up, and count once they move by more than a tenth.
# `verify` compares a view's text with this one, so its long lines cannot be wrapped.
CHANGES = """
CREATE VIEW changes AS
SELECT run_id, analysis, method, group_key, group_values, model, quantity, item, at_value, unit, previous_value, value,
  change, uncertainty, shift,
  CASE
    WHEN is_new = 1 OR quantity IN (
      'goodness_of_fit', 'common_shape_statistic', 'common_shape_p_value', 'laplace_statistic', 'laplace_p_value',
      'conflict_p_value', 'scale_prior_level', 'shape_prior_level', 'quadrature_error', 'optimality_gap'
    ) THEN 0
    WHEN (value IS NULL) <> (previous_value IS NULL) OR abs(shift) > 1 THEN 1
    WHEN shift IS NULL
      AND abs(change) > abs(previous_value) * CASE WHEN method = 'demonstration' THEN 1e-9 ELSE 0.1 END THEN 1
    ELSE 0
  END AS flagged
FROM comparisons WHERE previous_run_id = run_id - 1
""".strip()  # noqa: E501


def upgrade() -> None:
    rows = "result_id:int position:int group_key:text group_values:text plot:text chart:text"
    create_sealed("result_curves", rows, "result_id position", of_result())
    refuse_replacing("result_curves", "result_id position")
    op.execute(
        "CREATE VIEW plots AS SELECT a.run_id, a.analysis, x.group_key, x.group_values, x.plot, "
        "x.chart FROM run_results AS a JOIN result_curves AS x ON x.result_id = a.result_id"
    )
    op.execute(sa.text(CHANGES))
    create_latest("changes")
