"""Reading the user's styles, MIDI drum loops and set list."""

from pathlib import Path

from pydantic import ValidationError

from avbeat.drummer.repertoire import Repertoire, SetListEntry, is_built_in
from avbeat.drummer.style import Style, parse_style
from avbeat.errors import AvbeatError, suggestion
from avbeat.files import read_bytes, read_text, read_toml
from avbeat.formats.midi_loop import parse_loop
from avbeat.formats.midi_notes import MAX_MIDI_BYTES, MIDI_SUFFIXES
from avbeat.settings import Settings

SET_LIST_VERSION = 1


def load_repertoire(settings: Settings) -> Repertoire:
    """Every style that the performance may need is read now, so that a faulty one shows before the first note."""
    set_list, note_map = settings.drummer.set_list, settings.drummer.note_map
    songs = read_set_list(set_list) if set_list else ()
    own = _own_style(settings.drummer.style, Path(), note_map)
    for number, song in enumerate(songs, 1):
        try:
            own |= _own_style(song.style, set_list.parent, note_map) if song.style and set_list else {}
        except AvbeatError as error:
            raise AvbeatError(f"{set_list}: song {number}: {error}") from error
    return Repertoire(own, songs)


def _own_style(name: str, folder: Path, note_map: str) -> dict[str, Style]:
    if is_built_in(name):
        return {}
    path = folder / Path(name).expanduser()
    return {name: read_style(path, note_map) if path.suffix or path.is_file() else Repertoire().style(name)}


def read_style(path: Path, note_map: str = "auto") -> Style:
    """A style file or a MIDI drum loop."""
    content = read_bytes(path, MAX_MIDI_BYTES) if path.suffix.lower() in MIDI_SUFFIXES else read_text(path)
    try:
        if isinstance(content, bytes):
            return parse_loop(content, path.stem, note_map)
        return parse_style(content, path.stem)
    except AvbeatError as error:
        raise AvbeatError(f"{path}: {error}") from error


def read_set_list(path: Path) -> tuple[SetListEntry, ...]:
    table = read_toml(path, newest_version=SET_LIST_VERSION)
    entries = table.pop("song", None)
    if table or not isinstance(entries, list) or not entries:
        raise AvbeatError(f"{path}: a set list has a [[song]] table for each song, and nothing else")
    songs = []
    for number, entry in enumerate(entries, 1):
        try:
            songs.append(_with_full_path(SetListEntry.model_validate(entry), path.parent))
        except ValidationError as error:
            problem = error.errors()[0]
            key = ".".join(map(str, problem["loc"]))
            is_unknown = problem["type"] == "extra_forbidden"
            cause = (
                f"unknown key; {suggestion(key, SetListEntry.model_fields)}" if is_unknown else problem["msg"].lower()
            )
            raise AvbeatError(f"{path}: song {number}: {key}: {cause}") from error
    return tuple(songs)


def _with_full_path(entry: SetListEntry, folder: Path) -> SetListEntry:
    """A song or chart that is no file beside the set list is left as a name for the songbook."""
    path = folder / Path(entry.song or "").expanduser()
    return entry.model_copy(update={"song": str(path.absolute())}) if path.is_file() else entry
