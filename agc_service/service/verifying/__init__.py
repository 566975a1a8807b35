"""Reads back all that a database holds, to find damage before a request does."""
