"""A key can be limited to some grids and units."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("api_keys", sa.Column("grids", sa.Text))
    op.add_column("api_keys", sa.Column("units", sa.Text))
