"""The description of a simulated performance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from avbeat.errors import UsageError, suggestion
from avbeat.events import RATE_HZ
from avbeat.simulate.patterns import PATTERNS, Pattern

Spans = Sequence[tuple[float, float]]


@dataclass(frozen=True, kw_only=True)
class Scene:
    """What is played, heard and seen. Times are in seconds, and equal scenes give equal performances."""

    duration_s: float = 20.0
    bpm: float | Spans = 120.0
    """A tempo, or (time, tempo) points joined by ramps. Two points at one time make a step."""
    instrument: Literal["guitar", "click"] = "guitar"
    """Clicks sound on the beats alone, all alike."""
    pattern: str | int = "folk"
    """A key of `PATTERNS`."""
    beats_per_bar: int | None = None
    """The pattern is cut or repeated to fit. None keeps its own meter."""
    pickup_beats: int = 0
    start_s: float = 0.5
    """The first beat, or the first of the count-in."""
    stop_s: float | None = None
    breaks: Spans = ()
    """(from, to): the player rests, keeps counting, and comes back in time."""
    muted: Spans = ()
    """(from, to): the instrument is not heard, though the player goes on. Noise stays."""
    count_in: Literal["nods", "strums"] | None = None
    """Four silent beats before the first note."""
    jitter_s: float = 0.0
    """The standard deviation of each stroke about its place. The beats stay where they are."""
    wander: float = 0.0
    """The standard deviation of each beat's length, as a fraction of it. The beats move too."""
    snr_db: float | None = None
    """Adds white noise this far below the instrument's RMS."""
    rate_hz: int = RATE_HZ
    picture_size: tuple[int, int] | None = None
    """(width, height), or None for sound alone."""
    fps: float = 30.0
    depth: bool = False
    mover_bpm: float | None = None
    """Someone dances behind the player at this tempo, all the time."""
    seed: int = 0

    def __post_init__(self) -> None:
        for name, word, known in (
            ("pattern", str(self.pattern), list(PATTERNS)),
            ("instrument", self.instrument, ["guitar", "click"]),
            ("count-in", self.count_in or "nods", ["nods", "strums"]),
        ):
            if word not in known:
                raise UsageError(f"unknown {name} {word!r}; {suggestion(word, known)}")
        self._check_ranges()
        times = [time for time, _ in self.tempo_points]
        if not times or times != sorted(times):
            raise UsageError("the tempo curve needs at least one point, and its times must not go back")
        if not all(start < end for start, end in (*self.breaks, *self.muted)):
            raise UsageError("a break or a muted span must end after it starts")
        if self.picture_size is None and (self.depth or self.mover_bpm):
            raise UsageError("depth and a background mover need a picture")

    def _check_ranges(self) -> None:
        ranges: list[tuple[str, float | None, float, float]] = [
            ("the duration in seconds", self.duration_s, 0.1, 3600),
            ("the beats per bar", self.beats_per_bar, 1, 12),
            ("the pickup in beats", self.pickup_beats, 0, self.meter - 1),
            ("the start in seconds", self.start_s, 0, 3600),
            ("the stop in seconds", self.stop_s, 0, 3600),
            ("the jitter in seconds", self.jitter_s, 0, 0.2),
            ("the wander", self.wander, 0, 0.5),
            ("the SNR in dB", self.snr_db, -60, 120),
            ("the sample rate in Hz", self.rate_hz, 8000, 192_000),
            ("the frame rate", self.fps, 1, 240),
            ("the mover's tempo", self.mover_bpm, 10, 400),
            ("the seed", self.seed, 0, math.inf),
            *(("the tempo", bpm, 20, 400) for _, bpm in self.tempo_points),
            *(("a time of the tempo curve", time, 0, 3600) for time, _ in self.tempo_points),
            *(("a side of the picture", side, 16, 4096) for side in self.picture_size or ()),
        ]
        for name, value, lowest, highest in ranges:
            if value is not None and not lowest <= value <= highest:
                raise UsageError(f"{name} must be from {lowest:g} to {highest:g}, not {value:g}")

    @property
    def tempo_points(self) -> Spans:
        return self.bpm if isinstance(self.bpm, Sequence) else [(0.0, float(self.bpm))]

    @property
    def strumming(self) -> Pattern:
        return PATTERNS[str(self.pattern)]

    @property
    def meter(self) -> int:
        return self.beats_per_bar or len(self.strumming.beats)
