"""Which song of the set list is on, and so which style to play and what tempo and meter to expect."""

from avbeat.drummer.repertoire import AUTO, Repertoire, SetListEntry
from avbeat.drummer.style import Style
from avbeat.events import Action, Change, Control, Expectation
from avbeat.meter import Meter
from avbeat.settings import Settings

_OVERRIDDEN_BY = {"tempo.hint_bpm": "bpm", "tempo.beats_per_bar": "meter", "drummer.style": "style"}


class Programme:
    """A song's own entries come before the settings, until the player changes that setting during the song."""

    _song: SetListEntry
    _cycled: Style | None

    def __init__(self, settings: Settings, repertoire: Repertoire) -> None:
        self._settings, self._repertoire = settings, repertoire
        repertoire.check("drummer.song", settings.drummer.song)
        self._take_song(settings.drummer.song - 1)

    @property
    def song_name(self) -> str | None:
        return (self._song.name or f"Song {self.song_number}") if self._repertoire.songs else None

    @property
    def expectation(self) -> Expectation:
        """A style with three beats, five or seven to the bar gives the meter, if nothing else does."""
        tempo, song = self._settings.tempo, self._song
        beats, beat_quarters = tempo.beats_per_bar, tempo.beat_quarters
        if song.meter:
            beats, beat_quarters = Meter.parse(song.meter)[0], None
            if "/" in str(song.meter):
                beat_quarters = Meter.parse(song.meter).beat_quarters
        if beats is None and (style_beats := self.style(Meter(4)).beats_per_bar) % 2 and style_beats > 1:
            beats = style_beats
        return Expectation(tempo.min_bpm, tempo.max_bpm, song.bpm or tempo.hint_bpm, beats, beat_quarters)

    def style(self, meter: Meter) -> Style:
        return self._cycled or self._repertoire.style_for(self._song.style or self._settings.drummer.style, meter)

    @property
    def style_choice(self) -> str:
        """One of the repertoire's `style_names`, or "auto" while the meter chooses the style."""
        is_auto = (self._cycled or self._song.style or self._settings.drummer.style) == AUTO
        return AUTO if is_auto else self._repertoire.name_of(self.style(Meter(4)))

    def obey(self, control: Control | Change, style: Style) -> bool:
        """Take a control while `style` is being played. Returns whether another song has begun."""
        match control:
            case Control(action=Action.NEXT_STYLE):
                self._cycled = self._repertoire.after(style)
            case Control(action=Action.NEXT_SONG):
                self._take_song(self.song_number % max(len(self._repertoire.songs), 1))
                return True
            case Change(key="drummer.song"):
                self._take_song(self._settings.drummer.song - 1)
                return True
            case Change(key=key) if key in _OVERRIDDEN_BY:
                self._song = self._song.model_copy(update={_OVERRIDDEN_BY[key]: None})
                self._cycled = None if key == "drummer.style" else self._cycled
        return False

    def _take_song(self, index: int) -> None:
        self.song_number = index + 1
        self._song = self._repertoire.songs[index] if self._repertoire.songs else SetListEntry()
        self._cycled = None
