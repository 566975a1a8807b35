"""The use cases: add a grid, record an event, look up what is in force. No HTTP."""
