"""Blocks of input files that runs share, and indexes for long labels and many figures."""

import re

import sqlalchemy as sa
from alembic import op

from relcore.store.migrations.building import (
    create_sealed,
    migration,
    of_result,
    of_run,
    redefine,
    refuse_replacing,
)

revision = "0008"
down_revision = "0007"

INPUT_ROWS = """result_id:int position:int dataset:text path:text sha256:text rows_read:long
rows_used:long reading:text quarantine_sha256:text?"""

_BLOCKS = "run_input_blocks AS b JOIN result_inputs AS i ON i.result_id = b.result_id"
_COUNTS = "dataset, path, sha256, rows_read, rows_used"
_SET_ASIDE = "x.line, x.column_name, x.value, x.reason"

# Each view as it was, and the rows of the blocks, which it gains.
VIEWS = {
    "inputs": (
        f"SELECT run_id, {_COUNTS} FROM run_inputs",
        f"SELECT run_id, {_COUNTS} FROM {_BLOCKS}",
    ),
    "readings": (
        "SELECT run_id, dataset, path, reading FROM run_inputs",
        f"""SELECT run_id, dataset, path,
  replace(replace(reading, '"as_of":*', '"as_of":' || as_of), '"dates":*', '"dates":' || dates)
  FROM {_BLOCKS}""",
    ),
    "quarantine": (
        f"SELECT a.run_id, a.dataset, a.path, {_SET_ASIDE} FROM run_quarantines AS a "
        "JOIN result_quarantine AS x ON x.result_id = a.result_id",
        f"""SELECT b.run_id, i.dataset, i.path, {_SET_ASIDE} FROM {_BLOCKS}
  JOIN results AS r ON r.sha256 = i.quarantine_sha256
  JOIN result_quarantine AS x ON x.result_id = r.result_id""",
    ),
}
RUNS = """
CREATE VIEW runs AS
SELECT run_id, created_at, label, relcore_version, code_sha256, config_sha256, digest,
  coalesce(
    (SELECT max(replace(b.as_of, '"', '')) FROM run_input_blocks AS b
     WHERE b.run_id = run_log.run_id AND b.as_of <> 'null'),
    (SELECT max({as_of}) FROM run_inputs AS i WHERE i.run_id = run_log.run_id)
  ) AS as_of
FROM run_log
""".strip()

INDEXES_BY_GROUP = {
    "result_estimates": "result_estimates_by_figure",
    **{
        f"result_{view}": f"result_{view}_by_group"
        for view in ("fits", "covariances", "searches", "verdicts", "diagnostics", "models")
    },
}


def upgrade() -> None:
    create_sealed("result_inputs", INPUT_ROWS, "result_id position", of_result())
    links = "run_id:int position:int result_id:int as_of:text dates:text"
    create_sealed("run_input_blocks", links, "run_id position", of_run(), of_result())
    refuse_replacing("result_inputs", "result_id position")
    refuse_replacing("run_input_blocks", "run_id position")
    for view, (before, gained) in VIEWS.items():
        opening = f"CREATE VIEW {view} AS"
        redefine(view, f"{opening} {before}", f"{opening} {before}\nUNION ALL\n{gained}")

    dialect = op.get_bind().dialect.name
    by_date = migration("0007_history_by_date")
    as_of = by_date.AS_OF[dialect]
    redefine("runs", by_date.RUNS.format(as_of=as_of), RUNS.format(as_of=as_of))
    if dialect == "postgresql":
        _index_text_of_any_length()
    else:
        _index_each_point()


def _index_each_point() -> None:
    """Let `comparisons` find a figure's earlier value at once, among any number of times."""
    index = INDEXES_BY_GROUP["result_estimates"]
    op.execute(f"DROP INDEX IF EXISTS {index}")
    columns = ["group_key", "result_id", "model", "quantity", "item", "at_value"]
    op.create_index(index, "result_estimates", columns)
    op.execute("ANALYZE sqlite_master")
    statistics = "4000000 4000 10 5 2 1 1"  # These mean what they do in format 0005.
    op.execute(f"INSERT INTO sqlite_stat1 VALUES ('result_estimates', '{index}', '{statistics}')")
    before = migration("0006_fitted_models").COMPARISONS
    same_point = "(y.at_value = x.at_value OR y.at_value IS NULL AND x.at_value IS NULL)"
    redefine("comparisons", before, before.replace(same_point, "y.at_value IS x.at_value"))


def _index_text_of_any_length() -> None:
    """Replace each B-tree on users' text, since an entry of one may hold only 2,704 bytes.

    A radix tree finds a group by its name. The views pair rows through a B-tree on its MD5.
    """
    for table, index in INDEXES_BY_GROUP.items():
        op.execute(f"DROP INDEX IF EXISTS {index}")
        op.execute(f"CREATE INDEX {index} ON {table} (result_id, md5(group_key))")
        op.execute(f"CREATE INDEX {table}_by_name ON {table} USING spgist (group_key)")
    op.execute("DROP INDEX IF EXISTS run_results_by_analysis")
    op.execute("CREATE UNIQUE INDEX run_results_by_analysis ON run_results (run_id, md5(analysis))")

    same_group = re.compile(r"(\w\.group_key) = (\w\.group_key)")
    for view in (
        migration("0006_fitted_models").COMPARISONS,
        migration("0007_history_by_date").QUOTED_ESTIMATES,
    ):
        indexed = same_group.sub(r"md5(\1) = md5(\2)", view)
        op.execute(sa.text(indexed.replace("CREATE VIEW", "CREATE OR REPLACE VIEW", 1)))
