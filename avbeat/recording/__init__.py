"""Recordings of a live performance: one Matroska file that ordinary players open. See docs/formats.md."""

from avbeat.recording.reader import Recording, open_performance, recorded_settings, recorded_taps
from avbeat.recording.recorder import Recorder

__all__ = ["Recorder", "Recording", "open_performance", "recorded_settings", "recorded_taps"]
