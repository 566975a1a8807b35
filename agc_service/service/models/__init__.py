"""A grid's network models: reading them back, starting their idle elements, and new ones."""
