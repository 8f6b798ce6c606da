"""Daniels's ensemble framework (2015, chapter 6): any listeners vote on the tempo and the beat."""

from avbeat.listeners.vote.listener import Vote

__all__ = ["Vote"]
