"""Fits calibrations to measured curves."""
