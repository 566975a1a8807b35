"""`central` with line limits enforced. Start at `relief.py`."""
