"""Brings motes to a release: `updates.py` is the entrance."""
