"""`dispatch` and `load_grid`, with what they and the clients take and return."""
