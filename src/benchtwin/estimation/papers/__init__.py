"""The published methods, by first author. The names in each `__all__` are public."""
