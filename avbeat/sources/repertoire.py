"""Reading the user's styles, MIDI drum loops and set list."""

import math
from fractions import Fraction
from pathlib import Path

from pydantic import ValidationError

from avbeat.drummer.repertoire import Repertoire, Song, is_built_in
from avbeat.drummer.style import MAX_BEATS, NORMAL, Style, completed, parse_style, pattern_of
from avbeat.errors import AvbeatError, suggestion
from avbeat.files import read_bytes, read_text, read_toml
from avbeat.settings import Settings
from avbeat.sources.midi_notes import MAX_MIDI_BYTES, MIDI_SUFFIXES, parse_midi_notes

SET_LIST_VERSION = 1
_LOOP_GRID = 24


def load_repertoire(settings: Settings) -> Repertoire:
    """Every style that the performance may need is read now, so that a faulty one shows before the first note."""
    set_list = settings.drummer.set_list
    songs = read_set_list(set_list) if set_list else ()
    own = _own_style(settings.drummer.style, Path())
    for number, song in enumerate(songs, 1):
        try:
            own |= _own_style(song.style, set_list.parent) if song.style and set_list else {}
        except AvbeatError as error:
            raise AvbeatError(f"{set_list}: song {number}: {error}") from error
    return Repertoire(own, songs)


def _own_style(name: str, folder: Path) -> dict[str, Style]:
    if is_built_in(name):
        return {}
    path = folder / Path(name).expanduser()
    return {name: read_style(path) if path.suffix or path.is_file() else Repertoire().style(name)}


def read_style(path: Path) -> Style:
    """A style file or a MIDI drum loop."""
    content = read_bytes(path, MAX_MIDI_BYTES) if path.suffix.lower() in MIDI_SUFFIXES else read_text(path)
    try:
        return _loop(content, path.stem) if isinstance(content, bytes) else parse_style(content, path.stem)
    except AvbeatError as error:
        raise AvbeatError(f"{path}: {error}") from error


def _loop(content: bytes, name: str) -> Style:
    """Notes on channel 10, or on any channel if that has none, repeated over the bars that they reach."""
    midi = parse_midi_notes(content)
    hits = midi.drum_part or midi.as_drums
    if not hits:
        raise AvbeatError("the loop has no General MIDI drum notes")
    bar = midi.first_bar
    places = [Fraction(round(quarters / bar.quarters * bar.beats * _LOOP_GRID), _LOOP_GRID) for quarters, _, _ in hits]
    beats = (math.floor(max(places) / bar.beats) + 1) * bar.beats
    if beats > MAX_BEATS:
        raise AvbeatError(f"the loop is longer than the limit of {MAX_BEATS} beats")
    pattern = pattern_of(
        [(place, drum, velocity) for place, (_, drum, velocity) in zip(places, hits, strict=True)], beats
    )
    return completed(name, bar.beats, [(NORMAL, pattern)])


def read_set_list(path: Path) -> tuple[Song, ...]:
    table = read_toml(path, newest_version=SET_LIST_VERSION)
    entries = table.pop("song", None)
    if table or not isinstance(entries, list) or not entries:
        raise AvbeatError(f"{path}: a set list has a [[song]] table for each song, and nothing else")
    songs = []
    for number, entry in enumerate(entries, 1):
        try:
            songs.append(Song.model_validate(entry))
        except ValidationError as error:
            problem = error.errors()[0]
            key = ".".join(map(str, problem["loc"]))
            is_unknown = problem["type"] == "extra_forbidden"
            cause = f"unknown key; {suggestion(key, Song.model_fields)}" if is_unknown else problem["msg"].lower()
            raise AvbeatError(f"{path}: song {number}: {key}: {cause}") from error
    return tuple(songs)
