"""Settings of STPM, the vote, and the ensemble of test trackers."""

import math
from collections.abc import Sized
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from avbeat.settings.section import Section

Onset = Literal["l1", "l1_rise", "l2", "l2_rise", "hfc_l1", "hfc_l2", "complex", "phase_l1", "phase_l2"]
Periodicity = Literal["acf", "unbiased_acf", "dft", "comb"]

MIN_BPM, MAX_BPM = 40, 280
MAX_MEMBERS = 2000
_NARROWEST_BAND_HZ = 50
_NARROWEST_TEMPO_RATIO = 1.05
_Hz = Annotated[float, Field(ge=0, le=22_050)]
_Bpm = Annotated[float, Field(ge=MIN_BPM, le=MAX_BPM)]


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


class TrackerGroup(Section):
    """One test tracker for each combination of the five lists."""

    onsets: list[Onset] = Field(["l1_rise"], min_length=1)
    """Onset functions."""
    periodicities: list[Periodicity] = Field(["comb"], min_length=1)
    """Periodicity functions."""
    bands_hz: list[tuple[_Hz, _Hz]] = Field([(30, 4000)], min_length=1)
    """Frequency bands, each as its lowest and highest frequency."""
    tempi_bpm: list[tuple[_Bpm, _Bpm]] = Field([(80, 160)], min_length=1)
    """Tempo ranges, each as its slowest and fastest tempo."""
    windows_s: list[Annotated[float, Field(ge=2, le=20)]] = Field([8], min_length=1)
    """Lengths of sound in which periodicity is sought."""
    peak: int = Field(1, ge=1, le=5)
    """Which peak of the periodicity function is the tempo: 1 for the highest, 2 for the next."""
    prior: float = Field(1, gt=0, le=1000)
    """The fixed weight of each of these trackers."""

    @property
    def size(self) -> int:
        lists: tuple[Sized, ...] = (self.onsets, self.periodicities, self.bands_hz, self.tempi_bpm, self.windows_s)
        return math.prod(map(len, lists))

    @model_validator(mode="after")
    def _ranges_are_in_order(self) -> Self:
        if any(high - low < _NARROWEST_BAND_HZ for low, high in self.bands_hz):
            raise ValueError(f"each band must rise by at least {_NARROWEST_BAND_HZ} Hz")
        if any(fastest < slowest * _NARROWEST_TEMPO_RATIO for slowest, fastest in self.tempi_bpm):
            raise ValueError(f"each tempo range must rise by at least {_NARROWEST_TEMPO_RATIO - 1:.0%}")
        return self


def _chosen_members() -> list[TrackerGroup]:
    """Chosen on the training recordings: the comb alone keeps quiet in talk, and more members add nothing."""
    return [
        TrackerGroup(
            onsets=["l1_rise", "l2_rise", "hfc_l1", "complex", "phase_l1"],
            bands_hz=[(30, 4000), (30, 300), (1000, 10_000)],
        ),
        TrackerGroup(tempi_bpm=[(55, 110), (120, 240)]),
    ]


class EnsembleSettings(Section):
    members: list[TrackerGroup] = Field(default_factory=_chosen_members, min_length=1)
    """The test trackers, in groups. docs/listeners.md shows how to declare them."""
    phase_half_life_s: float = Field(2.0, ge=0.2, le=20)
    """The age at which an onset counts half when a tracker looks for the beat's phase."""
    confidence_s: float = Field(0.5, ge=0.01, le=20)
    """Time constant of each tracker's confidence in its own tempo."""

    @model_validator(mode="after")
    def _members_are_few_enough(self) -> Self:
        if (count := sum(group.size for group in self.members)) > MAX_MEMBERS:
            raise ValueError(f"{count} members are too many; the most is {MAX_MEMBERS}")
        return self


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
    tempo_patience_s: float = Field(2.0, ge=0, le=30)
    """Another tempo takes over once it has led on average over about this long."""
    beat_patience_s: float = Field(2.0, ge=0, le=30)
    """Another phase takes over once it has led on average over about this long."""
    damping_s: float = Field(0.2, ge=0, le=5)
    """Time constant with which the oscillator follows the winning tempo and phase."""
    priors: dict[str, Annotated[float, Field(ge=0, le=1000)]] = Field(default_factory=dict)
    """Fixed weights of listeners, by name. One that is not named has 1."""
