"""`dispatch` and `load_grid`, and the argument and result types that the clients share."""
