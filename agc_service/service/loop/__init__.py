"""The closed loop's cycles and alarms, from a sample to the database. Start with `cycling`."""
