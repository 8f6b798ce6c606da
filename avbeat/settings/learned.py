"""Settings of the learned listener."""

from pathlib import Path

from avbeat.settings.section import Section, retired


class LearnedSettings(Section):
    weights: Path | None = None
    """Weights that you trained yourself (.npz). Left out, those that come with avbeat."""
    phase_weight: float = retired(0.3, "belief.phase_weight")
    tempo_weight: float = retired(0.04, "belief.tempo_weight")
    tempo_drift: float = retired(0.04, "belief.tempo_drift")
    jump_chance: float = retired(1e-3, "belief.jump_chance")
    loyalty: float = retired(1.5, "loss.change")
