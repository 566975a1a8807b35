"""DC flows on a grid's branches, and the overloads of a schedule."""
