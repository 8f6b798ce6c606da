"""The vocabulary that every stage shares.

All times are seconds since the performance began. The pipeline advances in ticks of `TICK_S`; what it decides at a
tick depends only on input up to that tick.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

TICK_S = 0.02
RATE_HZ = 44_100
"""The rate at which listeners get the sound, whatever the source's own."""
HOP_SAMPLES = 882
"""Samples in one tick at `RATE_HZ`."""
ONSET_DELAY_S = 0.02
"""How long after a note starts the onset strength peaks, on average."""

Samples = NDArray[np.float32]


# What goes in


@dataclass(frozen=True, slots=True)
class Sound:
    """A block of sound of any length. `samples` is (frames,) or (frames, channels), with full scale at ±1."""

    time: float
    samples: Samples
    rate_hz: int

    @property
    def end(self) -> float:
        return self.time + len(self.samples) / self.rate_hz


@dataclass(frozen=True, slots=True)
class Frame:
    """An upright picture at its capture time.

    `image` is (height, width, 3) in OpenCV's BGR order, or (height, width) grey. `depth_mm` covers the same view,
    possibly at another size, with 0 where the depth is unknown.
    """

    time: float
    image: NDArray[np.uint8]
    depth_mm: NDArray[np.uint16] | None = None


class Action(StrEnum):
    """What the player can ask for with a key, a footswitch, OSC or the stage page."""

    START = "start"
    STOP = "stop"
    TAP = "tap"
    COUNT_IN = "count_in"
    DOUBLE = "double"
    HALVE = "halve"
    SHIFT = "shift"
    ONE = "one"
    HOLD = "hold"
    FILL = "fill"
    NEXT_STYLE = "next_style"
    NEXT_SONG = "next_song"
    NEXT_SECTION = "next_section"
    BREAK = "break"
    ENDING = "ending"
    KEEP_SONG = "keep_song"


@dataclass(frozen=True, slots=True)
class Control:
    """The player asked for `action` at `time`."""

    time: float
    action: Action


@dataclass(frozen=True, slots=True)
class Change:
    """A setting changed during the performance. `key` is dotted, as in "fusion.min_audio_snr"."""

    time: float
    key: str
    value: float | bool | str | None


# What the senses report


@dataclass(frozen=True, slots=True)
class Reading:
    """One opinion of the beat, formed at `time`.

    `confidence` runs from 0 (there is no beat) to 1. `position` and `quarters` describe the beat at `next_beat`: its
    place in the bar (1 is the downbeat) and in the score. `snr` is the tempo spectrum's peak over its RMS.
    `logits` are the learned listener's whole output, of which the other fields are only the peak.
    """

    time: float
    bpm: float
    confidence: float
    next_beat: float | None = None
    position: int | None = None
    beats_per_bar: int | None = None
    snr: float | None = None
    quarters: float | None = None
    logits: NDArray[np.float32] | None = field(default=None, compare=False, repr=False)


class Guess(NamedTuple):
    """With this `chance`, `beats` have passed since the downbeat of a bar of `meter` beats.

    One that is not `timed` took its tempo and its place within the beat from the belief, and says only how to count.
    """

    bpm: float
    meter: int
    beats: float
    chance: float
    timed: bool = True


@dataclass(frozen=True, slots=True)
class Hint:
    """What the player has told us: the tempo, a moment on the beat, the meter, or any of them."""

    bpm: float | None = None
    beat_time: float | None = None
    beats_per_bar: int | None = None


@dataclass(frozen=True, slots=True)
class Expectation:
    """What the settings, the set list and the style say of a song. None leaves it to the ear."""

    min_bpm: float
    max_bpm: float
    hint_bpm: float | None = None
    beats_per_bar: int | None = None
    beat_quarters: float | None = None


@dataclass(frozen=True, slots=True)
class Sight:
    """All that later stages use of the frame captured at `time`. Recordings store it exactly.

    `tempo` is set when there is a new visual reading; its confidence is 0 if too few points agree. `motion` is a flat
    vector of fixed length that describes the movement since the last frame. `count_in` is set on the frame that
    completes a visual count-in.
    """

    time: float
    tempo: Reading | None = None
    motion: NDArray[np.float16] | None = None
    count_in: Reading | None = None


@dataclass(frozen=True, slots=True)
class ScorePosition:
    """Where the player is: in quarter notes from the score's time zero, and as a bar and beat counted from 1."""

    time: float
    quarters: float
    bar: int
    beat: float
    lost: bool = False


@dataclass(frozen=True, slots=True)
class Echo:
    """What the drummer's own sound in the microphone means for the stages after the senses.

    `masked`, from 0 to 1, is how far what is left of it would hide the player at their usual level in this tick.
    `player_db` (dBFS) is the player's own level, or None if `Percept.level_db` says as much. `delay_s` is how long
    after its time a strike is heard, and so how early to play. `gain`, from 0 to 1, is the amplitude to play at.
    `advice` is set while the player cannot be heard over the drums, and says what to do about it.
    `drum_delays_s` has each drum's own delay where they differ, as a robot's do; `delay_s` is then the longest.
    """

    masked: float = 0.0
    player_db: float | None = None
    delay_s: float = 0.0
    gain: float = 1.0
    advice: str | None = None
    drum_delays_s: Mapping[str, float] = field(default_factory=dict, hash=False)


