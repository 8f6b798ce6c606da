"""A small causal network that hears the beat's phase, the tempo and the bar, and the filters that decode it."""

from avbeat.audio.learned.listener import LearnedListener

__all__ = ["LearnedListener"]
