"""Work on a whole database: copying, checking and pruning it."""
