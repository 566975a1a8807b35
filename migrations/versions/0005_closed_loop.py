"""The closed loop: its cycles, its memory, and alarms."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def _of_grid(table: str) -> sa.ForeignKeyConstraint:
    name = f"fk_{table}_grids"
    return sa.ForeignKeyConstraint(["grid_id"], ["grids.id"], name=name, ondelete="CASCADE")


def _required(kind: type[sa.types.TypeEngine], *names: str) -> list[sa.Column]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def upgrade() -> None:
    op.create_table(
        "cycles",
        *_required(sa.BigInteger, "grid_id", "id", "at_us", "event_id", "line_id", "token"),
        sa.Column("state", sa.String(16), nullable=False),
        sa.Column("due_us", sa.BigInteger, nullable=False),
        sa.Column("measured_at_us", sa.BigInteger),
        sa.Column("anchor_id", sa.BigInteger, nullable=False),
        sa.Column("thinned_s", sa.Double),
        *_required(sa.Double, "cycle_s", "total_mis_mw", "uncovered_mw", "shortfall_mw"),
        *_required(sa.Double, "correction_mw", "followed_mw"),
        sa.Column("ace_mw", sa.Double),
        sa.Column("frequency_hz", sa.Double),
        sa.Column("frequency_error_hz", sa.Double),
        sa.Column("bias_mw_per_0_1hz", sa.Double),
        sa.Column("interchange_mw", sa.Double),
        sa.Column("signal_mw", sa.Double),
        sa.Column("given_ace_mw", sa.Double),
        sa.Column("alarms", sa.LargeBinary),
        sa.Column("arrays", sa.LargeBinary),
        sa.PrimaryKeyConstraint("grid_id", "id", name="pk_cycles"),
        _of_grid("cycles"),
    )
    op.create_index("ix_cycles_in_force", "cycles", ["grid_id", "at_us", "id"])
    op.create_table(
        "loops",
        *_required(sa.BigInteger, "grid_id", "thinned_through"),
        sa.Column("memory", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("grid_id", name="pk_loops"),
        _of_grid("loops"),
    )
    op.create_table(
        "alarms",
        *_required(sa.BigInteger, "grid_id", "id", "raised_at_us", "cleared_at_us"),
        sa.Column("code", sa.String(32), nullable=False),
        *_required(sa.LargeBinary, "units", "detail"),
        sa.PrimaryKeyConstraint("grid_id", "id", name="pk_alarms"),
        _of_grid("alarms"),
    )
    op.create_index("ix_alarms_uncleared", "alarms", ["grid_id", "cleared_at_us"])
