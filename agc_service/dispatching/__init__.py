"""Fleets, cost curves, the three methods and the promise checks. No pandapower, SQL or HTTP."""
