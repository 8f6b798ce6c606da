"""The clean-up stage: takes noise and the drummer's own playing out of the sound before any listener hears it."""

from avbeat.cleanup.noise import noise_profile
from avbeat.cleanup.self_hearing import Playback
from avbeat.cleanup.stage import Cleanup

__all__ = ["Cleanup", "Playback", "noise_profile"]
