"""Power flows: the slack's base point, the DC model, and studies of an instant."""
