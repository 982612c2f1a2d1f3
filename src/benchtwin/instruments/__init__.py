"""Roles, clock, link, and one driver per instrument model."""
