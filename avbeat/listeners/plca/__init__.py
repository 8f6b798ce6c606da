"""Grunberg's PLCA beat learner (2014, chapter 6)."""

from avbeat.listeners.plca.listener import PlcaListener

__all__ = ["PlcaListener"]
