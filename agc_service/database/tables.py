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
    # Retention has deleted the record before this instant.
    Column("kept_from_us", BigInteger, nullable=False, server_default=text(str(-(2**62)))),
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

# One row for each sample of the closed loop. Ids have no gaps, and times rise with them. At one
# instant, a cycle comes after the event that it names and before the next.
cycles = Table(
    "cycles",
    metadata,
    _grid_id(),
    Column("id", BigInteger, primary_key=True),
    Column("at_us", BigInteger, nullable=False),
    Column("event_id", BigInteger, nullable=False),
    # The cycle whose move the setpoints follow from here on. 0: the event's schedule.
    Column("line_id", BigInteger, nullable=False, key="move_id"),
    Column("token", BigInteger, nullable=False),  # random, and new whenever the row changes
    Column("state", String(16), nullable=False),
    Column("due_us", BigInteger, nullable=False),  # of the first usable sample that has not come
    Column("measured_at_us", BigInteger),
    Column("anchor_id", BigInteger, nullable=False),  # the last cycle that stores its start
    Column("thinned_s", Double),  # null until thinned; then 0, or the length of a merged move
    Column("cycle_s", Double, nullable=False),
    Column("total_mis_mw", Double, nullable=False),
    Column("uncovered_mw", Double, nullable=False),
    Column("shortfall_mw", Double, nullable=False),
    Column("correction_mw", Double, nullable=False),  # the total less the event's
    Column("followed_mw", Double, nullable=False),  # the signal that the total holds
    Column("ace_mw", Double),
    Column("frequency_hz", Double),
    Column("frequency_error_hz", Double),
    Column("bias_mw_per_0_1hz", Double),
    Column("interchange_mw", Double),
    Column("signal_mw", Double),
    Column("given_ace_mw", Double),
    Column("marginal_price_per_mwh", Double),  # in merit order, while a bid is called
    Column("alarms", LargeBinary),
    Column("arrays", LargeBinary),  # last, so that reading the others does not touch it
    Index("ix_cycles_in_force", "grid_id", "at_us", "id"),
)

# What each grid's latest cycle has left for the next.
loops = Table(
    "loops",
    metadata,
    _grid_id(),
    Column("thinned_through", BigInteger, nullable=False),
    Column("memory", LargeBinary, nullable=False),
)

# What a gateway last said that plants hold in place of a cycle's setpoints. Ids are that cycle's.
held_setpoints = Table(
    "held_setpoints",
    metadata,
    _grid_id(),
    Column("cycle_id", BigInteger, primary_key=True),
    Column("unit_id", Text, primary_key=True),
    Column("p_mw", Double, nullable=False),
)

# One row for each unbroken span. Its binary columns are JSON.
alarms = Table(
    "alarms",
    metadata,
    _grid_id(),
    Column("id", BigInteger, primary_key=True),
    Column("raised_at_us", BigInteger, nullable=False),
    Column("cleared_at_us", BigInteger, nullable=False),  # far in the future while it lasts
    Column("code", String(32), nullable=False),
    Column("units", LargeBinary, nullable=False),
    Column("detail", LargeBinary, nullable=False),
    Column("names", LargeBinary),
    Column("branches", LargeBinary),
    Column("latest", LargeBinary),
    Column("value", Double),
    Column("worst_value", Double),
    Column("acknowledged_at_us", BigInteger),
    Column("acknowledged_by", String(64)),
    Index("ix_alarms_uncleared", "grid_id", "cleared_at_us"),
)

# What each unit did in five minutes of the clock, for the report. See `tallies.py`.
tallies = Table(
    "tallies",
    metadata,
    _grid_id(),
    Column("start_us", BigInteger, primary_key=True),
    Column("units", LargeBinary, nullable=False),
    Column("sums", LargeBinary, nullable=False),
)

# The database's size in each of the last hours, from which its growth follows.
sizes = Table(
    "sizes",
    metadata,
    Column("hour", BigInteger, primary_key=True, autoincrement=False),  # since 1970
    Column("at_us", BigInteger, nullable=False),
    Column("used_bytes", BigInteger, nullable=False),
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
    Column("machines", Text),  # JSON: for each deleted grid, which machine each of those ids was
    Index(
        "ix_api_keys_active_name",
        "name",
        unique=True,
        sqlite_where=text("revoked_at_us IS NULL"),
        postgresql_where=text("revoked_at_us IS NULL"),
    ),
)
