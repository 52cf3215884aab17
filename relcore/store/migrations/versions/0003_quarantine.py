"""The rows that were set aside. Those of one file are stored once, as a result is."""

from alembic import op

from relcore.store.migrations.building import (
    create_latest,
    create_sealed,
    of_result,
    of_run,
    refuse_replacing,
)

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    rows = "result_id:int position:int line:long column_name:text value:text reason:text"
    create_sealed("result_quarantine", rows, "result_id position", of_result())
    links = "run_id:int position:int result_id:int dataset:text path:text"
    create_sealed("run_quarantines", links, "run_id position", of_run(), of_result())
    refuse_replacing("result_quarantine", "result_id position")
    refuse_replacing("run_quarantines", "run_id position")
    op.execute(
        "CREATE VIEW quarantine AS SELECT a.run_id, a.dataset, a.path, x.line, x.column_name, "
        "x.value, x.reason FROM run_quarantines AS a JOIN result_quarantine AS x ON x.result_id "
        "= a.result_id"
    )
    create_latest("quarantine")
