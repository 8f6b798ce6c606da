"""Searching the thresholds of fusion and the beat clock on cached percepts."""
