"""All that is known of the music beforehand, as one source: learned songs, and a chart or a score."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import takewhile

from avbeat.audio.features import Features
from avbeat.events import Action, Beat, Control, Event, Expectation, Percept, ScorePosition
from avbeat.score import Score, build_follower
from avbeat.settings import Settings
from avbeat.song.follower import Match
from avbeat.song.known import KnownSongs
from avbeat.song.locator import Locator
from avbeat.song.song import Place
from avbeat.song.written import WrittenSong


class SongGuide:
    """It adds its guesses to each percept, and later says where in the song each beat lies.

    `named` are the songs and charts of the set list, and `charts` those of them that are written.
    """

    def __init__(
        self,
        settings: Settings,
        score: Score | None = None,
        named: Sequence[str] = (),
        charts: Mapping[str, Score] | None = None,
    ) -> None:
        scores: dict[str | None, Score] = {None: score} if score else {}
        scores.update((charts or {}).items())
        self.songs = KnownSongs(settings.song, [name for name in named if name not in scores])
        self._scores = {name: (build_follower(one, settings), WrittenSong(one)) for name, one in scores.items()}
        self._written = self._scores.get(None)
        self._entry: tuple[int, str | None] | None = None
        self.history: list[tuple[float, Match | None, ScorePosition | None]] | None = None
        """Hindsight sets this to a list, which then gets each step."""

    def hear(self, percept: Percept, features: Features) -> Percept:
        if percept.profile is not None and (guesses := self.songs.hear(percept.time, percept.profile)):
            percept = replace(percept, guesses=guesses)
        if self._written:
            follower = self._written[0]
            heard, position = follower.follow(features, percept.heard)
            guesses = percept.guesses if self.songs.name else follower.guesses
            percept = replace(percept, heard=heard, score=position, guesses=guesses)
        if self.history is not None and percept.profile is not None:
            self.history.append((percept.time, self.songs.match, percept.score))
        return percept

    def turn_to(self, time: float, entry: tuple[int, str | None]) -> None:
        """`entry` is the set list's present one: its number, and the song or chart that it names."""
        if self._entry != entry:
            self._entry, self._written = entry, self._scores.get(entry[1]) or self._scores.get(None)
            self.songs.expect(time, entry[1])

    def expectation(self, percept: Percept, told: Expectation) -> Expectation:
        if any(isinstance(one, Control) and one.action in (Action.COUNT_IN, Action.START) for one in percept.controls):
            self.songs.count_in()
        return self.songs.expectation(told)

    def place(self, percept: Percept, events: list[Event]) -> list[Place | None]:
        """The place of each beat among `events`. After an odd bar, a learned song also gives the beat its count.

        `events` also gets any new choice of a song.
        """
        events += self.songs.new_choices
        self.songs.new_choices = []
        places = []
        for index, beat in enumerate(events):
            if isinstance(beat, Beat):
                place = self.songs.place(beat)
                if place and any(section.odd_bars for section in place.song.sections):
                    beats = place.song.beats_in(place.section_index, place.bar)
                    events[index] = replace(beat, position=place.beat + 1, beats_per_bar=beats)
                elif place and place.beat + 1 != beat.position:
                    place = None
                written = self._written and self._written[1].place(beat, percept.score)
                places.append(place or written)
        return places

    def places_with_hindsight(self, beats: Sequence[Beat]) -> dict[float, Place]:
        """From `history`, by the beats' times. Those that came before the place was known are counted back."""
        found: dict[float, Place] = {}
        waiting, locator, position = deque(self.history or ()), None, None
        for number, beat in enumerate(beats):
            while waiting and waiting[0][0] < beat.time:
                _, match, position = waiting.popleft()
                if match and not (locator and (locator.file, locator.semitones) == (match.file, match.semitones)):
                    locator = Locator(match.file, match.semitones)
                if match and locator:
                    locator.hear(match)
                locator = locator if match else None
            place = (locator and locator.place(beat)) or (self._written and self._written[1].place(beat, position))
            if place and place.beat + 1 == beat.position:
                if number and beats[number - 1].time not in found:
                    found |= _counted_back(beats[:number], place, found)
                found[beat.time] = place
        return found


def _counted_back(beats: Sequence[Beat], following: Place, found: Mapping[float, Place]) -> dict[float, Place]:
    places = [place for place in following.song.places() if place[1:] < following[1:]]
    pairs = zip(reversed(beats), reversed(places), strict=False)
    fitting = takewhile(lambda pair: pair[0].time not in found and pair[0].position == pair[1].beat + 1, pairs)
    return {beat.time: place for beat, place in fitting}
