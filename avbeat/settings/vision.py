"""Settings of the vision branch and of keeping the beat by sight."""

from typing import Literal, Self

from pydantic import Field, model_validator

from avbeat.settings.section import Section, retired


class VisionSettings(Section):
    method: Literal["flow", "points"] = "flow"
    """`flow` is dense flow on a grid, which also gives the phase. `points` is Berman's method, a tempo alone."""
    window_s: float = Field(6, ge=2, le=16)
    """How much motion each visual tempo is read from."""
    use_depth: bool = True
    """Ignore what lies behind the player, when the camera gives depth."""
    near_mm: int = Field(0, ge=0, le=10_000)
    """Ignore what is nearer than this."""
    far_mm: int | None = Field(None, ge=100, le=10_000)
    """Ignore what is farther than this. Left out, it is set just behind the player, who is found automatically."""
    count_in: bool = True
    """Take four clear nods or silent strums as a count-in (`flow` only)."""
    max_points: int = Field(1000, ge=10, le=5000)
    """How many corners `points` tracks."""
    min_point_snr: float = Field(2.5, ge=1, le=10)
    """A point votes only if its spectrum's peak is this many times its RMS."""
    majority_points: int = Field(60, ge=1, le=5000)
    """`points` accepts a tempo that more points than this vote for."""
    cluster_points: int = Field(25, ge=1, le=5000)
    """Failing a majority, `points` accepts a tempo that this many neighbouring points vote for."""

    @model_validator(mode="after")
    def _range_is_in_order(self) -> Self:
        if self.far_mm is not None and self.near_mm >= self.far_mm:
            raise ValueError("near_mm must be below far_mm")
        return self


class MotionSettings(Section):
    enabled: bool = True
    """Learn which motion goes with which moment of the beat, and use that as evidence on every frame."""
    memory_s: float = Field(25, ge=3, le=300)
    """How much clearly heard playing it takes to forget how the player used to move."""
    clear_confidence: float = Field(0.5, ge=0, le=1)
    """How sure of the beat the ear must be for the motion to be learned."""
    phase_weight: float = Field(1, ge=0, le=4)
    """How much the learned motion counts as evidence of the phase."""
    repetition_weight: float = Field(1, ge=0, le=4)
    """How much motion that repeats counts as evidence of the tempo."""
    min_information: float = retired(1, "motion.coast_s")
    coast_s: float = Field(12, ge=0, le=120)
    """About how long the drummer plays on for an unheard player who moves, but whose motion never showed the beat."""
    halve_above_bpm: float = Field(160, ge=60, le=400)
    """When the ear counts faster than this and the player moves at half of it, the drummer takes the half."""
    lead_confidence: float = Field(0.5, ge=0, le=1)
    """How confident the picture's tempo must be to start the drummer when no beat has been heard."""
