"""The drum part for a finished take, written with the whole of each song known."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import cycle, groupby
from statistics import median, mode

from avbeat.drummer.envelope import Envelope
from avbeat.drummer.form import TRIPLET, Form, Rest
from avbeat.drummer.limbs import Limbs
from avbeat.drummer.phrasing import chosen_swing, fitted, has_crash, swung, with_crash, written_hits
from avbeat.drummer.programme import Programme
from avbeat.drummer.repertoire import Repertoire
from avbeat.drummer.sections import phrase_starts
from avbeat.drummer.style import Hit, Pattern, Style
from avbeat.events import Beat, Strike
from avbeat.meter import Meter
from avbeat.score import Score
from avbeat.settings import Settings, changed
from avbeat.settings.drummer import DrummerSettings

_SAME_PLACE = 0.1
"""A hit this near to one of the player's notes, in beats, goes with that note."""
_GAP_BEATS = 1.5
"""Where the next beat is further off, as at a pause or where labels were left out, nothing is played in between."""

Placed = tuple[float, Hit]
"""A hit with its place, in beats since the song's first."""


def programmes(settings: Settings, repertoire: Repertoire) -> list[Programme]:
    """What to expect and to play in each song of a take in turn: the set list from `drummer.song` on, and round."""
    count = max(len(repertoire.songs), 1)
    numbers = [(settings.drummer.song - 1 + index) % count + 1 for index in range(count)]
    return [Programme(changed(settings, {"drummer.song": number}), repertoire) for number in numbers]


