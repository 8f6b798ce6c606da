"""Settings of the learned listener."""

from pathlib import Path

from pydantic import Field

from avbeat.settings.section import Section


class LearnedSettings(Section):
    weights: Path | None = None
    """Weights that you trained yourself (.npz). Left out, those that come with avbeat."""
    phase_weight: float = Field(0.3, gt=0, le=1)
    """How much each 40 ms of the network's phase output counts. Less is steadier, more changes its mind sooner."""
    tempo_weight: float = Field(0.04, gt=0, le=1)
    """The same for its tempo output."""
    tempo_drift: float = Field(0.04, ge=0.001, le=0.06)
    """By what share the tempo is expected to wander in one second."""
    jump_chance: float = Field(1e-3, ge=1e-9, le=1)
    """The chance, in one second, that tempo and phase change at a stroke."""
    loyalty: float = Field(1.5, ge=1, le=100)
    """How many times likelier another tempo or phase must be to replace the one that is followed."""
