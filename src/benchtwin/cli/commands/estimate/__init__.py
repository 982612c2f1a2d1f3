"""Find concentrations, or a signal under noise, in recorded files."""
