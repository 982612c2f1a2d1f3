"""Estimators for sensors that approach a steady state by first-order sorption."""