def arrange(
    songs: Sequence[Sequence[Beat]],
    envelope: Envelope,
    settings: Settings,
    repertoire: Repertoire | None = None,
    score: Score | None = None,
) -> list[Strike]:
    """The strikes for all songs in time order. Each song takes the next entry of the set list, if there is one.

    Where a beat has a place in a score with a drum part, that part is played as written.
    """
    limbs, strikes = Limbs(settings.robot), []
    next_starts = [*(beats[0].time for beats in songs[1:]), math.inf]
    for beats, programme, next_start in zip(
        songs, cycle(programmes(settings, repertoire or Repertoire())), next_starts
    ):
        style = programme.style(mode(Meter(beat.beats_per_bar or 4, beat.beat_quarters) for beat in beats))
        form = Form(beats, envelope, settings.drummer.dynamics)
        part = list(_Part(beats, form, style, settings.drummer).hits())
        if score and score.drum_part:
            part = _with_written_part(part, beats, score)
        at_place: dict[float, list[Hit]] = defaultdict(list)
        for place, hit in part:
            at_place[round(place, 6)].append(hit)
        places = sorted(at_place)
        times, next_beats = form.time_at(places).tolist(), form.time_at([place // 1 + 1 for place in places]).tolist()
        for place, time, next_beat in zip(places, times, next_beats, strict=True):
            beat = beats[min(int(place), len(beats) - 1)]
            is_in_gap = place % 1 and place < len(beats) - 1 and (next_beat - beat.time) * beat.bpm / 60 > _GAP_BEATS
            if time < next_start and not is_in_gap:
                wanted = (Strike(time, hit.drum, hit.velocity) for hit in at_place[place])
                strikes += limbs.admit(wanted, next_beat if place % 1 else math.inf)
    return strikes


def _with_written_part(part: Sequence[Placed], beats: Sequence[Beat], score: Score) -> list[Placed]:
    merged = [(place, hit) for place, hit in part if beats[min(int(place), len(beats) - 1)].quarters is None]
    for index, beat in enumerate(beats):
        if beat.quarters is not None:
            merged += [(index + float(hit.offset), hit) for hit in written_hits(score, beat.quarters)]
    return merged


class _Part:
    """One song in one style: the groove and its fills, cut where the player rests, and the ending."""

    def __init__(self, beats: Sequence[Beat], form: Form, style: Style, settings: DrummerSettings) -> None:
        self._beats, self._form, self._style, self._settings = beats, form, style, settings
        self._swing = chosen_swing(settings, style, TRIPLET if form.swings else None)  # A triplet keeps to the grid.
        self._bpm = median(beat.bpm for beat in beats)  # One tempo, so that a subdivision doesn't come and go.
        self._loudness_db = [bar.loudness_db for bar in form.bars for _ in bar.beats]
        self._rests = [rest for rest in form.rests if rest.start < form.last_note - _SAME_PLACE]

    def hits(self) -> Iterator[Placed]:
        """A stop on the downbeat, each stab of stop-time and the last note get the style's ending."""
        last_note, stops = self._form.last_note, set()
        if self._settings.endings:
            stops = {stab for rest in self._rests for stab in rest.stabs if 0 <= stab < last_note}
            stops |= {rest.start for rest in self._rests if rest.starts_on_a_note and self._is_downbeat(rest.start)}
            for place in stops:
                yield from self._placed(self._style.ending[:1], place)
            yield from self._placed(self._style.ending, last_note)
            stops.add(last_note)
        rests = iter([*self._rests, Rest(last_note, math.inf, (), starts_on_a_note=True)])
        rest = next(rests)
        for place, hit in sorted(self._groove()):
            while place > rest.end - _SAME_PLACE:
                rest = next(rests)
            keeps_that_note = rest.starts_on_a_note and rest.start not in stops
            if place < rest.start + (_SAME_PLACE if keeps_that_note else -_SAME_PLACE):
                yield place, hit

    def _is_downbeat(self, place: float) -> bool:
        return place >= 0 and place % 1 == 0 and self._beats[int(place)].position == 1

    def _groove(self) -> Iterator[Placed]:
        style, filled, fills = self._style, self._bars_with_fills(), cycle(self._style.fills)
        returns = {round(rest.end) for rest in self._rests}
        first_bar = 0 if self._is_downbeat(0) else -1
        for number, bar in enumerate(self._form.bars):
            fill = next(fills) if number in filled else ()
            for index in bar.beats:
                beat, beats_left = self._beats[index], bar.beats.stop - index
                position, meter = beat.position or 1, beat.beats_per_bar or style.beats_per_bar
                hits = style.groove_at(bar.level, number + first_bar, position, meter)
                if beats_left <= len(fill):
                    hits = fill[-beats_left]
                elif position == 1 and (number - 1 in filled or index in returns) and has_crash(style, bar.level):
                    hits = with_crash(hits)
                yield from self._placed((hits,), index)

    def _bars_with_fills(self) -> set[int]:
        """The bars that lead into another section, into the last chord, or into a section's next phrase."""
        bars, phrase = self._form.bars, self._settings.phrase_bars
        if not phrase:
            return set()
        changes = {number for number in range(1, len(bars)) if bars[number].level != bars[number - 1].level}
        if self._settings.endings:
            changes |= {n for n, bar in enumerate(bars) if n > 1 and -1 < self._form.last_note - bar.beats.start <= 0}
        first_bar = 0 if self._is_downbeat(0) else 1
        returns = [rest.end - 1 for rest in self._rests]
        numbers = range(first_bar, len(bars))
        for _, section in groupby(numbers, key=lambda n: (bars[n].level, bisect_left(returns, bars[n].beats.start))):
            members = list(section)
            starts = [members[start] for start in phrase_starts(self._form.novelty[members], phrase)]
            changes |= {number for number in starts if phrase == 1 or number + 1 not in changes}
        return {number - 1 for number in changes if not self._rests_in(bars[number - 1].beats)}

    def _rests_in(self, beats: range) -> bool:
        return any(rest.start < beats.stop - 1 and rest.end > beats.start for rest in self._rests)

    def _placed(self, pattern: Pattern, start: float) -> Iterator[Placed]:
        loudness_db = self._loudness_db[int(start)]
        for beat, hits in enumerate(pattern):
            for hit in fitted(hits, self._bpm, loudness_db, self._settings):
                yield start + beat + swung(hit.offset, self._swing), hit
