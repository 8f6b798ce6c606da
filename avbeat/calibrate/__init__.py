"""Measuring a rig's delays, the player's place and the room's noise, and keeping them as a named profile."""

STEPS = ("noise", "speakers", "drums", "depth", "picture")
"""In this order: the picture's delay depends on the sound's travel time, which the depth gives."""
