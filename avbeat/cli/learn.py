"""`avbeat learn`."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from avbeat.cli import options
from avbeat.cli.console import progress_bar
from avbeat.cli.demo import or_demo
from avbeat.cli.songs import print_form
from avbeat.errors import UsageError

_log = logging.getLogger(__name__)


def learn(
    takes: Annotated[list[Path], Argument(metavar="TAKE...", help="Rehearsals of one song. The first gives its form.")],
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="NAME.song", help="The song file; else one in the songbook.")
    ] = None,
    name: Annotated[str | None, Option(metavar="TEXT", help="The song's name; else that of its file.")] = None,
    beats: Annotated[
        Path | None, Option(metavar="FILE", help="The first take's beats: labels in any format that eval reads.")
    ] = None,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Also write a page that draws the form.")] = None,
    songbook: options.OwnSongbook = None,
    bpm: options.Bpm = None,
    meter: options.Meter = None,
    ones: options.One = None,
    score: options.Score = None,
    audio_track: options.AudioTrack = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Learn a song from rehearsals, and print its form."""
    if output and output.suffix.lower() != ".song":
        raise UsageError(f"{output}: the name of a song file must end in .song")

    from avbeat.evaluate.labels import read_labels
    from avbeat.files import Kind, check_outputs
    from avbeat.formats.given_beats import GivenBeats
    from avbeat.recording import open_performance
    from avbeat.replay.rehearsing import hear_rehearsal
    from avbeat.settings import changed
    from avbeat.song import book
    from avbeat.song.file import SongFile
    from avbeat.song.folder import default_folder
    from avbeat.song.learning import learned, merged

    more = options.music_changes(bpm=bpm, meter=meter, ones=ones) | {"audio_track": audio_track}
    settings = options.settings_from(None, config, assignments, None, None, None, score, more)
    options.check_hindsight(settings, None, None)
    takes, folder = [or_demo(take) for take in takes], songbook or settings.song.book or default_folder()
    durations_s = [open_performance(take, audio_track=audio_track).duration_s for take in takes]
    name = (name or "").strip() or (output or takes[0]).stem
    check_outputs([(report, Kind.REPORT)], [*takes, *filter(None, [beats, output])])
    if output and output.exists() and output.stat().st_size:
        SongFile.read(output)
    labels = beats and read_labels(beats, durations_s[0])
    given = GivenBeats(beats, labels.times, labels.positions) if beats and labels else None
    with progress_bar(f"listening to {takes[0].name}", None) as progress:
        song, rehearsal = learned(hear_rehearsal(takes[0], settings, given, progress))
    for take in takes[1:]:
        with progress_bar(f"listening to {take.name}", None) as progress:
            heard = hear_rehearsal(take, changed(settings, {"tempo.downbeats_s": []}), None, progress)
        if not (both := merged(rehearsal, learned(heard)[1])):
            _log.warning("%s: does not sound like %s, so it was left out", take, takes[0])
        rehearsal = both or rehearsal
    save = book.save if output else book.save_in_book
    file = save(replace(song, name=name), rehearsal, output or folder, is_corrected=any((beats, bpm, meter, ones)))
    print_form(file)
    if report:
        from avbeat.evaluate.report.song import song_report

        song_report(file, settings).write(report)
