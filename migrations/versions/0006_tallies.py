"""What each unit did in each five minutes, for the report."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "tallies",
        sa.Column("grid_id", sa.BigInteger, nullable=False),
        sa.Column("start_us", sa.BigInteger, nullable=False),
        sa.Column("units", sa.LargeBinary, nullable=False),
        sa.Column("sums", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("grid_id", "start_us", name="pk_tallies"),
        sa.ForeignKeyConstraint(
            ["grid_id"], ["grids.id"], name="fk_tallies_grids", ondelete="CASCADE"
        ),
    )
