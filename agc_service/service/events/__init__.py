"""An event's way from a request to the database. Start with `recording`."""
