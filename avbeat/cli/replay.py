"""`avbeat replay`."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from avbeat.cli import options
from avbeat.cli.console import one_line, progress_bar
from avbeat.cli.demo import or_demo
from avbeat.errors import AvbeatError, UsageError

if TYPE_CHECKING:
    from avbeat.formats.given_beats import GivenBeats
    from avbeat.settings import Settings
    from avbeat.take import Take

_MIDI_SUFFIXES = (".mid", ".midi")
_VIDEO_SUFFIXES = (".mp4", ".mkv")
_OUTPUT_SUFFIXES = (*_VIDEO_SUFFIXES, ".wav", ".flac", ".mp3", *_MIDI_SUFFIXES)


def replay(
    performance: Annotated[
        Path, Argument(metavar="INPUT", help="A sound, video or MIDI file, a fakenect dump, or demo.")
    ],
    output: Annotated[Path, Option("--output", "-o", metavar="OUT", help=".mp4, .mkv, .wav, .flac, .mp3 or .mid.")],
    hindsight: Annotated[
        bool | None,
        Option(
            "--hindsight/--as-live",
            show_default=False,
            help="Drum with the whole file in hand, or as the drummer would live. With hindsight, unless the drummer "
            "played in INPUT or an option needs it live.",
        ),
    ] = None,
    beats: Annotated[
        Path | None, Option(metavar="FILE", help="Drum to these beats: labels in any format that eval reads.")
    ] = None,
    overlay: Annotated[bool, Option("--overlay", help="Draw what vision sees and the beat on the video.")] = False,
    drums_only: Annotated[bool, Option("--drums-only", help="Leave the player's sound out: a drum stem.")] = False,
    stems: Annotated[
        Path | None, Option(metavar="FOLDER", help="Also write a stereo .wav file for each drum, for a DAW.")
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE.html", help="Also write a page that explains the take.")
    ] = None,
    style: options.Style = None,
    kit: options.Kit = None,
    volume: options.Volume = None,
    set_list: options.SetList = None,
    bpm: options.Bpm = None,
    bpm_range: options.BpmRange = None,
    meter: options.Meter = None,
    one: options.One = None,
    song: options.Song = None,
    songbook: options.Songbook = None,
    score: options.Score = None,
    audio_track: options.AudioTrack = None,
    preset: options.Preset = None,
    config: options.Config = None,
    assignments: options.Set = None,
    lead: options.Lead = None,
    only: options.Only = None,
    listeners: options.Listeners = None,
) -> None:
    """Write a stored performance with the drummer playing along."""
    performance, suffix = or_demo(performance), output.suffix.lower()
    if suffix not in _OUTPUT_SUFFIXES:
        raise UsageError(f"{output}: the output must end in one of {', '.join(_OUTPUT_SUFFIXES)}")
    if overlay and suffix not in _VIDEO_SUFFIXES:
        raise UsageError("--overlay draws on video, so the output must be .mp4 or .mkv")
    if beats and hindsight is False:
        raise UsageError("--as-live tracks the beats, and --beats gives them; use one or the other")
    if one and hindsight is False:
        raise UsageError("--one corrects a take with hindsight, so it cannot go with --as-live")
    hindsight = True if one else hindsight
    has_lead = options.sets_lead(lead, assignments)
    if has_lead and (beats or hindsight):
        raise UsageError(
            f"--lead is for drumming as live, so it cannot go with {'--beats' if beats else '--hindsight'}"
        )

    from avbeat.files import Kind, check_outputs
    from avbeat.recording import Recording, open_performance, recorded_settings
    from avbeat.replay import why_no_hindsight
    from avbeat.replay.account import account_of
    from avbeat.replay.stems import stem_paths
    from avbeat.settings.loading import files_named

    music = options.music_changes(
        bpm=bpm, bpm_range=bpm_range, meter=meter, ones=one, style=style, kit=kit, volume=volume, set_list=set_list
    )
    more = music | options.song_changes(song, songbook) | {"audio_track": audio_track}
    recipe = options.recipe_from(preset, config, assignments, lead, only, listeners, score, more)
    settings = recipe(base=recorded_settings(performance))
    inputs = [performance, *(config or ()), *files_named(settings), *filter(None, [beats])]
    written = [output, *(stem_paths(stems).values() if stems else ())]
    check_outputs([*((path, Kind.REPLAY) for path in written), (report, Kind.REPORT)], inputs)
    source = open_performance(performance, audio_track=settings.audio_track)
    if overlay and not source.has_picture:
        raise AvbeatError(f"{performance}: has no picture, so --overlay has nothing to draw on")
    if beats and settings.loop.kind:
        raise UsageError("loop.kind is for drumming as live, so it cannot go with --beats")
    if hindsight is None:
        hindsight = not (
            has_lead or why_no_hindsight(settings) or (isinstance(source, Recording) and source.has_strikes())
        )
    given = _read_beats(beats, source.duration_s) if beats else None
    take = _write(
        performance, output, stems, report, settings, given, hindsight=hindsight, overlay=overlay, drums_only=drums_only
    )
    manner = f"from {beats}" if beats else "with hindsight" if hindsight else "as live"
    print(one_line(f"{output}: {', '.join([take.summary(), *account_of(take), manner])}"))


def _read_beats(path: Path, duration_s: float | None) -> "GivenBeats":
    from avbeat.evaluate.labels import read_labels
    from avbeat.formats.given_beats import GivenBeats

    labels = read_labels(path, duration_s)
    return GivenBeats(path, labels.times, labels.positions)


def _write(
    performance: Path,
    output: Path,
    stems: Path | None,
    report: Path | None,
    settings: "Settings",
    given: "GivenBeats | None",
    *,
    hindsight: bool,
    overlay: bool,
    drums_only: bool,
) -> "Take":
    """First listen to the whole performance, then write it."""
    from avbeat import replay as driver
    from avbeat.outputs.midi_file import write_midi
    from avbeat.replay.render import Overlay, Rendering

    page = None
    if report:
        from avbeat.evaluate.report.take import TakeReport

        page = TakeReport(performance)
    media = None if output.suffix.lower() in _MIDI_SUFFIXES else output
    with (
        Rendering(performance, media, settings, overlay=overlay, drums_only=drums_only, stems=stems)
        if media or stems
        else nullcontext()
    ) as rendering:
        with progress_bar(f"listening to {performance.name}", None) as progress:
            if given:
                take = driver.run_to_beats(performance, settings, given, progress=progress, watch=page)
            else:
                take = driver.run(performance, settings, hindsight=hindsight, progress=progress, watch=page)
        with progress_bar(f"writing {output.name}", None) as progress:
            if rendering and overlay:
                driver.run(performance, settings, progress=progress, watch=Overlay(rendering, take), for_show=True)
            elif rendering:
                rendering.write(take, progress)
            if not media:
                write_midi(output, take, settings, keeps_odd_bars=take.hindsight)
    if page and report:
        page.write(report, take)
    return take
