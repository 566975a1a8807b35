"""What plants hold while they are behind their setpoints, for a gateway that takes over."""

import sqlalchemy as sa
from alembic import op

revision = "0016"
down_revision = "0015"


def upgrade() -> None:
    op.create_table(
        "held_setpoints",
        sa.Column("grid_id", sa.BigInteger, nullable=False),
        sa.Column("cycle_id", sa.BigInteger, nullable=False),
        sa.Column("unit_id", sa.Text, nullable=False),
        sa.Column("p_mw", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("grid_id", "cycle_id", "unit_id", name="pk_held_setpoints"),
        sa.ForeignKeyConstraint(
            ["grid_id"], ["grids.id"], name="fk_held_setpoints_grids", ondelete="CASCADE"
        ),
    )
