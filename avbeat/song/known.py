"""The songs that are known during a performance: which of them is being played, and where in it the player is."""

import logging
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from avbeat.events import Beat, Expectation, Guess, Samples, SongChoice
from avbeat.matching.profile import PITCH_CLASSES, STEP_S
from avbeat.matching.recogniser import Recogniser, Recognition
from avbeat.meter import QUARTER, Meter
from avbeat.settings.song import SongSettings
from avbeat.song import book
from avbeat.song.file import SongFile
from avbeat.song.folder import SUFFIX
from avbeat.song.follower import Follower, Match
from avbeat.song.locator import Locator
from avbeat.song.song import Place

_NOTICE_S = 0.2
"""A choice holds from this long after it is made, so a replay gets it in time whatever the size of its blocks."""
_HISTORY_S = 8.0
_LIKELY, _RIVAL, _CERTAIN, _FOLLOWED = 0.3, 0.8, 0.98, 0.5
_SOUNDING_POWER = 0.06
_REST_S, _SOMETHING_ELSE_S = 3.0, 8.0
_METERS_BY_EAR = (Meter(3, QUARTER), Meter(4, QUARTER))

_log, _news = logging.getLogger(__name__), logging.getLogger("avbeat.progress")


class KnownSongs:
    """The recogniser chooses a song, the follower guesses at the beat from it, and the locator places each beat.

    All that the recogniser decides passes through a `SongChoice`, so a replay needs those but not the songbook. A song
    that is only likely gives guesses, but no name and no places. `named` are the set list's.
    """

    def __init__(self, settings: SongSettings, named: Iterable[str] = ()) -> None:
        self.files = book.read_book(settings.book) if settings.book else []
        names = dict.fromkeys([*named, *([str(settings.file)] if settings.file else [])])
        self._named = {name: book.find(name, settings.book, self.files) for name in names}
        self.files += {file.path: file for file in self._named.values() if file not in self.files}.values()
        self._recogniser = Recogniser([file.rehearsal.profiles for file in self.files]) if self.files else None
        self._usual = str(settings.file)
        self._given: SongFile | None = None
        self._history: deque[Samples] = deque(maxlen=round(_HISTORY_S / STEP_S))
        self._waiting: deque[SongChoice] = deque()
        self._follower: Follower | None = None
        self._locator: Locator | None = None
        self._locators: list[Locator] = []
        self._silent_s, self._unmatched_s, self._is_announced = _REST_S, 0.0, False
        self._is_counted_in = False
        self.choice: SongChoice | None = None
        self.match: Match | None = None
        """The newest, while a song has been given or recognised."""
        self.new_choices: list[SongChoice] = []
        """Whoever reports them empties the list."""

    @property
    def name(self) -> str | None:
        """That of the song that is being followed."""
        return self.match.file.song.name if self.match and self.match.chance > _FOLLOWED else None

    @property
    def performances(self) -> list[tuple[Path, dict[int, float]]]:
        """Each song file that was played, with the seconds that its bars took."""
        return [(each.file.path, each.bar_s) for each in self._locators if each.bar_s and each.file in self.files]

    def add(self, file: SongFile) -> None:
        """It takes the place of any earlier version of itself."""
        self._recogniser = self._recogniser or Recogniser([])
        for number, old in enumerate(self.files):
            if old.path == file.path:
                self._recogniser.retire(number)
                self._named = {name: file if named is old else named for name, named in self._named.items()}
                self._given = file if self._given is old else self._given
        self._recogniser.add([file.rehearsal.profiles])
        self.files.append(file)

    def expect(self, time: float, name: str | None) -> None:
        """The set list has moved on to this song, or to one that it does not name."""
        self._given = self._named.get(name or "") or self._named.get(self._usual)
        if self._recogniser and (self._given or self.choice):
            self._choose(time, self._given, 0, "given")

    def count_in(self) -> None:
        """The drummer is asked to begin, so it needs the song's tempo."""
        self._is_counted_in = True

    def replay(self, choice: SongChoice) -> None:
        """Take a recording's choice, unless there are songs to choose from."""
        if not self._recogniser:
            self._take(choice)

    def _take(self, choice: SongChoice) -> None:
        self._waiting.append(choice)
        self.new_choices.append(choice)

    def hear(self, time: float, profile: Samples) -> tuple[Guess, ...]:
        while self._waiting and self._waiting[0].time <= time + STEP_S / 4:
            self._obey(self._waiting.popleft())
        guesses = self._follower.step(profile) if self._follower else ()
        self._history.append(profile)
        chance = self._follower.chance if self._follower else 0.0
        self._keep_time(profile, chance)
        if self._locator and self._follower:
            place = self._follower.beats, chance * self._follower.has_the_chords
            self.match = Match(time, profile, self._locator.file, self._locator.semitones, *place)
            self._locator.hear(self.match)
            self._announce(self.match)
        if self._recogniser:
            if self.name or self._silent_s > _REST_S:
                self._recogniser.forget()
            elif (found := self._recogniser.step(profile)) and not self._waiting:
                self._consider(time, found, chance)
            is_over = self._unmatched_s > _SOMETHING_ELSE_S or (self._silent_s > _REST_S and chance < _FOLLOWED)
            if is_over and self.choice and self.choice.reason != "given" and not self._waiting:
                self._choose(time, self._given, 0, "given")
        return guesses

    def place(self, beat: Beat) -> Place | None:
        return self._locator.place(beat) if self._locator else None

    def expectation(self, told: Expectation) -> Expectation:
        """The song's tempo serves for counting in, and its meter where the ear would not find it, until it is left."""
        if not self._locator or self._unmatched_s > _SOMETHING_ELSE_S:
            return told
        song = self._locator.file.song
        if self._is_counted_in and told.hint_bpm is None and song.bpm and told.min_bpm <= song.bpm <= told.max_bpm:
            told = replace(told, hint_bpm=song.bpm)
        if song.meter and told.beats_per_bar is None and (self._is_counted_in or song.meter not in _METERS_BY_EAR):
            told = replace(told, beats_per_bar=song.meter.beats, beat_quarters=song.meter.beat_quarters)
        return told

    def _keep_time(self, profile: Samples, chance: float) -> None:
        chroma = profile[:PITCH_CLASSES]
        is_sounding = float(chroma @ chroma) > _SOUNDING_POWER
        self._silent_s = 0.0 if is_sounding else self._silent_s + STEP_S
        if chance > _FOLLOWED or self._silent_s > _REST_S:
            self._unmatched_s = 0.0
            self._is_announced &= chance > _FOLLOWED
        else:
            self._unmatched_s += STEP_S * is_sounding

    def _announce(self, match: Match) -> None:
        name = match.file.song.name
        if match.chance > _CERTAIN and not self._is_announced:
            key = f", {(match.semitones + 5) % PITCH_CLASSES - 5:+d} semitones from the rehearsal"
            _news.info("following the song %r%s", name, key * bool(match.semitones))
            self._is_announced = True
        elif self._unmatched_s - STEP_S <= _SOMETHING_ELSE_S < self._unmatched_s and not self._silent_s:
            _log.warning("this does not sound like %r, so the drummer plays by ear", name)
            self._is_announced = False

    def _consider(self, time: float, found: Recognition, chance: float) -> None:
        file, choice = self.files[found.number], self.choice
        if choice and (choice.text, choice.semitones) == (file.text, found.semitones):
            if choice.reason == "likely" and found.chance > _CERTAIN and chance > _FOLLOWED:
                self._choose(time, file, found.semitones, "recognised")
        elif found.chance > (_RIVAL if choice else _LIKELY):
            self._choose(time, file, found.semitones, "recognised" if file is self._given else "likely")

    def _choose(self, time: float, file: SongFile | None, semitones: int, reason: str) -> None:
        name, text = (file.song.name, file.text) if file else ("", "")
        self._take(SongChoice(time + _NOTICE_S, name, reason, semitones, text))

    def _obey(self, choice: SongChoice) -> None:
        before, self.choice = self.choice, choice if choice.text else None
        self._locator = self.match = None
        self._unmatched_s, self._is_announced, self._is_counted_in = 0.0, False, False
        if not choice.text:
            self._follower = None
            return
        file = next((file for file in self.files if file.text == choice.text), None)
        file = file or SongFile.parse(choice.text, Path(f"{choice.name}{SUFFIX}"))
        if choice.reason == "given" or not before or (before.text, before.semitones) != (choice.text, choice.semitones):
            self._follower = Follower(
                file.rehearsal, choice.semitones, self._history if choice.reason != "given" else ()
            )
        if choice.reason != "likely":
            self._locator = Locator(file, choice.semitones)
            self._locators.append(self._locator)
