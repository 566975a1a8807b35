"""The paper's trade between neighbours. Start at `step.py`."""
