"""The parts from which migrations are built.

Released formats depend on them, so the SQL that they emit for those formats may never change.
"""

import importlib
from types import ModuleType

import sqlalchemy as sa
from alembic import op

TYPES = {"text": sa.Text, "int": sa.Integer, "long": sa.BigInteger, "real": sa.Double}
REFUSAL = "a published run never changes"


def columns(description: str) -> list[sa.Column[object]]:
    """Return the columns for `name:type` pairs, in which a question mark allows NULL."""
    pairs = (column.split(":") for column in description.split())
    return [
        sa.Column(name, TYPES[kind.rstrip("?")], nullable=kind.endswith("?"), autoincrement=False)
        for name, kind in pairs
    ]


def create_sealed(
    name: str, description: str, key: str, *constraints: sa.schema.SchemaItem
) -> None:
    """Create a table whose rows can be neither updated nor deleted."""
    # Clustered by key, so that one result's rows lie together.
    primary = sa.PrimaryKeyConstraint(*key.split())
    op.create_table(name, *columns(description), primary, *constraints, sqlite_with_rowid=False)
    refuse(name, "UPDATE", "DELETE")


def refuse(name: str, *actions: str) -> None:
    """Create the triggers that refuse these actions on a table."""
    if op.get_bind().dialect.name == "postgresql":
        schema = op.get_bind().scalar(sa.text("SELECT quote_ident(current_schema())"))
        body = f"BEGIN RAISE EXCEPTION '{REFUSAL}'; END"
        op.execute(
            f"CREATE OR REPLACE FUNCTION {schema}.refuse_change() RETURNS trigger LANGUAGE "
            f"plpgsql AS $${body}$$"
        )
        events = " OR ".join([*actions, "TRUNCATE"])
        op.execute(
            f"CREATE TRIGGER {name}_no_change BEFORE {events} ON {name} EXECUTE FUNCTION "
            f"{schema}.refuse_change()"
        )
        return
    for action in actions:
        op.execute(
            f"CREATE TRIGGER {name}_no_{action.lower()} BEFORE {action} ON {name} "
            f"BEGIN SELECT RAISE(ABORT, '{REFUSAL}'); END"
        )


def refuse_replacing(name: str, *keys: str) -> None:
    """Create a trigger that refuses to insert a row whose key is taken.

    SQLite's INSERT OR REPLACE would remove the old row without firing the trigger on DELETE.
    """
    if op.get_bind().dialect.name != "sqlite":
        return
    clashes = []
    for key in keys:
        same_key = " AND ".join(f"{column} = NEW.{column}" for column in key.split())
        clashes.append(f"EXISTS (SELECT 1 FROM {name} WHERE {same_key})")
    taken = " OR ".join(clashes)
    op.execute(
        f"CREATE TRIGGER {name}_no_replace BEFORE INSERT ON {name} WHEN {taken} "
        f"BEGIN SELECT RAISE(ABORT, '{REFUSAL}'); END"
    )


def of_run() -> sa.ForeignKeyConstraint:
    return sa.ForeignKeyConstraint(["run_id"], ["run_log.run_id"])


def of_result() -> sa.ForeignKeyConstraint:
    return sa.ForeignKeyConstraint(["result_id"], ["results.result_id"])


def create_latest(view: str) -> None:
    """Create the view `latest_<view>`, which shows the newest run alone."""
    op.execute(
        f"CREATE VIEW latest_{view} AS SELECT * FROM {view} WHERE run_id = (SELECT max(run_id) "
        "FROM run_log)"
    )


def redefine(view: str, old: str, new: str) -> None:
    """Replace a view, so that users' own views on it keep working."""
    connection = op.get_bind()
    if connection.dialect.name == "postgresql":
        op.execute(sa.text(new.replace("CREATE VIEW", "CREATE OR REPLACE VIEW", 1)))
        return
    query = sa.text("SELECT sql FROM sqlite_master WHERE type = 'view' AND name = :view")
    # A view that was tampered with is left as it is, for `verify` to find.
    if (connection.scalar(query, {"view": view}) or "").split() == old.split():
        op.execute(f"DROP VIEW {view}")
        op.execute(sa.text(new))


def migration(name: str) -> ModuleType:
    """Return an earlier migration. Its name starts with a digit, so `import` cannot name it."""
    return importlib.import_module(f"relcore.store.migrations.versions.{name}")
