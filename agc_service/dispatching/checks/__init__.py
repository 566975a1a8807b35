"""Checks the promises, with none of the methods' code."""
