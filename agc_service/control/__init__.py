"""The closed loop as pure functions, with no SQL or HTTP."""
