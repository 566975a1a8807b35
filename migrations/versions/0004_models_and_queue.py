"""A grid can have several network models, and a queue. What it has stored is its first model."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "model_files",
        sa.Column("grid_id", sa.BigInteger),
        sa.Column("model_id", sa.BigInteger),
        sa.Column("kind", sa.String(16)),
        sa.Column("content", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("grid_id", "model_id", "kind", name="pk_model_files"),
        _of_a_grid("model_files"),
    )
    op.execute(
        "INSERT INTO model_files (grid_id, model_id, kind, content) "
        "SELECT grid_id, 0, kind, content FROM grid_files"
    )
    op.drop_table("grid_files")

    op.create_table(
        "queue",
        sa.Column("grid_id", sa.BigInteger),
        sa.Column("id", sa.BigInteger),
        sa.Column("at_us", sa.BigInteger, nullable=False),
        sa.Column("wake_us", sa.BigInteger),
        sa.Column("queued_at_us", sa.BigInteger, nullable=False),
        sa.Column("actor", sa.String(64)),
        sa.Column("status", sa.String(16), nullable=False),
        sa.Column("event_id", sa.BigInteger),
        sa.Column("idempotency_key", sa.String(255)),
        sa.Column("request_digest", sa.String(64)),
        sa.Column("size_bytes", sa.BigInteger, nullable=False),
        sa.Column("detail", sa.LargeBinary),
        sa.Column("request", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("grid_id", "id", name="pk_queue"),
        _of_a_grid("queue"),
    )
    op.create_index("ix_queue_in_order", "queue", ["grid_id", "status", "at_us", "id"])
    op.create_index("ix_queue_waking", "queue", ["wake_us"])
    op.create_index("ix_queue_idempotency", "queue", ["grid_id", "idempotency_key"])


def _of_a_grid(table: str) -> sa.ForeignKeyConstraint:
    name = f"fk_{table}_grids"
    return sa.ForeignKeyConstraint(["grid_id"], ["grids.id"], name=name, ondelete="CASCADE")
