"""Settings of tempo fusion and the beat clock."""

from pydantic import Field

from avbeat.settings.section import Section


class FusionSettings(Section):
    interval_s: float = Field(0.1, ge=0.02, le=5)
    """Time between fusion steps. Each takes the newest reading of each sense."""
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
    near_estimate_bpm: float = Field(10, ge=0, le=300)
    """A reading this close to the estimate refines it."""
    bin_bpm: float = Field(5, ge=1, le=30)
    """Readings this close count as the same when deciding to switch."""
    p_correct: float = Field(0.7, ge=0.05, le=0.99)
    """The chance that a reading which passed its gate is right."""
    switch_risk: float = Field(0.007, ge=1e-9, le=1)
    """The accepted chance of switching to a wrong tempo."""
    independent_s: float = Field(0.2, ge=0, le=5)
    """Readings of one sense share their input; towards a switch they count only once in this time."""
    adaptive: bool = True
    """Learn each sense's P(correct) during the piece, and let the better sense lead. Off gives the paper's rules."""
    alpha: float = Field(0.2, gt=0, le=1)
    """Learning rate of the TD learner."""


class ClockSettings(Section):
    follow: float = Field(0.9, ge=0, le=1)
    """From 0, which holds the tempo that it started with, to 1, which follows every move of the player."""
    start_confidence: float = Field(0.3, ge=0, le=1)
    """How sure of the beat the clock must be to start."""
    start_s: float = Field(0.3, ge=0, le=10)
    """How long it must have been that sure."""
    coast_beats: float = Field(3, ge=0, le=32)
    """How many beats it plays on while there is sound but no clear beat in it."""
    resume_s: float = Field(8, ge=0, le=60)
    """After a break up to this long, the first note brings the drummer back at the old tempo."""
    phase_memory_beats: float = Field(6, ge=1, le=32)
    """For readings without a phase: how many beats back the onsets count when finding it."""
    phase_loyalty: float = Field(0.2, ge=0, le=2)
    """For readings without a phase: how much stronger another phase must be to win over the present one."""
