"""One wire-level emulator per instrument model."""
