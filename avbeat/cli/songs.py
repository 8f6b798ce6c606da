"""`avbeat songs`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from avbeat.cli import options
from avbeat.cli.console import one_line
from avbeat.errors import UsageError
from avbeat.song.folder import default_folder, song_paths

if TYPE_CHECKING:
    from avbeat.song.file import SongFile

_WORDS_AFTER = {"list": 0, "show": 1, "rename": 2, "forget": 1}


def songs(
    words: Annotated[
        list[str] | None,
        Argument(metavar="[show NAME | rename NAME NEW | forget NAME]", help="Without these, list the songs."),
    ] = None,
    songbook: options.OwnSongbook = None,
) -> None:
    """List the songbook, or show, rename or forget a song."""
    action, *names = words or ["list"]
    if _WORDS_AFTER.get(action) != len(names):
        raise UsageError("songs takes show NAME, rename NAME NEW or forget NAME; put a name with spaces in quotes")

    from avbeat.song import book

    folder = songbook or default_folder()
    if action == "list":
        files = book.read_book(folder)
        for file in files:
            print(one_line(_heading(file)))
        print(one_line(f"{len(files)} song{'s' * (len(files) != 1)} in {folder}"))
    elif action == "show":
        print_form(book.find(names[0], folder))
    elif action == "rename":
        file = book.rename(book.find(names[0], folder), names[1])
        print(one_line(f"{file.path}: is now called {file.song.name}"))
    else:
        damaged = (path for path in song_paths(folder) if names[0] in (path.stem, path.name, str(path)))
        path: Path = next(damaged, None) or book.find(names[0], folder).path
        print(one_line(f"forgot {names[0]}; its file is now {book.forget(path)}"))


def print_form(file: "SongFile") -> None:
    from avbeat.song.form import form_rows

    print(one_line(_heading(file)))
    rows = form_rows(file)
    width = max(len(row.name) for row in rows)
    for row in rows:
        bars = f"bars {row.first_bar}-{row.first_bar + row.bars - 1}"
        print(one_line(f"  {row.name:<{width}}  {bars:<12}  {row.start:>5}  {row.remarks}".rstrip()))
    print(one_line(f"in {file.path}"))


def _heading(file: "SongFile") -> str:
    song, rehearsal = file.song, file.rehearsal
    takes = f"{rehearsal.takes} take{'s' * (rehearsal.takes > 1)}"
    return f"{song.name}: {len(rehearsal.tempi)} bars of {song.meter} at {song.bpm:.1f} BPM, from {takes}"
