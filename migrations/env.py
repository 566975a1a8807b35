"""Run by Alembic, inside the transaction that agc_service.database.migrating holds."""

from alembic import context

context.configure(connection=context.config.attributes["connection"])
context.run_migrations()
