"""The use cases: add a grid, record an event, run a cycle, look up setpoints. No HTTP.

Start at `session.py`. Times ending in `_us` are microseconds since 1970. docs/development.md
follows an event and a sample through these modules, and docs/glossary.md defines the terms.
"""
