"""What the page may ask for, and the pipeline's inputs that each request stands for."""

from avbeat.drummer.repertoire import AUTO, Repertoire
from avbeat.errors import AvbeatError
from avbeat.meter import Meter
from avbeat.settings import Settings
from avbeat.stage.sliders import SLIDER_KEYS

Changes = dict[str, float | str | None]

METERS = ("2/4", "3/4", "4/4", "5/4", "7/4", "5/8", "6/8", "7/8", "9/8", "12/8")


def style_choices(repertoire: Repertoire) -> list[tuple[str, str]]:
    """Each style as a request names it and as the player knows it. The page can ask for no other."""
    return [(AUTO, "by ear"), *((name, repertoire.style(name).name) for name in repertoire.style_names)]


def song_names(repertoire: Repertoire) -> list[str]:
    return [song.name or f"Song {number}" for number, song in enumerate(repertoire.songs, 1)]


def changes_for(request: object, settings: Settings, repertoire: Repertoire) -> Changes:
    """The settings that `request` changes, by dotted key. Empty if it is no such request."""
    match request:
        case {"key": str(key), "value": int(value) | float(value)} if key in SLIDER_KEYS:
            return {key: value}
        case {"tempo": None}:
            return {"tempo.hint_bpm": None}
        case {"tempo": int(bpm) | float(bpm)}:
            slowest, fastest = settings.tempo.min_bpm, settings.tempo.max_bpm
            if not slowest <= bpm <= fastest:
                raise AvbeatError(f"The tempo must be from {slowest:g} to {fastest:g} BPM. --bpm-range sets that.")
            return {"tempo.hint_bpm": bpm}
        case {"meter": None}:
            return {"tempo.beat_quarters": None, "tempo.beats_per_bar": None}
        case {"meter": str(text)}:
            try:
                meter = Meter.parse(text)
            except ValueError as error:
                raise AvbeatError(str(error)) from error
            return {"tempo.beat_quarters": meter.beat_quarters, "tempo.beats_per_bar": meter.beats}
        case {"style": str(name)} if name in dict(style_choices(repertoire)):
            return {"drummer.style": name}
        case {"song": int(number)} if 1 <= number <= len(repertoire.songs):
            return {"drummer.song": number}
    return {}
