"""Where a sequencer that follows our MIDI clock should be, and the messages that put it there."""

from avbeat.events import Beat
from avbeat.meter import DOTTED_QUARTER

START, CONTINUE, STOP = b"\xfa", b"\xfb", b"\xfc"

_SONG_POSITION = 0xF2
_SIXTEENTHS_PER_QUARTER = 4
_POSITIONS = 2**14
_LONGEST_BREAK_BEATS = 16  # After a longer silence the next song has begun.


def follower_quarters(beat_quarters: float) -> float:
    """How many quarter notes a follower counts for our beat: one and a half in 6/8 and 12/8, and otherwise one."""
    return DOTTED_QUARTER if beat_quarters == DOTTED_QUARTER else 1.0


class SongPosition:
    """Counts beats as the follower does.

    A song starts on a downbeat, from the top or at its place in the score. After a short break it continues, with the
    break's beats counted in. When our place in the bar or the score has moved and stays so, the follower is moved too.
    """

    def __init__(self) -> None:
        self._last: Beat | None = None
        self._count = 0  # The follower's beats before `_last`,
        self._position = 1  # and its place in the bar at `_last`.
        self._error = 0

    def messages(self, beat: Beat, *, is_running: bool) -> list[bytes] | None:
        """What to send just before the first pulse of `beat`, or None if the follower stays stopped."""
        if beat.count_in:
            self._last = self._last if is_running else None
            return None
        if self._last is None:
            return self._start(beat)
        steps = 1 if is_running else max(round((beat.time - self._last.time) * self._last.bpm / 60), 1)
        if not is_running and (steps > _LONGEST_BREAK_BEATS or beat.beat_quarters != self._last.beat_quarters):
            return self._start(beat)
        self._count += steps
        self._position = (self._position + steps - 1) % (self._last.beats_per_bar or 1) + 1
        self._last = beat
        earlier_error, self._error = self._error, self._error_beats(beat)
        if is_running and not (self._error and self._error == earlier_error):
            return []
        self._move(beat, self._count + self._error)
        return [STOP] * is_running + self._continue(beat)

    def _start(self, beat: Beat) -> list[bytes] | None:
        self._last = None
        if beat.position not in (None, 1) and beat.quarters is None:
            return None
        self._move(beat, _place_in_score(beat) or 0)
        return self._continue(beat) if self._count else [START]

    def _error_beats(self, beat: Beat) -> int:
        """How far the follower is behind: by the score, or else by the shortest way round the bar."""
        if (place := _place_in_score(beat)) is not None:
            return place - self._count
        if not (beat.position and beat.beats_per_bar):
            return 0
        behind = (beat.position - self._position) % beat.beats_per_bar
        ahead = beat.beats_per_bar - behind
        return -ahead if ahead < behind and ahead <= self._count else behind

    def _move(self, beat: Beat, count: int) -> None:
        self._last, self._count, self._position, self._error = beat, count, beat.position or 1, 0

    def _continue(self, beat: Beat) -> list[bytes]:
        per_beat = round(_SIXTEENTHS_PER_QUARTER * follower_quarters(beat.beat_quarters))
        per_bar = per_beat * (beat.beats_per_bar or 1)
        sixteenths = self._count * per_beat % (_POSITIONS // per_bar * per_bar)  # Past the highest, by whole bars.
        return [bytes([_SONG_POSITION, sixteenths & 0x7F, sixteenths >> 7]), CONTINUE]


def _place_in_score(beat: Beat) -> int | None:
    return None if beat.quarters is None else max(round(beat.quarters / beat.beat_quarters), 0)
