"""What is dispatched: the fleet, its costs, and the state between events."""
