"""An event can be in force while the rest of its schedule is still being solved."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column(
        "events", sa.Column("revision", sa.BigInteger, nullable=False, server_default="0")
    )
    op.add_column("events", sa.Column("solving_until_us", sa.BigInteger))
