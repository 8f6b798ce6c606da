"""Settings of fusion, the belief and the beat clock."""

import tomllib
from pathlib import Path
from typing import Any

from pydantic import Field, model_validator

from avbeat.settings.section import Section, retired

_FITTED = tomllib.loads((Path(__file__).parents[1] / "listeners/learned/fitted.toml").read_text("utf-8"))["belief"]
"""The constants that go with the shipped weights. `scripts.training.fit` searches them."""


class FusionSettings(Section):
    adaptive: bool = True
    """On is `fusion.method = "belief"`, and off is `"avisarme"`: the rules of Berman's paper. Set either key."""
    interval_s: float = Field(0.1, ge=0.02, le=5)
    """Time between the TD learner's steps, each of which is reported as a decision."""
    min_audio_snr: float = Field(2.0, ge=0, le=10)
    """Gate for readings that carry an SNR (the network's and the comb's): the tempo spectrum's peak over its RMS."""
    min_audio_confidence: float = Field(0.3, ge=0, le=1)
    """Gate on the confidence of a reading of the sound."""
    min_video_confidence: float = Field(0.01, ge=0, le=1)
    """Gate for the picture's tempo."""
    agree_bpm: float = Field(3.5, ge=0, le=30)
    """In the paper's rules: when the senses are this close, the sound's tempo is taken."""
    average_bpm: float = Field(10, ge=0, le=60)
    """In the paper's rules: when the senses are this close, their mean is taken."""
    near_estimate_bpm: float = Field(10, ge=0, le=300)
    """In the paper's rules: a reading this close to the estimate refines it."""
    bin_bpm: float = Field(5, ge=1, le=30)
    """Readings this close count as the same when deciding to switch."""
    p_correct: float = Field(0.7, ge=0.05, le=0.99)
    """The chance that a reading which passed its gate is right."""
    switch_risk: float = Field(0.007, ge=1e-9, le=1)
    """The accepted chance of switching to a wrong reading."""
    independent_s: float = Field(0.2, ge=0, le=5)
    """Readings share their input, so towards a switch they count only once in this time."""
    alpha: float = Field(0.2, gt=0, le=1)
    """Learning rate of the TD learner."""

    @property
    def method(self) -> str:
        """Either "belief" or "avisarme". It is stored as `adaptive`, which released files use."""
        return "belief" if self.adaptive else "avisarme"

    @method.setter
    def method(self, method: str) -> None:
        self.adaptive = _is_adaptive(method)

    @model_validator(mode="before")
    @classmethod
    def _store_method(cls, given: Any) -> Any:
        if isinstance(given, dict) and "method" in given:
            given = dict(given)
            given["adaptive"] = _is_adaptive(given.pop("method"))
        return given


def _is_adaptive(method: object) -> bool:
    if str(method).lower() not in ("belief", "avisarme"):
        raise ValueError(f"method must be 'belief' or 'avisarme', not {method!r}")
    return str(method).lower() == "belief"


class BeliefSettings(Section):
    phase_weight: float = Field(_FITTED["phase_weight"], gt=0, le=1)
    """How much each 40 ms of a listener's pulse counts. Less is steadier, and more changes its mind sooner."""
    tempo_weight: float = Field(_FITTED["tempo_weight"], gt=0, le=1)
    """The same for its tempo."""
    lost_cost: float = Field(11.0, ge=0, le=50)
    """The most that a second costs, in nats, in which the listener hears another pulse altogether."""
    bar_weight: float = Field(_FITTED["bar_weight"], ge=0, le=1)
    """How much each 40 ms of its vote on the place in the bar counts."""
    meter_weight: float = Field(_FITTED["meter_weight"], ge=0, le=1)
    """The same for its vote on the meter."""
    level_cost: float = Field(_FITTED["level_cost"], ge=0, le=50)
    """What a second costs, in nats, in which it is sure of the off-beat, or of a half or double tempo."""
    first_votes: float = Field(_FITTED["first_votes"], ge=0, le=20)
    """How many times more the votes on off-beat and level count while the tempo is new."""
    memory_weight: float = Field(0.002, ge=0, le=1)
    """How much each 40 ms counts that sounds like an earlier part of the song. At 0 nothing is remembered."""
    tempo_drift: float = Field(_FITTED["tempo_drift"], ge=0.001, le=0.06)
    """By what share the tempo is expected to wander in one second."""
    new_tempo_drift: float = Field(0.04, ge=0, le=0.06)
    """By how much more while the listener hears that it is changing."""
    leap_chance: float = Field(0.01, ge=1e-9, le=1)
    """The chance, in one second, that the player suddenly rushes or drags by some per cent."""
    half_bar_chance: float = Field(_FITTED["half_bar_chance"], ge=1e-9, le=1)
    """The chance, in one second, of a bar of half the length."""
    slip_chance: float = Field(_FITTED["slip_chance"], ge=1e-9, le=1)
    """The chance, in one second, that the meter changes or that beats or half beats are added or dropped."""
    jump_chance: float = Field(1e-4, ge=1e-12, le=1)
    """The chance, in one second, that tempo and phase change at a stroke."""
    first_note_odds: float = Field(_FITTED["first_note_odds"], ge=1, le=1000)
    """How many times likelier a song is to begin on beat 1 than on any one other beat."""
    miscount_s: float = Field(_FITTED["miscount_s"], ge=0, le=120)
    """How long a listener's error of off-beat, 1 or level lasts. Towards a switch, it counts once in this time."""
    switch_odds: float = retired(100, "loss.change")


class LossSettings(Section):
    wrong_bar: float = Field(2.0, ge=0, le=100)
    """What a bar with the snare in the wrong place costs, where a silent bar costs 1."""
    other_feel: float = Field(1.65, ge=0, le=100)
    """The same for going on at half or twice the player's tempo."""
    change: float = Field(0.6, ge=0, le=100)
    """What it costs to come out and take another reading."""


class ClockSettings(Section):
    follow: float = Field(0.9, ge=0, le=1)
    """From 0, which holds the tempo that it started with, to 1, which follows every move of the player."""
    start_confidence: float = Field(0.3, ge=0, le=1)
    """How sure of the beat the clock must be to start."""
    commit_confidence: float = Field(0.95, ge=0, le=1)
    """How sure of the backbeat the drummer must be to commit. Until then it keeps time on the hi-hat at most."""
    latest_commit_s: float = Field(9, ge=0, le=60)
    """By this long after the first note the whole kit has come in, on the best reading, however unsure."""
    coast_beats: float = Field(3.5, ge=0, le=32)
    """How many beats it plays on while there are notes but no clear beat in them."""
    resume_s: float = Field(8, ge=0, le=60)
    """After a break up to this long, a note on the old beat brings the drummer back at once."""
    phase_memory_beats: float = Field(6, ge=1, le=32)
    """For readings without a phase: how many beats back the onsets count when finding it."""
    phase_loyalty: float = Field(0.2, ge=0, le=2)
    """For readings without a phase: how much stronger another phase must be to win over the present one."""
    start_s: float = retired(0.3, "clock.start_confidence")
    commit_s: float = retired(2, "clock.commit_confidence")
