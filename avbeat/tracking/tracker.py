"""What the transport asks of fusion. The belief and the rules of Berman's paper both answer it."""

from abc import ABC, abstractmethod
from enum import Flag, auto

from avbeat.events import Decision, Expectation, Reading
from avbeat.tracking.evidence import Evidence
from avbeat.tracking.state_space import BarPointer

USUAL_METER = 4


class Told(Flag):
    """What the player has settled for this song. No listener overrules it."""

    NOTHING = 0
    LEVEL = auto()
    """The tempo, as against its half or double."""
    SIDE = auto()
    """The beat, as against the off-beat."""
    BAR = auto()


class Tracker(ABC):
    """Follows one song. After each tick, `pointer` is the reading at `time`, or None while there is none.

    `bpm` is the TD learner's tempo. `confidence` is the chance that the reading has the right beats, and
    `backbeat_confidence` that it also puts the snare on the right ones. `fit` is how much better than no beat at all
    the tick was explained, in nats. `score_reading` is set while a score gives the beat. The transport sets
    `is_committed` when the drummer has come in, after which only strong and lasting evidence changes the reading.
    """

    weighs_bars = True
    """Whether `backbeat_confidence` can grow, so that the drummer has something to wait for."""

    def __init__(self, expectation: Expectation) -> None:
        self.expectation = expectation
        self.time = 0.0
        self.pointer: BarPointer | None = None
        self.score_reading: Reading | None = None
        self.confidence = self.backbeat_confidence = self.fit = 0.0
        self.told = Told.NOTHING
        self.is_committed = False

    @property
    @abstractmethod
    def bpm(self) -> float | None: ...

    @property
    def counts_bars(self) -> bool:
        """Whether the pointer's whole beats are a place in the bar."""
        return True

    @property
    def meter(self) -> tuple[int, float]:
        """The beats in a bar, and the beat's length in quarter notes."""
        beats = self.pointer.meter if self.pointer else self.expectation.beats_per_bar or USUAL_METER
        return beats, self.expectation.beat_quarters or 1.0

    def pointer_at(self, time: float) -> BarPointer | None:
        return self.pointer and self.pointer.after(time - self.time)

    @abstractmethod
    def step(self, evidence: Evidence, *, holds: bool) -> Decision | None:
        """Take one tick. While it `holds`, the reading runs on at its tempo, whatever the senses say."""

    @abstractmethod
    def assume(self, time: float, pointer: BarPointer, *, knows_bar: bool, is_rough: bool = False) -> None:
        """Take the player's word that the song is at `pointer`. Taps and count-ins are rough; a command is exact."""

    def expect(self, expectation: Expectation) -> None:
        """Take a new hint, range or meter."""
        self.expectation, self.told = expectation, Told.NOTHING

    def begin(self, time: float, earlier: BarPointer | None = None) -> None:  # noqa: B027 - the paper has no use for it
        """A first note sounded at `time`. If it ends a short pause, `earlier` is where the old count stood then."""


def pointer_of(reading: Reading, time: float, meter: int) -> BarPointer:
    """Where a reading that has a phase puts the song at `time`."""
    assert reading.next_beat is not None
    meter = reading.beats_per_bar or meter
    return BarPointer(reading.bpm, meter, (reading.position or 1) - 1).after(time - reading.next_beat)
