"""A sheet of base points and schedules over time, read as events for a grid's queue."""
