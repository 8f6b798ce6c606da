"""A small causal network that hears the beat's phase, the tempo and the bar."""

from avbeat.listeners.learned.listener import LearnedListener

__all__ = ["LearnedListener"]
