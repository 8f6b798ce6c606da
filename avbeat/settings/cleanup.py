"""Settings of the clean-up stage and the closed loop that tests it."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, field_validator

from avbeat.settings.section import Section

NOISE_BANDS = 64
LONGEST_DELAY_S = 0.45


class CleanupSettings(Section):
    subtraction: Literal["auto", "off", "static", "adaptive"] = "auto"
    """Spectral subtraction. "auto" is adaptive when there is a noise profile, and off when there is none."""
    noise_profile: list[Annotated[float, Field(ge=-200, le=60)]] = Field(default_factory=list)
    """The noise's threshold in dB for each of 64 bands, as `avbeat calibrate` measures it. Empty: found by ear."""
    average_s: float = Field(0.25, ge=0.01, le=2)
    """Adaptive subtraction compares this much of the latest sound with the threshold."""
    static_range_db: float = Field(20, ge=0, le=100)
    """Static subtraction removes every band whose noise is within this of the noisiest band's."""
    depth_db: float = Field(20, ge=0, le=100)
    """How far a band that is taken for noise is turned down."""

    @field_validator("noise_profile")
    @classmethod
    def _has_every_band(cls, profile: list[float]) -> list[float]:
        if len(profile) not in (0, NOISE_BANDS):
            raise ValueError(f"needs {NOISE_BANDS} values or none, not {len(profile)}; run avbeat calibrate again")
        return profile


class SelfHearingSettings(Section):
    mode: Literal["auto", "off", "speakers", "robot", "both"] = "auto"
    """Which of the drummer's sounds to take out of the input. "auto" follows the outputs of `play`, or `loop.kind`."""
    delay_ms: float = Field(0, ge=-1000 * LONGEST_DELAY_S, le=1000 * LONGEST_DELAY_S)
    """How early to play until the speakers' delay has been found by ear. `play` starts from what it last found."""
    first_gain: float = Field(0.4, ge=0.1, le=1)
    """The amplitude at which the drummer first comes in, before it has learned its own sound. It then grows to 1."""


class LoopSettings(Section):
    kind: Literal["speakers", "robot"] | None = None
    """In replay and eval, feed the drummer's sound back into the input, as these would make it."""
    level_db: float = Field(6, ge=-60, le=30)
    """The drummer's level at the microphone, relative to the player's."""
    delay_ms: float = Field(12, ge=0, le=500)
    """From a strike's time until its sound reaches the microphone."""
    room: Path | None = None
    """A sound file with the room's impulse response. Left out, the sound arrives dry."""
    kit: Path | None = None
    """A folder with the robot's drum sounds. Left out, it has the built-in ones."""
