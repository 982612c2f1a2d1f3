"""The command line. Command modules import the library only when they run, for a quick start."""
