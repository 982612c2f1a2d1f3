"""Recordings from other programs, as tables."""
