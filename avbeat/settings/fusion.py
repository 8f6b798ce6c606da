"""Settings of tempo fusion and the beat clock."""

from pydantic import Field

from avbeat.settings.section import Section


class FusionSettings(Section):
    min_audio_snr: float = Field(2.0, ge=0, le=10)
    """Gate for readings that carry an SNR (the comb's): the tempo spectrum's peak over its RMS."""
    min_audio_confidence: float = Field(0.3, ge=0, le=1)
    """Gate for all other readings of the sound."""
    min_video_confidence: float = Field(0.01, ge=0, le=1)
    """Gate for readings of the picture."""
    agree_bpm: float = Field(3.5, ge=0, le=30)
    """When the senses are this close, the sound's tempo is taken."""
    average_bpm: float = Field(10, ge=0, le=60)
    """When the senses are this close, their mean is taken."""
    near_estimate_bpm: float = Field(10, ge=0, le=60)
    """A reading this close to the estimate refines it."""
    bin_bpm: float = Field(5, ge=1, le=30)
    """Readings this close count as the same when deciding to switch."""
    p_correct: float = Field(0.7, ge=0.05, le=0.99)
    """The chance that a reading which passed its gate is right."""
    switch_risk: float = Field(0.007, ge=1e-9, le=1)
    """The accepted chance of switching to a wrong tempo."""
    alpha: float = Field(0.2, gt=0, le=1)
    """Learning rate of the TD learner."""


class ClockSettings(Section):
    pass
