"""Runs, the results that they share, and the public views.

A migration describes one format for good, so it takes nothing from relcore.store.tables.
"""

import sqlalchemy as sa
from alembic import op

from relcore.store.migrations.building import (
    columns,
    create_latest,
    create_sealed,
    of_result,
    of_run,
)

revision = "0001"
down_revision = None

RESULT_ROWS = {
    "fits": (
        "status:text message:text n_units:long? n_failures:long? "
        "log_likelihood:real? aic:real? bic:real? rank:int?"
    ),
    "estimates": (
        "quantity:text item:text at_value:real? value:real? std_error:real? lower_bound:real? "
        "upper_bound:real? confidence:real? interval_method:text? unit:text?"
    ),
    "covariances": "parameter:text other_parameter:text covariance:real",
    "searches": (
        "optimiser:text evaluations:long starts:int starts_agreed:int best_log_likelihood:real? "
        "rival_log_likelihood:real? rival_parameters:text?"
    ),
    "verdicts": "quantity:text item:text at_value:real? requirement:text verdict:text",
}


def upgrade() -> None:
    create_sealed(
        "run_log",
        "run_id:int created_at:text relcore_version:text code_sha256:text config_sha256:text "
        "run_key:text config_text:text config_resolved:text environment:text digest:text "
        "label:text?",
        "run_id",
    )
    create_sealed(
        "results",
        "result_id:int sha256:text method:text",
        "result_id",
        sa.UniqueConstraint("sha256"),
    )
    create_sealed(
        "run_inputs",
        "run_id:int position:int dataset:text path:text sha256:text rows_read:long "
        "rows_used:long reading:text",
        "run_id position",
        of_run(),
    )
    create_sealed(
        "run_results",
        "run_id:int position:int result_id:int analysis:text environment:text",
        "run_id position",
        of_run(),
        of_result(),
    )
    op.create_index("run_results_by_analysis", "run_results", ["analysis", "run_id"], unique=True)
    op.create_index("run_results_by_result", "run_results", ["result_id"])
    op.execute(
        "CREATE VIEW runs AS SELECT run_id, created_at, label, relcore_version, code_sha256, "
        "config_sha256, digest FROM run_log"
    )
    op.execute(
        "CREATE VIEW inputs AS SELECT run_id, dataset, path, sha256, rows_read, rows_used FROM "
        "run_inputs"
    )
    for view, description in RESULT_ROWS.items():
        keys = "result_id:int position:int group_key:text group_values:text model:text"
        create_sealed(f"result_{view}", f"{keys} {description}", "result_id position", of_result())
        op.create_index(f"result_{view}_by_group", f"result_{view}", ["group_key", "result_id"])
        shared = (
            "x.group_key, x.model"
            if view == "verdicts"
            else "r.method, x.group_key, x.group_values, x.model"
        )
        selected = ", ".join(f"x.{column.name}" for column in columns(description))
        op.execute(
            f"CREATE VIEW {view} AS "
            f"SELECT a.run_id, a.analysis, {shared}, {selected} "
            "FROM run_results AS a JOIN results AS r ON r.result_id = a.result_id "
            f"JOIN result_{view} AS x ON x.result_id = a.result_id"
        )
        create_latest(view)
