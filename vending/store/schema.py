"""Which schema a database has, and bringing it up to date."""

from pathlib import Path

from sqlalchemy import Connection, inspect

from vending.errors import Conflict

MIGRATIONS = Path(__file__).with_name("migrations")


def known_revisions() -> list[str]:
    # From the file names, so that a command or a server starts without importing Alembic.
    return sorted(file.name[:4] for file in MIGRATIONS.glob("versions/[0-9]*.py"))


def stored_revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()


def check_schema(connection: Connection) -> None:
    revision = _known_revision(connection)
    if revision is None:
        raise Conflict("not_initialised", "The database is empty. Run: vending init")
    if revision != known_revisions()[-1]:
        message = f"The database has the older schema {revision}. Back up and run: vending upgrade"
        raise Conflict("schema_outdated", message)


def migrate(connection: Connection, revision: str = "head") -> None:
    """Apply the missing migrations inside the caller's transaction."""
    from alembic import command
    from alembic.config import Config

    _known_revision(connection)
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, revision)


def _known_revision(connection: Connection) -> str | None:
    revision = stored_revision(connection)
    if revision is not None and revision not in known_revisions():
        raise Conflict(
            "schema_unknown",
            f"The database has schema {revision}, which this release does not know. "
            "Install the release that wrote it, or a later one.",
        )
    return revision
