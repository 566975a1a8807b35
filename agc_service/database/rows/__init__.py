"""The queries, with a module for each table."""
