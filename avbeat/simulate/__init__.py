"""A simulated guitarist in sound, colour and depth, whose beats are known exactly."""

from avbeat.simulate.patterns import PATTERNS
from avbeat.simulate.performance import Performance
from avbeat.simulate.scene import Scene

__all__ = ["PATTERNS", "Performance", "Scene"]
