"""`avbeat replay`."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from avbeat.cli import options
from avbeat.cli.console import one_line, progress_bar
from avbeat.cli.demo import or_demo
from avbeat.errors import UsageError

if TYPE_CHECKING:
    from avbeat.settings import Settings

_MIDI_SUFFIXES = (".mid", ".midi")
_VIDEO_SUFFIXES = (".mp4", ".mkv")
_OUTPUT_SUFFIXES = (*_VIDEO_SUFFIXES, ".wav", ".flac", *_MIDI_SUFFIXES)


def replay(
    performance: Annotated[Path, Argument(metavar="INPUT", help="A sound or video file, a fakenect dump, or demo.")],
    output: Annotated[Path, Option("--output", "-o", metavar="OUT", help=".mp4, .mkv, .wav, .flac or .mid.")],
    overlay: Annotated[bool, Option("--overlay", help="Draw what vision sees and the beat on the video.")] = False,
    drums_only: Annotated[bool, Option("--drums-only", help="Leave the player's sound out: a drum stem.")] = False,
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
    score: options.Score = None,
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
    if report and report.absolute() == output.absolute():
        raise UsageError("the report and the output need different names")

    from avbeat.files import check_writable
    from avbeat.recording import recorded_settings
    from avbeat.settings.loading import files_named

    music = options.music_changes(
        bpm=bpm, bpm_range=bpm_range, meter=meter, style=style, kit=kit, volume=volume, set_list=set_list
    )
    recipe = options.recipe_from(preset, config, assignments, lead, only, listeners, score, music)
    settings = recipe(base=recorded_settings(performance))
    for path in filter(None, (output, report)):
        check_writable(path, [performance, *(config or ()), *files_named(settings)])
    print(one_line(_write(performance, output, report, settings, overlay=overlay, drums_only=drums_only)))


def _write(
    performance: Path, output: Path, report: Path | None, settings: "Settings", *, overlay: bool, drums_only: bool
) -> str:
    from avbeat import replay as driver
    from avbeat.render import Rendering

    is_midi = output.suffix.lower() in _MIDI_SUFFIXES
    watchers: list[driver.Watcher] = []
    if report:
        from avbeat.evaluate.report.take import TakeReport

        page = TakeReport(performance)
        watchers.append(page)

    def watch(*arguments: object) -> None:
        for watcher in watchers:
            watcher(*arguments)  # type: ignore[arg-type]

    with ExitStack() as stack:
        if not is_midi:
            rendering = Rendering(performance, output, settings, overlay=overlay, drums_only=drums_only)
            watchers.append(stack.enter_context(rendering))
        progress = stack.enter_context(progress_bar(performance.name, None))
        for_show = output.suffix.lower() in _VIDEO_SUFFIXES or (settings.only == "video" and not is_midi)
        take = driver.run(performance, settings, progress=progress, watch=watch, for_show=for_show)
    if is_midi:
        from avbeat.outputs.midi_file import write_midi

        write_midi(output, take.beats, take.strikes, settings)
    if report:
        page.write(report, take)
    return f"{output}: {take.summary()}"
