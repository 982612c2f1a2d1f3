"""Fit a calibration: any sensor, SAW coatings, or MOX sensors."""
