"""Reads grids from files, and runs their power flows. Only this package imports pandapower."""
