"""Carrying out a script: its loop, its safety, its replay, sweeps and the bundled experiments."""
