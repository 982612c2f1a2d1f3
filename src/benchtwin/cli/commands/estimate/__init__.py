"""Run an estimator over recordings."""