@dataclass(frozen=True, slots=True)
class Percept:
    """All that the senses gathered during the tick that ends at `time`.

    `level_db` (dBFS) and `onset` (spectral flux, independent of the level) describe the cleaned sound. `heard` is set
    when the audio branch or the score follower has a new reading, and `cue` when taps or a count-in give the beat.
    `profile` is a new sound profile (see `matching.profile`). `guesses` are new ones from a song that is followed.
    Their chances sum to 1 at most, and the rest is "I don't know".
    """

    time: float
    level_db: float
    onset: float
    heard: Reading | None = None
    sights: tuple[Sight, ...] = ()
    controls: tuple[Control | Change, ...] = ()
    cue: Reading | None = None
    score: ScorePosition | None = None
    echo: Echo = Echo()
    profile: Samples | None = field(default=None, compare=False, repr=False)
    guesses: tuple[Guess, ...] = ()


# What comes out


@dataclass(frozen=True, slots=True)
class Beat:
    """A beat that will sound at `time`. It was made final at `decided_at`, at least the lead earlier.

    `position` is its place in the bar (1 is the downbeat), or None when bars are not tracked. `quarters` is its place
    in the score, if one is followed. `count_in` marks the clicks that count the player in. `beat_quarters` is the
    beat's length in quarter notes: 1.5 in 6/8 and 12/8, and 0.5 in 7/8. A `provisional` beat comes before the drummer
    has committed to a reading, so the next may still have another tempo or place in the bar.
    """

    time: float
    decided_at: float
    bpm: float
    position: int | None = None
    beats_per_bar: int | None = None
    confidence: float = 1.0
    quarters: float | None = None
    count_in: bool = False
    beat_quarters: float = 1.0
    provisional: bool = False


class Drum(StrEnum):
    KICK = "kick"
    SNARE = "snare"
    RIM = "rim"
    HAT = "hat"
    OPEN_HAT = "open_hat"
    PEDAL_HAT = "pedal_hat"
    LOW_TOM = "low_tom"
    MID_TOM = "mid_tom"
    HIGH_TOM = "high_tom"
    CRASH = "crash"
    RIDE = "ride"
    CLICK = "click"


GENERAL_MIDI_NOTES = {
    Drum.KICK: 36,
    Drum.SNARE: 38,
    Drum.RIM: 37,
    Drum.HAT: 42,
    Drum.OPEN_HAT: 46,
    Drum.PEDAL_HAT: 44,
    Drum.LOW_TOM: 43,
    Drum.MID_TOM: 47,
    Drum.HIGH_TOM: 50,
    Drum.CRASH: 49,
    Drum.RIDE: 51,
    Drum.CLICK: 76,
}


@dataclass(frozen=True, slots=True)
class Strike:
    """A drum that will sound at `time`, with a MIDI velocity from 1 to 127. Final, like a beat.

    `turn` counts the earlier strokes on this drum. It picks the round robin, so the speakers, the echo canceller and
    a replay agree on the sound even if one of them has missed a stroke.
    """

    time: float
    drum: Drum
    velocity: int
    turn: int | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class SectionStart:
    """The drummer begins a section at `time`. `name` is empty unless the song gives one; `meter` is as in "3/4"."""

    time: float
    name: str
    style: str
    meter: str

    @property
    def label(self) -> str:
        return self.name or self.style


@dataclass(frozen=True, slots=True)
class SongChoice:
    """From `time` on, a song is followed, `semitones` above its rehearsal. Recordings store this.

    `text` is the song's whole file, or empty for no song. `reason` is "given", "likely" or "recognised".
    """

    time: float
    name: str
    reason: str
    semitones: int = 0
    text: str = field(default="", repr=False)


class State(StrEnum):
    LISTENING = "listening"
    PLAYING = "playing"
    HOLDING = "holding"
    STOPPED = "stopped"


@dataclass(frozen=True, slots=True)
class Pulse:
    """The beat clock's outlook at a tick. `next_beat` is the first beat that is not final yet, so it may still move.

    `silent_s` is how long neither sense has shown the player playing, and `has_ended` says that they have most likely
    stopped. `note` is the chance that they began a note in this tick, and `swings` that their off-beats fall late, if
    the listener can tell.
    """

    state: State
    bpm: float | None = None
    next_beat: float | None = None
    confidence: float = 0.0
    silent_s: float = 0.0
    beat_quarters: float = 1.0
    note: float = 0.0
    has_ended: bool = False
    swings: float | None = None


class Reason(StrEnum):
    """Why fusion did what it did with a pair of readings."""

    GATED = "gated"
    AGREED = "agreed"
    AVERAGED = "averaged"
    SWITCHED = "switched"
    OUTLIER = "outlier"


@dataclass(frozen=True, slots=True)
class Decision:
    """One step of tempo fusion: the readings that passed their gates, the tempo after it, and the reason.

    The other fields trace the step. An SNR is that of the sense's standing reading, whether it passed or not, and a
    weight runs from 0 to 1. `markov_count` is how many readings in a row have spoken for a switch. `td_error_bpm` is
    the reading less the tempo before the step. `leader` is the sense that counts most, "audio" or "video", and
    `handover` gives the reason on the step at which that changes.
    """

    time: float
    reason: Reason
    bpm: float | None
    audio_bpm: float | None
    video_bpm: float | None
    audio_snr: float | None = None
    video_snr: float | None = None
    audio_weight: float = 0.0
    video_weight: float = 0.0
    audio_passed: bool = False
    video_passed: bool = False
    markov_count: int = 0
    td_error_bpm: float = 0.0
    leader: str | None = None
    handover: str | None = None


@dataclass(frozen=True, slots=True)
class Status:
    """A summary sent ten times a second. A tempo is None when it is unknown or gated out.

    `audio_weight` and `video_weight`, from 0 to 1, are how much each sense counts at this moment.
    """

    time: float
    state: State
    bpm: float | None
    audio_bpm: float | None
    video_bpm: float | None
    level_db: float
    audio_weight: float = 0.0
    video_weight: float = 0.0


Input = Sound | Frame | Sight | Control | Change | SongChoice
Event = Beat | Strike | SectionStart | SongChoice | Decision | Status | ScorePosition
