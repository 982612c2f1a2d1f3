"""Bench files, the run loop, probes, the run store, readers, reports and bundled experiments."""
