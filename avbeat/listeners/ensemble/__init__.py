"""Daniels's Beaker (2015, chapter 7): many simple trackers on one spectrogram, joined by the vote."""

from avbeat.listeners.ensemble.listener import EnsembleListener

__all__ = ["EnsembleListener"]
