"""Settings of STPM, the vote, and the ensemble of test trackers."""

from typing import Annotated, Literal

from pydantic import Field

from avbeat.settings.section import Section


class StpmSettings(Section):
    pattern_s: float = Field(3.0, ge=0.5, le=10)
    """Length of the onset pattern that is compared with itself a beat earlier."""
    min_bpm: float = Field(60, ge=30, le=120)
    """The slowest tempo tried."""
    max_bpm: float = Field(240, ge=120, le=300)
    """The fastest tempo tried."""
    preference_octaves: float = Field(1.5, ge=0.1, le=100)
    """Width of the preference for tempi near 120 BPM. At 100 there is none, as in Berman's version."""
    interval_s: float = Field(0.1, ge=0.02, le=2.5)
    """Time between readings."""


class EnsembleSettings(Section):
    pass


class VoteSettings(Section):
    interval_s: float = Field(0.1, ge=0.02, le=1)
    """Time between votes."""
    clustering: Literal["separate", "kmeans", "joint"] = "separate"
    """`separate` clusters tempi by radius and then the winners' beats; `kmeans` clusters the tempi by k-means instead;
    `joint` clusters tempo and beat at once."""
    tempo_radius: float = Field(0.04, ge=0.005, le=0.2)
    """How far a tempo may lie from its cluster's centre, as a share of it."""
    beat_radius: float = Field(0.12, ge=0.01, le=0.5)
    """How far a beat may lie from its cluster's centre, as a share of the period."""
    kmeans_clusters: int = Field(24, ge=2, le=100)
    """The k of k-means."""
    winner: Literal["centroid", "best"] = "centroid"
    """Whether a cluster stands for its weighted mean or for its highest-scoring member."""
    related_bonus: float = Field(0.1, ge=0, le=2)
    """Scale of the score that tempi in a whole-number ratio lend each other. Daniels's is 1."""
    slower_bonus: float = Field(1.0, ge=0, le=10)
    """How many times as much of that bonus the slower of two related tempi gets."""
    usual_bpm: float = Field(120, ge=30, le=300)
    """The tempo that is preferred when there is no hint."""
    preference_octaves: float = Field(1.0, ge=0.1, le=100)
    """Width of that preference. At 100 there is none."""
    slower_beat_weight: float = Field(0.5, ge=0, le=2)
    """The say in the beat's phase of members at a half or a third of the winning tempo."""
    trust_s: float = Field(3.0, ge=0.1, le=120)
    """Time constant of the vote's confidence in each member."""
    winning_share: float = Field(0.5, ge=0, le=1)
    """How much of that confidence comes from winning; the rest comes from continuity with the vote's beat."""
    min_trust: float = Field(0.1, ge=0.001, le=1)
    """The confidence left in a member that is always wrong, so that it can come back."""
    tempo_patience_s: float = Field(1.0, ge=0, le=30)
    """Another tempo takes over once it has led on average over about this long."""
    beat_patience_s: float = Field(1.0, ge=0, le=30)
    """Another phase takes over once it has led on average over about this long."""
    damping_s: float = Field(0.2, ge=0, le=5)
    """Time constant with which the oscillator follows the winning tempo and phase."""
    priors: dict[str, Annotated[float, Field(ge=0, le=1000)]] = Field(default_factory=dict)
    """Fixed weights of listeners, by name. One that is not named has 1."""
