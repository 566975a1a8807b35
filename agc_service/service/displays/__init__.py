"""Readings that are shaped for a screen: small, consistent, and cheap to repeat."""
