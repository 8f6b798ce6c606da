"""The whole pure core: senses, timekeeper and drummer. Live play and replay are two drivers around it."""

from collections.abc import Sequence

from avbeat.audio.listener import Listener
from avbeat.drummer.drummer import Drummer
from avbeat.drummer.kit import Kit
from avbeat.drummer.mixer import DrumSound
from avbeat.drummer.repertoire import Repertoire
from avbeat.errors import UsageError
from avbeat.events import RATE_HZ, Beat, Change, Echo, Event, Hint, Input, Percept, Pulse
from avbeat.fusion.timekeeper import Timekeeper
from avbeat.score import Score
from avbeat.senses import Senses
from avbeat.settings import Settings, load_settings
from avbeat.settings.loading import assign, check_live_change


class Pipeline:
    """Push timestamped blocks, frames and controls in; get beats, strikes and statuses out.

    It reads no clock, opens no device and starts no thread, so the same input always gives the same events, in any
    block size. Push a frame or control before the sound that passes its time; one that comes later is used at the
    next tick.

        pipeline = Pipeline()
        for event in pipeline.push(Sound(time=0.0, samples=block, rate_hz=48_000)):
            ...

    `listeners` replaces the listeners that the settings name. `score` is followed. The other arguments are for
    avbeat's own drivers: `kit` is what the speakers play, and `repertoire` has the user's styles and set list.
    With `hears_itself` off, self-hearing goes only by the strikes that the caller gives to `senses.expect`.
    """

    def __init__(
        self,
        settings: Settings | None = None,
        *,
        listeners: Sequence[Listener] | None = None,
        score: Score | None = None,
        kit: Kit | None = None,
        repertoire: Repertoire | None = None,
        hears_itself: bool = True,
    ) -> None:
        self.settings = settings.model_copy(deep=True) if settings else load_settings()
        if self.settings.score.file and score is None:
            raise UsageError("the settings name a score, but Pipeline opens no file: pass score=avbeat.read_score(…)")
        has_speakers = self.settings.self_hearing.mode in ("speakers", "both")
        drum_sound = DrumSound(self.settings, RATE_HZ, kit=kit) if has_speakers else None
        self.senses = Senses(self.settings, listeners=listeners, score=score, drum_sound=drum_sound)
        self.drummer = Drummer(self.settings, repertoire, score)
        self._timekeeper = Timekeeper(self.settings)
        self.pulse: Pulse = self._timekeeper.pulse
        """The beat clock's present outlook."""
        self.echo = Echo()
        """What self-hearing found at the last tick."""
        self._hears_itself = hears_itself
        self._expected = Hint(self.settings.tempo.hint_bpm, None, self.settings.tempo.beats_per_bar)
        self._take_song()

    @property
    def time(self) -> float:
        """How far the input has been analysed, in seconds."""
        return self.senses.time

    def push(self, item: Input) -> list[Event]:
        """Feed one item, and return what was decided during the ticks that it completes."""
        if isinstance(item, Change):
            check_live_change(self.settings, item.key, item.value)
            if item.key == "drummer.style":
                Repertoire().style(str(item.value))
        events: list[Event] = []
        for percept in self.senses.push(item):
            events += self._step(percept)
        return events

    def _step(self, percept: Percept) -> list[Event]:
        for control in percept.controls:
            if isinstance(control, Change):
                assign(self.settings, control.key, control.value)
        self.echo = percept.echo
        events = self._timekeeper.step(percept)
        self.pulse = self._timekeeper.pulse
        strikes = self.drummer.step(percept, self.pulse, [event for event in events if isinstance(event, Beat)])
        if strikes and self._hears_itself:
            self.senses.expect(strikes)
        if percept.controls:
            self._take_song()
        return [*events, *strikes, percept.score] if percept.score else [*events, *strikes]

    def _take_song(self) -> None:
        """Expect the tempo and meter that go with a new song or style."""
        before, self._expected = self._expected, self.drummer.expectation
        if self._expected != before:
            self.settings.tempo.hint_bpm = self._expected.bpm
            self.settings.tempo.beats_per_bar = self._expected.beats_per_bar
        if self._expected.bpm != before.bpm:
            self.senses.listener.steer(self._expected)
