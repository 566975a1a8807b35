"""The tables. Times are whole microseconds since 1970 in UTC, which every database keeps exactly.

Grids and fleets have random ids. Those are never reused, not even after a restore from a backup,
so whatever a worker has cached under one stays true.
"""

import secrets

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Index,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
    text,
)

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(referred_table_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
    }
)


def new_id() -> int:
    return secrets.randbits(63)


def _grid_id() -> Column[int]:
    owner = ForeignKey("grids.id", ondelete="CASCADE")
    return Column("grid_id", BigInteger, owner, primary_key=True)


grids = Table(
    "grids",
    metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    Column("name", String(64), nullable=False, unique=True),
    Column("clock", String(16), nullable=False),
    Column("created_at_us", BigInteger, nullable=False),
    Column("request_digest", String(64), nullable=False),
    Column("pruned_through", BigInteger, nullable=False),  # the last event that pruning has seen
)

# What was uploaded as each of a grid's network models, and what was read from it.
model_files = Table(
    "model_files",
    metadata,
    _grid_id(),
    Column("model_id", BigInteger, primary_key=True),  # 0 for the first, and then random
    Column("kind", String(16), primary_key=True),
    Column("content", LargeBinary, nullable=False),
)

# One row for the units as loaded, and one for each event that changed a unit.
fleets = Table(
    "fleets",
    metadata,
    _grid_id(),
    Column("id", BigInteger, primary_key=True),
    Column("units", LargeBinary, nullable=False),
)

# Row 0 of each grid is the grid as loaded, in force since before all time. It has no document.
events = Table(
    "events",
    metadata,
    _grid_id(),
    Column("id", BigInteger, primary_key=True),
    Column("at_us", BigInteger, nullable=False),
    Column("received_at_us", BigInteger, nullable=False),
    Column("ends_at_us", BigInteger, nullable=False),
    Column("pruned", Boolean, nullable=False),
    Column("fleet_id", BigInteger, nullable=False),
    Column("idempotency_key", String(255)),
    Column("request_digest", String(64)),
    Column("state", LargeBinary, nullable=False),
    Column("final_p_mw", LargeBinary, nullable=False),
    Column("document", LargeBinary),
    # While a slow solve goes on, each better schedule is a new revision. See `EventRow`.
    Column("revision", BigInteger, nullable=False, server_default="0"),
    Column("solving_until_us", BigInteger),
    Index("ix_events_in_force", "grid_id", "at_us", "id"),
    Index("ix_events_idempotency", "grid_id", "idempotency_key", unique=True),
)

# A chunk's last point is the next one's first, so one chunk answers for any instant.
schedule_chunks = Table(
    "schedule_chunks",
    metadata,
    Column("grid_id", BigInteger, primary_key=True),
    Column("event_id", BigInteger, primary_key=True),
    Column("start_s", Double, primary_key=True),
    Column("points", LargeBinary, nullable=False),
    ForeignKeyConstraint(
        ["grid_id", "event_id"], ["events.grid_id", "events.id"], ondelete="CASCADE"
    ),
)

# Events that were sent ahead of their time.
queue = Table(
    "queue",
    metadata,
    _grid_id(),
    Column("id", BigInteger, primary_key=True),
    Column("at_us", BigInteger, nullable=False),
    Column("wake_us", BigInteger),  # `at_us`, for as long as it waits on a wall clock
    Column("queued_at_us", BigInteger, nullable=False),
    Column("actor", String(64)),
    Column("status", String(16), nullable=False),
    Column("event_id", BigInteger),
    Column("idempotency_key", String(255)),
    Column("request_digest", String(64)),
    Column("size_bytes", BigInteger, nullable=False),
    Column("detail", LargeBinary),
    Column("request", LargeBinary, nullable=False),
    Index("ix_queue_in_order", "grid_id", "status", "at_us", "id"),
    Index("ix_queue_waking", "wake_us"),
    Index("ix_queue_idempotency", "grid_id", "idempotency_key"),
)

# Keys are revoked and never deleted: a service that has had one must not open up again.
api_keys = Table(
    "api_keys",
    metadata,
    Column("digest", String(64), primary_key=True),
    Column("name", String(64), nullable=False),
    Column("role", String(16), nullable=False),
    Column("created_at_us", BigInteger, nullable=False),
    Column("revoked_at_us", BigInteger),
    Column("grids", Text),  # the names that the key is limited to, with spaces between; null: all
    Column("units", Text),  # likewise, the ids
    Index(
        "ix_api_keys_active_name",
        "name",
        unique=True,
        sqlite_where=text("revoked_at_us IS NULL"),
        postgresql_where=text("revoked_at_us IS NULL"),
    ),
)
