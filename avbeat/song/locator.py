"""Which beat of the song each of the drummer's beats is: a forward filter that moves on by one with every beat.

The follower cannot tell the second verse from the first, and strays between them. This filter keeps count instead. It
weighs only each beat's chord, and leaves its path when the chords say so: most readily for the start of a section.
"""

from collections import deque

import numpy as np

from avbeat.events import Beat, Samples
from avbeat.matching.profile import PITCH_CLASSES, PITCH_DELAY_S, STEP_S, directions, transposed
from avbeat.song.file import SongFile
from avbeat.song.follower import Match, tolerant
from avbeat.song.song import Place

_SHARPNESS = 4.0
_NEW_SECTION, _SKIP, _AS_MATCHED, _MISCOUNT = 0.02, 1e-3, 3e-4, 0.05
"""The chances of any section after a section, of any bar after a bar, of the follower's place, and of another count."""
_NEXT_BEAT_PERIODS = 1.6
_SURE, _COUNTED_IN_BEATS, _FIRST_NOTE_POWER = 0.5, 8, 3.0
_RECENT_S, _SOUNDING_S, _PUSHED_S = 3.0, 0.6, 0.2


class Locator:
    """`bar_s` gets how long each bar took, by its number from 0."""

    def __init__(self, file: SongFile, semitones: int) -> None:
        rehearsal = file.rehearsal
        self.file, self.semitones = file, semitones
        self.bar_s: dict[int, float] = {}
        self._places = list(file.song.places())
        self._in_bar = np.array([place.beat for place in self._places])
        self._section_starts = np.flatnonzero([not (place.bar or place.beat) for place in self._places])
        self._chords = directions(tolerant(transposed(rehearsal.beat_chromas(), semitones)))
        begins = rehearsal.beat_frames[rehearsal.bar_lines] > -_PUSHED_S / STEP_S
        self._first_one = min(int(rehearsal.bar_lines[begins.argmax()]), len(self._places) - 1)
        self._chances = np.zeros(len(self._places))
        self._recent: deque[Match] = deque(maxlen=round(_RECENT_S / STEP_S))
        self._last_time, self._unaided_beats = -np.inf, 0
        self._downbeat = (-1, 0.0)

    def hear(self, match: Match) -> None:
        self._recent.append(match)

    def place(self, beat: Beat) -> Place | None:
        """Call it for every beat, once all before that beat has been heard. The place may have another count."""
        if beat.count_in or not beat.position or not self._recent:
            return None
        match, chances = self._recent[-1], self._chances
        is_next = (beat.time - self._last_time) * beat.bpm / 60 < _NEXT_BEAT_PERIODS
        if is_next:
            self._move_on()
        else:
            chances[:] = 0
            has_begun = self._power(-np.inf) > _FIRST_NOTE_POWER
            self._unaided_beats = _COUNTED_IN_BEATS * (beat.position == 1 and not has_begun and match.chance < _SURE)
            chances[self._first_one] = self._unaided_beats
        self._last_time, self._unaided_beats = beat.time, self._unaided_beats - 1
        matched = round(match.beats + (beat.time - match.time) * beat.bpm / 60)
        if match.chance > _SURE and 0 <= matched < len(chances) and self._power(beat.time - _SOUNDING_S) > 1:
            chances[matched] += _AS_MATCHED
        if not chances.any() or (match.chance < _SURE and self._unaided_beats < 0):
            chances *= _AS_MATCHED**0.25 / (chances.sum() or 1)
            return None
        chances /= chances.sum()
        best = int((chances * np.where(self._in_bar == beat.position - 1, 1, _MISCOUNT)).argmax())
        self._time_bar(best, beat.time)
        return self._places[best]

    def _chromas(self, since: float) -> list[Samples]:
        return [match.profile[:PITCH_CLASSES] for match in self._recent if match.time > since]

    def _power(self, since: float) -> float:
        return sum(float(chroma @ chroma) for chroma in self._chromas(since))

    def _move_on(self) -> None:
        chances, ones, starts = self._chances, self._in_bar == 0, self._section_starts
        if (total := chances.sum()) and (chromas := self._chromas(self._last_time + PITCH_DELAY_S)):
            chances *= np.exp(_SHARPNESS * (self._chords @ directions(np.mean(chromas, axis=0))))
            chances *= total / chances.sum()
        has_ended = chances[-1] > total / 2
        chances[:] = 0 if has_ended else np.r_[0, chances[:-1]]
        at_ones, at_starts = chances[ones].sum(), chances[starts].sum()
        chances[ones] += _SKIP * at_ones / ones.sum()
        chances[starts] += _NEW_SECTION * at_starts / len(starts)

    def _time_bar(self, number: int, time: float) -> None:
        lines = self.file.rehearsal.bar_lines
        if not self._in_bar[number]:
            bar, (before, began) = int(np.searchsorted(lines, number)), self._downbeat
            if bar and before == bar - 1 and self._unaided_beats < 0:
                self.bar_s[before] = time - began
            self._downbeat = (bar, time)
