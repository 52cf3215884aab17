"""What the migrations build with. Released formats depend on it, so what it emits for them may never change."""

import sqlalchemy as sa
from alembic import op

TYPES = {"text": sa.Text, "int": sa.Integer, "long": sa.BigInteger, "real": sa.Double}
REFUSAL = "a published run never changes"


def columns(description: str) -> list[sa.Column[object]]:
    """From `name:type` pairs, with a question mark where NULL is allowed."""
    pairs = (column.split(":") for column in description.split())
    return [
        sa.Column(name, TYPES[kind.rstrip("?")], nullable=kind.endswith("?"), autoincrement=False)
        for name, kind in pairs
    ]


def create_sealed(
    name: str, description: str, key: str, *constraints: sa.schema.SchemaItem
) -> None:
    """A table whose rows can be neither updated nor deleted."""
    # Clustered by key, so that one result's rows lie together.
    primary = sa.PrimaryKeyConstraint(*key.split())
    op.create_table(name, *columns(description), primary, *constraints, sqlite_with_rowid=False)
    refuse(name, "UPDATE", "DELETE")


def refuse(name: str, *actions: str) -> None:
    if op.get_bind().dialect.name == "postgresql":
        schema = op.get_bind().scalar(sa.text("SELECT quote_ident(current_schema())"))
        body = f"BEGIN RAISE EXCEPTION '{REFUSAL}'; END"
        op.execute(
            f"CREATE OR REPLACE FUNCTION {schema}.refuse_change() RETURNS trigger LANGUAGE plpgsql AS $${body}$$"
        )
        events = " OR ".join([*actions, "TRUNCATE"])
        op.execute(
            f"CREATE TRIGGER {name}_no_change BEFORE {events} ON {name} EXECUTE FUNCTION {schema}.refuse_change()"
        )
        return
    for action in actions:
        op.execute(
            f"CREATE TRIGGER {name}_no_{action.lower()} BEFORE {action} ON {name} "
            f"BEGIN SELECT RAISE(ABORT, '{REFUSAL}'); END"
        )


def refuse_replacing(name: str, *keys: str) -> None:
    """SQLite's INSERT OR REPLACE removes the row with the same key, and fires no trigger on DELETE."""
    if op.get_bind().dialect.name != "sqlite":
        return
    matches = (" AND ".join(f"{column} = NEW.{column}" for column in key.split()) for key in keys)
    taken = " OR ".join(f"EXISTS (SELECT 1 FROM {name} WHERE {match})" for match in matches)
    op.execute(
        f"CREATE TRIGGER {name}_no_replace BEFORE INSERT ON {name} WHEN {taken} "
        f"BEGIN SELECT RAISE(ABORT, '{REFUSAL}'); END"
    )


def of_run() -> sa.ForeignKeyConstraint:
    return sa.ForeignKeyConstraint(["run_id"], ["run_log.run_id"])


def of_result() -> sa.ForeignKeyConstraint:
    return sa.ForeignKeyConstraint(["result_id"], ["results.result_id"])


def create_latest(view: str) -> None:
    op.execute(
        f"CREATE VIEW latest_{view} AS SELECT * FROM {view} WHERE run_id = (SELECT max(run_id) FROM run_log)"
    )
