"""Tells SQLite's planner what a large store is like.

Left to guess, it takes a result for ten rows, and reads all of each run to find one group. Fixed
statistics, which SQLite's documentation suggests for this, cost no time at each run and give every
store the same plans.
"""

from alembic import op

revision = "0005"
down_revision = "0004"

# For each table and index: the number of rows in all, then the number that share each longer
# prefix of the index's columns.
STATISTICS = {
    ("result_estimates", "result_estimates"): "4000000 10000 1",
    ("result_estimates", "result_estimates_by_figure"): "4000000 4000 10 5 2 1",
    **{
        (f"result_{view}", f"result_{view}"): "800000 2000 1"
        for view in ("fits", "covariances", "searches", "verdicts")
    },
    **{
        (f"result_{view}", f"result_{view}_by_group"): "800000 800 2"
        for view in ("fits", "covariances", "searches", "verdicts")
    },
    ("results", "results"): "400 1",
    ("run_log", "run_log"): "400 1",
    ("run_results", "run_results"): "2000 5 1",
    ("run_results", "run_results_by_analysis"): "2000 400 1",
    ("run_results", "run_results_by_result"): "2000 2",
}


def upgrade() -> None:
    connection = op.get_bind()
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("ANALYZE sqlite_master")
        for (table, index), rows in STATISTICS.items():
            connection.exec_driver_sql("DELETE FROM sqlite_stat1 WHERE idx = ?", (index,))
            connection.exec_driver_sql(
                "INSERT INTO sqlite_stat1 VALUES (?, ?, ?)", (table, index, rows)
            )
