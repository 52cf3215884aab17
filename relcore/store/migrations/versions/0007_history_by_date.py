"""Each run's date, each group's quoted figures, and forecasts beside what happened."""

import sqlalchemy as sa
from alembic import op

from relcore.store.migrations.building import (
    create_latest,
    create_sealed,
    of_result,
    of_run,
    redefine,
    refuse_replacing,
)

revision = "0007"
down_revision = "0006"

_RUN_COLUMNS = "run_id, created_at, label, relcore_version, code_sha256, config_sha256, digest"
RUNS_BEFORE = f"CREATE VIEW runs AS SELECT {_RUN_COLUMNS} FROM run_log"
RUNS = f"""
CREATE VIEW runs AS
SELECT {_RUN_COLUMNS},
  (SELECT max({{as_of}}) FROM run_inputs AS i WHERE i.run_id = run_log.run_id) AS as_of
FROM run_log
""".strip()

# PostgreSQL's JSON refuses some text that a header may hold, so there a pattern finds the date.
AS_OF = {
    "sqlite": "CASE WHEN json_valid(i.reading) THEN json_extract(i.reading, '$.as_of') END",
    "postgresql": """substring(i.reading FROM '[{,]"as_of"."([0-9-]{10})"')""",
}

# The best-ranked model comes first, then the bound where nothing failed, then the first stored.
QUOTED_ESTIMATES = """
CREATE VIEW quoted_estimates AS
SELECT a.run_id, a.analysis, r.method, x.group_key, x.group_values, x.model,
  x.quantity, x.item, x.at_value, x.value, x.std_error, x.lower_bound, x.upper_bound,
  x.confidence, x.interval_method, x.unit
FROM run_results AS a
JOIN results AS r ON r.result_id = a.result_id
JOIN result_estimates AS x ON x.result_id = a.result_id
WHERE x.model = coalesce(
  (SELECT min(f.model) FROM result_fits AS f
   WHERE f.group_key = x.group_key AND f.result_id = x.result_id
     AND f.group_values = x.group_values AND f.rank = 1),
  (SELECT min(e.model) FROM result_estimates AS e
   WHERE e.group_key = x.group_key AND e.result_id = x.result_id
     AND e.model = 'fixed_confidence' AND e.group_values = x.group_values),
  (SELECT f.model FROM result_fits AS f
   WHERE f.group_key = x.group_key AND f.result_id = x.result_id
     AND f.group_values = x.group_values AND EXISTS (
       SELECT 1 FROM result_estimates AS e
       WHERE e.group_key = f.group_key AND e.result_id = f.result_id
         AND e.model = f.model AND e.group_values = f.group_values)
   ORDER BY f.position LIMIT 1)
)
""".strip()

_SCORE = """group_key, group_values, model, as_of, at_value, ends_on,
  expected, lower_bound, upper_bound, confidence, spares, actual"""

# A forecast is scored again if late reports change what happened. The view has the last word.
FORECAST_SCORES = f"""
CREATE VIEW forecast_scores AS
SELECT forecast_run_id AS run_id, analysis, {_SCORE},
  CASE WHEN actual < lower_bound OR actual > upper_bound THEN 0 ELSE 1 END AS held,
  scored_run_id
FROM (
  SELECT forecast_run_id, analysis, {_SCORE}, a.run_id AS scored_run_id,
    row_number() OVER (
      PARTITION BY analysis, forecast_run_id, group_values, at_value ORDER BY a.run_id DESC
    ) AS lateness
  FROM run_scores AS a JOIN result_scores AS x ON x.result_id = a.result_id
) AS scored
WHERE lateness = 1
""".strip()

SCORE_ROWS = """result_id:int position:int forecast_run_id:int group_key:text group_values:text
model:text as_of:text at_value:real ends_on:text expected:real lower_bound:real? upper_bound:real?
confidence:real? spares:real? actual:real"""


def upgrade() -> None:
    create_sealed("result_scores", SCORE_ROWS, "result_id position", of_result())
    links = "run_id:int position:int result_id:int analysis:text"
    create_sealed("run_scores", links, "run_id position", of_run(), of_result())
    refuse_replacing("result_scores", "result_id position")
    refuse_replacing("run_scores", "run_id position")
    op.execute(sa.text(FORECAST_SCORES))
    op.execute(sa.text(QUOTED_ESTIMATES))
    create_latest("quoted_estimates")
    redefine("runs", RUNS_BEFORE, RUNS.format(as_of=AS_OF[op.get_bind().dialect.name]))
