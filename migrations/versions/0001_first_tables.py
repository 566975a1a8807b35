"""Grids, fleets, events, schedules and keys."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _of_grid(table: str) -> sa.ForeignKeyConstraint:
    return sa.ForeignKeyConstraint(
        ["grid_id"], ["grids.id"], name=f"fk_{table}_grids", ondelete="CASCADE"
    )


def upgrade() -> None:
    op.create_table(
        "grids",
        sa.Column("id", sa.BigInteger, autoincrement=False),
        sa.Column("name", sa.String(64), nullable=False),
        sa.Column("clock", sa.String(16), nullable=False),
        sa.Column("created_at_us", sa.BigInteger, nullable=False),
        sa.Column("request_digest", sa.String(64), nullable=False),
        sa.Column("pruned_through", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_grids"),
        sa.UniqueConstraint("name", name="uq_grids_name"),
    )
    op.create_table(
        "grid_files",
        sa.Column("grid_id", sa.BigInteger),
        sa.Column("kind", sa.String(16)),
        sa.Column("content", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("grid_id", "kind", name="pk_grid_files"),
        _of_grid("grid_files"),
    )
    op.create_table(
        "fleets",
        sa.Column("grid_id", sa.BigInteger),
        sa.Column("id", sa.BigInteger),
        sa.Column("units", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("grid_id", "id", name="pk_fleets"),
        _of_grid("fleets"),
    )
    op.create_table(
        "events",
        sa.Column("grid_id", sa.BigInteger),
        sa.Column("id", sa.BigInteger),
        sa.Column("at_us", sa.BigInteger, nullable=False),
        sa.Column("received_at_us", sa.BigInteger, nullable=False),
        sa.Column("ends_at_us", sa.BigInteger, nullable=False),
        sa.Column("pruned", sa.Boolean, nullable=False),
        sa.Column("fleet_id", sa.BigInteger, nullable=False),
        sa.Column("idempotency_key", sa.String(255)),
        sa.Column("request_digest", sa.String(64)),
        sa.Column("state", sa.LargeBinary, nullable=False),
        sa.Column("final_p_mw", sa.LargeBinary, nullable=False),
        sa.Column("document", sa.LargeBinary),
        sa.PrimaryKeyConstraint("grid_id", "id", name="pk_events"),
        _of_grid("events"),
    )
    op.create_index("ix_events_in_force", "events", ["grid_id", "at_us", "id"])
    op.create_index("ix_events_idempotency", "events", ["grid_id", "idempotency_key"], unique=True)
    op.create_table(
        "schedule_chunks",
        sa.Column("grid_id", sa.BigInteger),
        sa.Column("event_id", sa.BigInteger),
        sa.Column("start_s", sa.Double),
        sa.Column("points", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("grid_id", "event_id", "start_s", name="pk_schedule_chunks"),
        sa.ForeignKeyConstraint(
            ["grid_id", "event_id"],
            ["events.grid_id", "events.id"],
            name="fk_schedule_chunks_events",
            ondelete="CASCADE",
        ),
    )
    op.create_table(
        "api_keys",
        sa.Column("digest", sa.String(64)),
        sa.Column("name", sa.String(64), nullable=False),
        sa.Column("role", sa.String(16), nullable=False),
        sa.Column("created_at_us", sa.BigInteger, nullable=False),
        sa.Column("revoked_at_us", sa.BigInteger),
        sa.PrimaryKeyConstraint("digest", name="pk_api_keys"),
    )
    op.create_index(
        "ix_api_keys_active_name",
        "api_keys",
        ["name"],
        unique=True,
        sqlite_where=sa.text("revoked_at_us IS NULL"),
        postgresql_where=sa.text("revoked_at_us IS NULL"),
    )
