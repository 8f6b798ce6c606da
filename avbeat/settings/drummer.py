"""Settings of the drummer and its kit."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from avbeat.events import GENERAL_MIDI_NOTES, Drum
from avbeat.settings.section import Section


class DrummerSettings(Section):
    style: str = Field("auto", min_length=1)
    """A built-in style's name, or the path of a style file or a MIDI drum loop. "auto" chooses by ear."""
    kit: Path | None = None
    """A SoundFont, SFZ or Hydrogen kit, a folder of samples, or "built-in". Left out, an installed kit is used."""
    note_map: Literal["auto", "general-midi", "ezdrummer", "addictive-drums"] = "auto"
    """The note map of MIDI drum loops. "auto" tells it from each loop's notes."""
    volume: float = Field(0.7, ge=0, le=2)
    """Gain of the drum sounds. It leaves MIDI velocities alone."""
    set_list: Path | None = None
    """A file with each song's style, meter and tempo."""
    song: int = Field(1, ge=1)
    """The song of the set list to begin with, counted from 1."""
    dynamics: float = Field(1, ge=0, le=1)
    """How closely the drummer follows the player's loudness. At 0 it plays the normal groove evenly."""
    busy: float = Field(0.5, ge=0, le=1)
    """From simple to busy. At 0 the drummer plays on the beats only, and at 0.5 a style is as it is written."""
    humanize: float = Field(0.5, ge=0, le=1)
    """How uneven the strokes are in force and time. At 0 they are exact, and at 1 as loose as real drummers'."""
    seed: int = Field(0, ge=0)
    """Another number gives other fills and ghost notes, and other unevenness."""
    swing: float | None = Field(None, ge=0.5, le=0.75)
    """Where the off-beat falls: 0.5 is straight, 0.67 a triplet. Left out, it follows the player."""
    phrase_bars: int = Field(8, ge=0, le=64)
    """Bars from one fill to the next. At 0 there are fills only on request."""
    wait_for_bar: bool = True
    """Come in at the start of a bar, when bars are tracked."""
    endings: bool = True
    """Play the style's ending when the player stops."""
    sure_confidence: float = Field(0.35, ge=0, le=1)
    """Below this confidence in the beat, the drummer plays on the beats only."""
    shortest_step_ms: float = Field(100, ge=30, le=500)
    """Subdivisions that would be closer than this are left out of the groove."""


class RobotDrum(Section):
    """One drum of a robot."""

    note: int | None = Field(None, ge=0, le=127)
    """The MIDI note that strikes it. Left out, General MIDI's."""
    soft_delay_ms: float = Field(0, ge=0, le=500)
    """Time from the note to the sound at velocity 1."""
    loud_delay_ms: float = Field(0, ge=0, le=500)
    """Time from the note to the sound at velocity 127."""
    restrike_ms: float = Field(60, ge=1, le=2000)
    """The shortest time from one strike to the next."""
    min_velocity: int = Field(1, ge=1, le=127)
    """The softest stroke that reaches the drum. Softer ones are raised to it."""

    def delay_s(self, velocity: int) -> float:
        """The strike delay, on the straight line from the softest stroke to the loudest."""
        return (self.soft_delay_ms + (self.loud_delay_ms - self.soft_delay_ms) * (velocity - 1) / 126) / 1000


class RobotSettings(Section):
    """The kit profile: what a robot can play."""

    drums: dict[Drum, RobotDrum] = Field(default_factory=dict)
    """The drums it has, each a table `[robot.drums.NAME]`. With none, every drum is played, on General MIDI notes."""
    arms: int | None = Field(None, ge=1, le=16)
    """How many drums it can strike at once. An arm is busy for the re-strike time of the drum it struck."""

    @model_validator(mode="after")
    def _notes_differ(self) -> Self:
        owners: dict[int, Drum] = {}
        for drum in self.drums:
            owner = owners.setdefault(self.note(drum), drum)
            if owner is not drum:
                raise ValueError(f"{owner} and {drum} both have note {self.note(drum)}; list that drum once")
        return self

    def note(self, drum: Drum) -> int:
        """The MIDI note that strikes `drum`."""
        profile = self.drums.get(drum)
        return GENERAL_MIDI_NOTES[drum] if profile is None or profile.note is None else profile.note

    def delay_s(self, drum: Drum, velocity: int) -> float:
        """How long before it should sound the note must be sent."""
        return self.drums[drum].delay_s(velocity) if drum in self.drums else 0.0

    @property
    def longest_delay_s(self) -> float:
        """The lead that the slowest stroke needs."""
        return max((max(drum.soft_delay_ms, drum.loud_delay_ms) for drum in self.drums.values()), default=0.0) / 1000
