"""Fit a calibration."""
