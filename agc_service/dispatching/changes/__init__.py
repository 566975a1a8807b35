"""How a grid's state outlasts a new network model, a new unit, or a trip under a schedule."""
