"""Fusion: readings from each sense in, final beats out."""
