"""Any sensor, as its standards describe it, and the concentrations of unknowns."""
