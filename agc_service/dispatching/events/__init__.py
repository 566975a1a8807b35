"""How an event changes a grid's state. Start at `applying.py`."""
