"""Which format a store has, and the way to the current one."""

from pathlib import Path

import sqlalchemy as sa

from relcore.errors import RelcoreError
from relcore.store.tables import REVISION


def revision(connection: sa.Connection, name: str) -> str | None:
    """Return the store's format, or raise if this relcore cannot read it.

    Return None for a database with no store, such as a first run leaves if it is killed.
    """
    tables = sa.inspect(connection).get_table_names()
    if "alembic_version" not in tables and "run_log" not in tables:
        return None
    stated = ""
    if "alembic_version" in tables:
        versions = connection.scalars(sa.text("SELECT * FROM alembic_version")).all()
        if len(versions) == 1:
            stated = str(versions[0])
    is_format = len(stated) == len(REVISION) and stated.isdigit() and int(stated) > 0
    if not is_format:
        raise RelcoreError(
            f"{name} does not say which format it has, in its table alembic_version. "
            "It is damaged, is no relcore store, or comes from a newer relcore. "
            "Restore a backup, or upgrade relcore."
        )
    if stated > REVISION:
        raise RelcoreError(
            f"{name} has format {stated}, from a newer relcore; "
            f"this one knows formats up to {REVISION}. Upgrade relcore."
        )
    return stated


def migrate(connection: sa.Connection, to: str = REVISION) -> None:
    """Bring the store up to a format, within the connection's transaction."""
    from alembic import command, config

    settings = config.Config(attributes={"connection": connection})
    scripts = str(Path(__file__).with_name("migrations"))
    # Alembic's options go through configparser, which gives % a meaning.
    settings.set_main_option("script_location", scripts.replace("%", "%%"))
    try:
        command.upgrade(settings, to)
    except sa.exc.DatabaseError as error:
        if "already exists" not in str(error.orig):
            raise
        raise RelcoreError(
            f"The store cannot be migrated: {error.orig}. It is untouched. "
            "Give your own table or view another name."
        ) from None
