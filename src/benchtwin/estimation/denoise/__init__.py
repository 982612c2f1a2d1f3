"""The default de-noising filter."""
