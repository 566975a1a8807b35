"""The ways to share a mismatch among the units."""
