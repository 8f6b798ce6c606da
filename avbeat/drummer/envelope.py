"""The old name of `Levels`, until replay/finished.py uses the new one."""

from avbeat.song.levels import Levels

Envelope = Levels
