"""Carrying out a script: its loop, its journal, its safety and its replay."""
