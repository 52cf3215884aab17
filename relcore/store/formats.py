"""Which format a store has, and the way to the current one."""

from pathlib import Path

import sqlalchemy as sa

from relcore.errors import RelcoreError
from relcore.store.tables import REVISION


def revision(connection: sa.Connection, name: str) -> str | None:
    """None for a database with no store, such as a first run leaves if it is killed."""
    tables = sa.inspect(connection).get_table_names()
    if not {"alembic_version", "run_log"} & set(tables):
        return None
    found = (
        connection.scalars(sa.text("SELECT * FROM alembic_version")).all()
        if "alembic_version" in tables
        else []
    )
    own = str(found[0]) if len(found) == 1 else ""
    if not (len(own) == len(REVISION) and own.isdigit() and int(own)):
        raise RelcoreError(
            f"{name} does not say which format it has, in its table alembic_version. It is damaged, is no "
            "relcore store, or comes from a newer relcore. Restore a backup, or upgrade relcore."
        )
    if own > REVISION:
        raise RelcoreError(
            f"{name} has format {own}, from a newer relcore; this one knows formats up to {REVISION}. Upgrade relcore."
        )
    return own


def migrate(connection: sa.Connection, to: str = REVISION) -> None:
    from alembic import command, config

    settings = config.Config(attributes={"connection": connection})
    settings.set_main_option(
        "script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%")
    )
    try:
        command.upgrade(settings, to)
    except sa.exc.DatabaseError as error:
        if "already exists" not in str(error.orig):
            raise
        raise RelcoreError(
            f"The store cannot be migrated: {error.orig}. It is untouched. Give your own table or view another name."
        ) from None
