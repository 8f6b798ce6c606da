"""Which song of the set list is on, and so which style is named and what tempo and meter to expect."""

import logging
from collections import defaultdict
from operator import attrgetter
from typing import Any

from avbeat.drummer.repertoire import AUTO, Repertoire, SetListEntry
from avbeat.drummer.style import Style
from avbeat.events import Action, Change, Control, Expectation
from avbeat.meter import Meter
from avbeat.settings import Settings

_BPM, _BEATS, _BEAT_QUARTERS, _STYLE = _KEYS_OF_A_SONG = (
    *("tempo.hint_bpm", "tempo.beats_per_bar", "tempo.beat_quarters", "drummer.style"),
)

logger = logging.getLogger(__name__)


class Programme:
    """What the player changes during a song stays with it. It comes before the song's entry and the settings."""

    def __init__(self, settings: Settings, repertoire: Repertoire) -> None:
        self._settings, self._repertoire = settings, repertoire
        repertoire.check("drummer.song", settings.drummer.song)
        self.song_number = settings.drummer.song
        self._at_start = {key: attrgetter(key)(settings) for key in _KEYS_OF_A_SONG}
        self._changes: dict[int, dict[str, Any]] = defaultdict(dict)

    @property
    def entry(self) -> SetListEntry:
        return self._repertoire.songs[self.song_number - 1] if self._repertoire.songs else SetListEntry()

    @property
    def song_name(self) -> str | None:
        return (self.entry.name or f"Song {self.song_number}") if self._repertoire.songs else None

    @property
    def expectation(self) -> Expectation:
        """A style with three beats, five or seven to the bar gives the meter, if nothing else does."""
        tempo, entry, style = self._settings.tempo, self.entry, self.named_style
        beats, beat_quarters = self._value(_BEATS), self._value(_BEAT_QUARTERS)
        if entry.meter and _BEATS not in self._changes[self.song_number]:
            meter = Meter.parse(entry.meter)
            beats, beat_quarters = meter.beats, meter.beat_quarters if "/" in str(entry.meter) else None
        if beats is None and style and style.beats_per_bar % 2 and style.beats_per_bar > 1:
            beats = style.beats_per_bar
        return Expectation(tempo.min_bpm, tempo.max_bpm, self._value(_BPM, entry.bpm), beats, beat_quarters)

    @property
    def named_style(self) -> Style | None:
        """None leaves the style to the song and the ear."""
        name = self._value(_STYLE, self.entry.style)
        return None if name == AUTO else self._repertoire.style(name)

    @property
    def style_choice(self) -> str:
        """One of the repertoire's `style_names`, or "auto"."""
        return self._repertoire.name_of(style) if (style := self.named_style) else AUTO

    def obey(self, control: Control | Change, style: Style) -> bool:
        """Take a control while `style` is being played. Returns whether another song has begun."""
        changes, count = self._changes[self.song_number], len(self._repertoire.songs)
        match control:
            case Control(action=Action.NEXT_STYLE):
                changes[_STYLE] = self._repertoire.name_after(style)
            case Control(action=Action.NEXT_SONG):
                if not count:
                    changes.clear()
                elif self.song_number == count:
                    logger.warning("that was the last song; back to the first")
                self.song_number = self.song_number % max(count, 1) + 1
                return True
            case Change(key="drummer.song"):
                self.song_number = self._settings.drummer.song
                return True
            case Change(key=key) if key in _KEYS_OF_A_SONG and count:
                changes[key] = attrgetter(key)(self._settings)
            case Change(key=key):
                changes.pop(key, None)
        return False

    def _value(self, key: str, of_entry: float | str | None = None) -> Any:
        if key in (changes := self._changes[self.song_number]):
            return changes[key]
        is_another_songs = any(key in others for others in self._changes.values())
        return of_entry or (self._at_start[key] if is_another_songs else attrgetter(key)(self._settings))
