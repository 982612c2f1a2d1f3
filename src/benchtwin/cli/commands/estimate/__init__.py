"""Find concentrations or clean signals in recorded files."""
