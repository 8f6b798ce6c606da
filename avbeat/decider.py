"""The second half of the pipeline: one percept a tick in, events out. Live play, replay and tuning all run this."""

from collections import Counter
from dataclasses import replace

from avbeat.drummer.drummer import Drummer
from avbeat.drummer.repertoire import Repertoire
from avbeat.events import Beat, Change, Echo, Event, Percept, Strike
from avbeat.score import Score
from avbeat.settings import Settings
from avbeat.settings.changes import PendingChanges
from avbeat.song.guide import SongGuide
from avbeat.timing.transport import Transport


class Decider:
    """The transport and the drummer. It applies each `Change` to `settings` when its time comes.

    `expectation` is the tempo and meter that go with the song, the style and the settings.
    """

    def __init__(
        self,
        settings: Settings,
        repertoire: Repertoire | None = None,
        score: Score | None = None,
        guide: SongGuide | None = None,
    ) -> None:
        self._settings, self._guide = settings, guide or SongGuide(Settings())
        self.drummer, self.transport = Drummer(settings, repertoire, score), Transport(settings)
        self.changes = PendingChanges(settings)
        self.pulse, self.expectation = self.transport.pulse, self.drummer.programme.expectation
        self._tempo_settings = dict(settings.tempo.__dict__)
        self._turns: Counter[str] = Counter()
        self._turn_to_song(0.0)

    def step(self, percept: Percept) -> list[Event]:
        drummer = self.drummer
        for control in percept.controls:
            if isinstance(control, Change):
                self.changes.apply(control)
            drummer.obey(control)
        if percept.controls or self._settings.tempo.__dict__ != self._tempo_settings:
            self.expectation, self._tempo_settings = drummer.programme.expectation, dict(self._settings.tempo.__dict__)
            self._turn_to_song(percept.time)
        expectation = self._guide.expectation(percept, self.expectation)
        events = self.transport.step(percept, expectation, in_break=drummer.expects_rest)
        self.pulse = self.transport.pulse
        places = self._guide.place(percept, events)
        played = drummer.step(percept, self.pulse, [event for event in events if isinstance(event, Beat)], places)
        events += (self._as_sent(event, percept.echo) if isinstance(event, Strike) else event for event in played)
        return [*events, percept.score] if percept.score else events

    def _turn_to_song(self, time: float) -> None:
        programme = self.drummer.programme
        self._guide.turn_to(time, (programme.song_number, programme.entry.song))

    def _as_sent(self, strike: Strike, echo: Echo) -> Strike:
        """With its turn. The drummer plays early by the longest delay, so a quicker drum waits."""
        wait_s = echo.delay_s - echo.drum_delays_s.get(strike.drum, echo.delay_s)
        self._turns[strike.drum] += 1
        return replace(strike, time=strike.time + wait_s, turn=self._turns[strike.drum] - 1)
