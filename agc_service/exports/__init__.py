"""Schedules and fleets as files for people: CSV tables and plots."""
