"""The one tree that holds every threshold."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, model_validator

from avbeat.settings.cleanup import CleanupSettings, LoopSettings, SelfHearingSettings
from avbeat.settings.comb import CombSettings
from avbeat.settings.controls import ControlSettings
from avbeat.settings.drummer import DrummerSettings, RobotSettings
from avbeat.settings.ensemble import EnsembleSettings, StpmSettings, VoteSettings
from avbeat.settings.fusion import BeliefSettings, ClockSettings, FusionSettings, LossSettings
from avbeat.settings.grunberg import PlcaSettings, SubbandSettings
from avbeat.settings.learned import LearnedSettings
from avbeat.settings.rig import RigSettings
from avbeat.settings.score import ScoreSettings
from avbeat.settings.section import Section
from avbeat.settings.song import SongSettings
from avbeat.settings.vision import MotionSettings, VisionSettings


class TempoSettings(Section):
    min_bpm: float = Field(50, ge=30, le=300)
    """The slowest beat to play. Slower readings are doubled."""
    max_bpm: float = Field(250, ge=30, le=300)
    """The fastest beat to play. Faster readings are halved."""
    hint_bpm: float | None = Field(None, ge=30, le=300)
    """Roughly the tempo to expect."""
    beats_per_bar: int | None = Field(None, ge=1, le=16)
    """The meter. Left out, 3 or 4 is found by ear."""
    beat_quarters: float | None = Field(None, ge=0.5, le=2, multiple_of=0.5)
    """The beat's length in quarter notes: 1.5 in 6/8 and 12/8, 0.5 in 7/8. Left out, 1 or 1.5 is found by ear."""
    downbeats_s: list[NonNegativeFloat] = Field(default_factory=list)
    """Times in a finished take at which a bar begins. With hindsight, each song is counted from those in it."""

    @model_validator(mode="after")
    def _range_is_in_order(self) -> Self:
        if self.min_bpm >= self.max_bpm:
            raise ValueError("min_bpm must be below max_bpm")
        return self


class Settings(Section):
    """Every setting of a run. Make one with `load_settings`, which starts from a preset."""

    lead_ms: float = Field(50, ge=0, le=1000)
    """How long before it sounds each beat is final."""
    only: Literal["audio", "video"] | None = None
    """Use one sense and ignore the other."""
    audio_track: int | None = Field(None, ge=1)
    """Which audio track of a file to follow, counted from 1. Left out, the one that has sound."""
    listeners: list[str] = Field(["learned"], min_length=1)
    """The audio branch. Several listeners vote."""

    tempo: TempoSettings = Field(default_factory=TempoSettings)
    cleanup: CleanupSettings = Field(default_factory=CleanupSettings)
    self_hearing: SelfHearingSettings = Field(default_factory=SelfHearingSettings)
    comb: CombSettings = Field(default_factory=CombSettings)
    plca: PlcaSettings = Field(default_factory=PlcaSettings)
    subband: SubbandSettings = Field(default_factory=SubbandSettings)
    stpm: StpmSettings = Field(default_factory=StpmSettings)
    ensemble: EnsembleSettings = Field(default_factory=EnsembleSettings)
    learned: LearnedSettings = Field(default_factory=LearnedSettings)
    vote: VoteSettings = Field(default_factory=VoteSettings)
    vision: VisionSettings = Field(default_factory=VisionSettings)
    motion: MotionSettings = Field(default_factory=MotionSettings)
    fusion: FusionSettings = Field(default_factory=FusionSettings)
    belief: BeliefSettings = Field(default_factory=BeliefSettings)
    loss: LossSettings = Field(default_factory=LossSettings)
    clock: ClockSettings = Field(default_factory=ClockSettings)
    song: SongSettings = Field(default_factory=SongSettings)
    score: ScoreSettings = Field(default_factory=ScoreSettings)
    drummer: DrummerSettings = Field(default_factory=DrummerSettings)
    robot: RobotSettings = Field(default_factory=RobotSettings)
    rig: RigSettings = Field(default_factory=RigSettings)
    controls: ControlSettings = Field(default_factory=ControlSettings)
    loop: LoopSettings = Field(default_factory=LoopSettings)

    @property
    def lead_s(self) -> float:
        return self.lead_ms / 1000
