"""Minimum-weight connected capacitated vertex cover."""
