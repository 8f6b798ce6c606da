"""What the transport asks of tracking. The belief and the rules of Berman's paper both answer it."""

from abc import ABC, abstractmethod

from avbeat.events import Decision, Expectation, Reading
from avbeat.tracking.choice import Chances
from avbeat.tracking.observation import USUAL_METER, Observer
from avbeat.tracking.priors import Constraint
from avbeat.tracking.state_space import BarPointer


class Tracker(ABC):
    """Follows one song. After each tick, `pointer` is the reading at `time`, or None while there is none.

    `bpm` is the TD learner's tempo. `score_reading` is set while a score is followed. The transport sets
    `is_committed` while the drummer plays to the reading, which then bends but does not jump.
    """

    def __init__(self, expectation: Expectation) -> None:
        self.expectation = expectation
        self.time = 0.0
        self.pointer: BarPointer | None = None
        self.chances = Chances()
        self.score_reading: Reading | None = None
        self.constraints = Constraint.NONE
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

    @property
    def swings(self) -> float | None:
        """The chance that the off-beats fall late, if the listener can tell."""
        return None

    @property
    def novelty(self) -> float:
        """The chance that the song, or its tempo, is new."""
        return 0.0

    def pointer_at(self, time: float) -> BarPointer | None:
        return self.pointer and self.pointer.after(time - self.time)

    @abstractmethod
    def step(self, observer: Observer, *, holds: bool) -> Decision | None:
        """Take one tick. While it `holds`, the reading runs on at its tempo, whatever the senses say."""

    @abstractmethod
    def assume(self, time: float, pointer: BarPointer, *, knows_bar: bool, is_rough: bool = False) -> None:
        """Take the player's word that the song is at `pointer`. Taps and count-ins are rough; a command is exact."""

    def expect(self, expectation: Expectation) -> None:
        """Take a new hint, range or meter."""
        self.expectation, self.constraints = expectation, Constraint.NONE

    def begin(self, chance: float, *, is_cued: bool) -> None:  # noqa: B027 - the paper has no use for it
        """With this `chance`, the player has just begun to play. If that `is_cued`, their word still holds."""
