"""One driver per instrument model."""
